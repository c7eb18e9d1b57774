//! Compiling a circuit gate by gate.
//!
//! A gate's inputs are combined as the vtree combines their deepest variables. On a vtree from a tree decomposition that
//! is bucket elimination, so each intermediate result is about as narrow as the last.

use super::Source;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::sdd::{FALSE, Id, Manager, Op, Search, TRUE, literal};
use crate::vtree::{NONE, Vtree};

/// The size at which the vtree is first searched during compilation. After that it is searched whenever the size doubles.
const FIRST_SEARCH: usize = 1 << 18;

/// A compiled node of the circuit: the function of `id`, or its negation.
#[derive(Clone, Copy)]
struct Done {
    id: Id,
    negated: bool,
    /// Its deepest variable.
    leaf: u32,
}

struct Compiler<'a> {
    manager: Manager,
    collect_at: usize,
    search_at: usize,
    budget: &'a Budget<'a>,
}

/// The source as a node, which is held, of a manager that has no garbage.
pub(super) fn compile(source: &Source, vtree: Vtree, may_search: bool, budget: &Budget) -> Result<(Manager, Id)> {
    let (circuit, bits) = (&source.circuit, source.space.bits());
    let mut depths = budget.filled(vtree.nodes.len(), 0u32)?;
    for node in vtree.postorder(vtree.root).into_iter().rev().skip(1) {
        depths[node as usize] = depths[vtree[node].parent as usize] + 1;
    }
    let manager = Manager::new(vtree, &source.space.constrained_bits(), budget)?;
    let search_at = if may_search { FIRST_SEARCH.max(64 * source.size()) } else { usize::MAX };
    let mut compiler = Compiler { manager, collect_at: 1 << 15, search_at, budget };
    let mut uses = circuit.fan_out(budget)?;
    let mut done =
        budget.collect((0..bits).map(|bit| Done { id: literal(bit, false), negated: false, leaf: bit as u32 }))?;
    let read = |done: &[Done], lit: Lit| Done {
        negated: done[lit.node(bits)].negated != lit.is_negated(),
        ..done[lit.node(bits)]
    };
    done.resize(circuit.nodes(), Done { id: FALSE, negated: false, leaf: NONE });
    let owners = choice_owners(source, budget)?;
    let mut order = budget.collect((0..circuit.gates.len()).filter(|&gate| uses[bits + gate] > 0))?;
    order.sort_by_key(|&gate| owners[bits + gate].is_none());
    // For each choice, the values of its indicators that the root rules out.
    let mut excluded: Option<Vec<Id>> = None;
    for gate in order {
        let inputs = &circuit.gates[gate];
        if owners[bits + gate].is_none() && excluded.is_none() {
            let excluded = excluded.insert(budget.filled(source.space.variables().len(), FALSE)?);
            for &input in circuit.gates[circuit.root.index()].iter().filter(|_| !circuit.root.is_negated()) {
                if let Some(choice) = owners[input.node(bits)] {
                    let Done { id, negated, .. } = read(&done, input);
                    let false_there = if negated { id } else { compiler.manager.negate(id, budget)? };
                    let more = compiler.manager.apply(Op::Or, excluded[choice], false_there, budget)?;
                    compiler.manager.hold(more);
                    compiler.manager.release(std::mem::replace(&mut excluded[choice], more));
                }
            }
        }
        let mut operands: Vec<Done> = inputs.iter().map(|&input| read(&done, input)).collect();
        // An AND of negations is a negated OR, which needs no negating yet.
        let is_or = 2 * operands.iter().filter(|it| it.negated).count() > operands.len();
        let leaf = operands.iter().map(|it| (depths[it.leaf as usize], it.leaf)).max().map_or(NONE, |it| it.1);
        for operand in &mut operands {
            let id = if operand.negated == is_or { operand.id } else { compiler.manager.negate(operand.id, budget)? };
            operand.id = compiler.manager.hold(id);
        }
        for input in inputs.iter().filter(|input| input.is_gate()) {
            uses[input.node(bits)] -= 1;
            if uses[input.node(bits)] == 0 {
                compiler.manager.release(done[input.node(bits)].id);
            }
        }
        let mut id = compiler.combine(if is_or { Op::Or } else { Op::And }, operands)?;
        // Where the root is false anyway a clause may be anything. Making it true there keeps all the impossible settings
        // of indicators from being told apart on the way up.
        if let Some(excluded) =
            excluded.as_ref().filter(|_| gate != circuit.root.index() && inputs.iter().all(|it| it.is_variable()))
        {
            for choice in inputs.iter().filter_map(|input| owners[input.index()]) {
                let care = if is_or { compiler.manager.negate(excluded[choice], budget)? } else { excluded[choice] };
                let wider = compiler.manager.apply(if is_or { Op::And } else { Op::Or }, id, care, budget)?;
                compiler.manager.hold(wider);
                compiler.manager.release(std::mem::replace(&mut id, wider));
            }
        }
        done[bits + gate] = Done { id, negated: is_or, leaf };
    }
    let mut manager = compiler.manager;
    excluded.into_iter().flatten().for_each(|id| manager.release(id));
    let Done { id, negated, .. } = match circuit.root.is_constant() {
        true => Done { id: TRUE, negated: circuit.root.is_negated(), leaf: NONE },
        false => read(&done, circuit.root),
    };
    let root = if negated { manager.negate(id, budget)? } else { id };
    manager.hold(root);
    if circuit.root.is_gate() {
        manager.release(id);
    }
    manager.collect_garbage(budget)?;
    Ok((manager, root))
}

/// For each node, the choice that all its variables are indicators of, if there is one.
fn choice_owners(source: &Source, budget: &Budget) -> Result<Vec<Option<usize>>> {
    let (space, bits) = (&source.space, source.space.bits());
    let mut owners = budget
        .collect((0..bits).map(|bit| Some(space.variable_of(bit)).filter(|&it| space.variables()[it].is_choice())))?;
    for inputs in source.circuit.gates.iter() {
        budget.spend(inputs.len())?;
        let first = owners[inputs[0].node(bits)];
        owners.push(first.filter(|_| inputs.iter().all(|input| owners[input.node(bits)] == first)));
    }
    Ok(owners)
}

impl Compiler<'_> {
    /// Takes over the holds on `operands`, and returns a held node.
    fn combine(&mut self, op: Op, mut operands: Vec<Done>) -> Result<Id> {
        let vtree = self.manager.vtree();
        let place = |it: &Done| {
            u64::from(vtree[it.leaf].first) << 32
                | u64::from(!vtree.nodes.get(self.manager.home(it.id) as usize).map_or(0, |home| home.first))
        };
        crate::collections::sort_by_key(&mut operands, place, self.budget)?;
        // Neighbours join in order of the size of the subtree where they meet; those of one leaf, in a balanced tree.
        let span = |node: u32| u64::from(vtree[node].last - vtree[node].first);
        let gap = |(pair, index): (&[Done], u32)| {
            span(vtree.meet(pair[0].leaf, pair[1].leaf)) << 6 | u64::from(index.trailing_zeros())
        };
        let gaps = self.budget.collect(operands.windows(2).zip(1..).map(gap).chain([u64::MAX]))?;
        let mut stack: Vec<(Id, u64)> = Vec::new();
        for (operand, gap) in operands.into_iter().zip(gaps) {
            let mut current = operand.id;
            while let Some((left, _)) = stack.pop_if(|top| top.1 <= gap) {
                let result = self.manager.apply(op, left, current, self.budget)?;
                self.manager.hold(result);
                [left, current].into_iter().for_each(|id| self.manager.release(id));
                current = result;
                self.tidy()?;
            }
            stack.push((current, gap));
        }
        Ok(stack[0].0)
    }

    fn tidy(&mut self) -> Result<()> {
        if self.manager.size() > self.collect_at {
            self.manager.collect_garbage(self.budget)?;
            if self.manager.size() > self.search_at {
                self.manager.minimise(Search::THOROUGH, self.budget.spent() / 4, self.budget)?;
                self.search_at = self.search_at.max(2 * self.manager.size());
            }
            self.collect_at = 2 * self.manager.size() + (1 << 15);
        }
        Ok(())
    }
}
