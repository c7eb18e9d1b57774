//! A disjunction of a recursion's rows becomes one path, where it would have had a copy of the graph for each.
//!
//! A formula *leads on* from rows if it is a row, a conjunction with one input that does, or a disjunction with some.
//! Such a formula is a tree of arcs towards its root, and the other inputs of its gates are their labels.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Leaf, Outline};
use crate::budget::Budget;
use crate::collections::{Lists, UnionFind};
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::lineage::{Atom, Builder, Lineage};
use crate::sharing::derivations::{Funnel, Junction, Tail};
use crate::sharing::store::Store;

type Conjuncts = SmallVec<[Lit; 2]>;

/// Some of the disjuncts of a gate, which are its inputs negated, and the atom that takes their place.
struct Merger {
    disjuncts: Vec<Lit>,
    atom: usize,
}

/// Which literals lead on from rows.
struct Leads {
    atoms: usize,
    /// For each node, whether it does, and whether its negation does.
    signs: Vec<[bool; 2]>,
    uses: Vec<u32>,
}

impl Leads {
    fn new(outline: &Outline, roots: &[Lit], budget: &Budget) -> Result<Self> {
        let (atoms, gates) = (outline.leaves.len(), &outline.formula.gates);
        let signs = budget.collect(outline.leaves.iter().map(|leaf| [matches!(leaf, Leaf::Row(_)), false]))?;
        let mut leads = Self { atoms, signs, uses: outline.uses(roots, budget)? };
        budget.grow(&mut leads.signs, gates.len())?;
        for (gate, inputs) in gates.iter().enumerate() {
            budget.spend(1 + inputs.len())?;
            // A gate with several uses would be copied into each of their paths.
            let has =
                |negated| leads.uses[atoms + gate] == 1 && inputs.iter().any(|it| leads.on(it.negated_if(negated)));
            leads.signs.push([has(false), has(true)]);
        }
        Ok(leads)
    }

    fn on(&self, lit: Lit) -> bool {
        self.signs[lit.node(self.atoms)][usize::from(lit.is_negated())]
    }

    /// The conjunct that a path comes through. One that many conjunctions have is better as their common label.
    fn through(&self, conjuncts: &[Lit]) -> Lit {
        let candidates = conjuncts.iter().copied().filter(|&it| self.on(it));
        candidates.min_by_key(|it| (self.uses[it.node(self.atoms)], it.is_variable())).expect("it leads on")
    }

    /// Visits a literal that leads on, and all that it leads on from.
    fn walk(&self, start: Lit, gates: &Gates, mut visit: impl FnMut(Lit), budget: &Budget) -> Result<()> {
        let mut pending = vec![start];
        while let Some(lit) = pending.pop() {
            visit(lit);
            let inputs = if lit.is_gate() { &gates[lit.index()] } else { &[][..] };
            budget.spend(2 + inputs.len())?;
            match lit.is_negated() {
                true => pending.extend(inputs.iter().map(|&it| !it).filter(|&it| self.on(it))),
                false => pending.extend(lit.is_gate().then(|| self.through(inputs))),
            }
        }
        Ok(())
    }
}

impl Outline<'_> {
    /// Makes one part of each gate's disjuncts that lead on from the same components.
    pub(super) fn merge_disjuncts(&mut self, roots: &[Lit], store: &mut Store, budget: &Budget) -> Result<()> {
        let leads = Leads::new(self, roots, budget)?;
        let (mergers, gates) = self.plan_mergers(&leads, budget)?;
        if mergers.is_empty() {
            return Ok(());
        }
        self.formula.gates = gates;
        // The labels of one may contain another, which then comes earlier.
        for merger in &mergers {
            let funnel = self.funnel(&merger.disjuncts, &leads, store, budget)?;
            self.leaves[merger.atom] = Leaf::Part(self.parts.len(), false);
            self.parts.push(store.funnel(funnel, budget)?);
        }
        self.drop_unused(roots, budget)
    }

    /// The mergers, from the leaves up, and the gates as they are with them. It adds an atom for each.
    fn plan_mergers(&mut self, leads: &Leads, budget: &Budget) -> Result<(Vec<Merger>, Gates)> {
        let (gates, mut planned) = (&self.formula.gates, Vec::new());
        let mut is_within = budget.filled(gates.len(), false)?;
        for gate in (0..gates.len()).rev() {
            budget.spend(1 + gates[gate].len())?;
            let disjuncts = gates[gate].iter().map(|&it| !it).filter(|&it| leads.on(it));
            if is_within[gate] || disjuncts.clone().nth(1).is_none() {
                continue;
            }
            for group in self.related(&budget.collect(disjuncts)?, leads, budget)?.iter().filter(|it| it.len() > 1) {
                let mut mark = |lit: Lit| lit.is_gate().then(|| is_within[lit.index()] = true).unwrap_or_default();
                group.iter().try_for_each(|&disjunct| leads.walk(disjunct, gates, &mut mark, budget))?;
                planned.push((gate, Merger { disjuncts: group.into(), atom: self.leaves.len() }));
                self.leaves.push(Leaf::Constant(false));
                self.formula.atoms.push(Atom { name: &[], outcome: None, p: 0.0 });
            }
        }
        planned.reverse();
        let (mut merged, mut next) = (Gates::default(), planned.iter().peekable());
        merged.reserve(gates.len(), gates.items().len(), budget)?;
        let mut merged_in = budget.filled(2 * leads.signs.len(), usize::MAX)?;
        let code = |lit: Lit| 2 * lit.node(leads.atoms) + usize::from(lit.is_negated());
        for (gate, inputs) in gates.iter().enumerate() {
            budget.spend(1 + inputs.len())?;
            while let Some((_, merger)) = next.next_if(|it| it.0 == gate) {
                merger.disjuncts.iter().for_each(|&disjunct| merged_in[code(!disjunct)] = gate);
                merged.append(!Lit::variable(merger.atom));
            }
            merged.push(inputs.iter().copied().filter(|&input| merged_in[code(input)] != gate));
        }
        Ok((planned.into_iter().map(|(_, merger)| merger).collect(), merged))
    }

    /// The disjuncts in groups, no two of which have rows of one component.
    fn related(&self, disjuncts: &[Lit], leads: &Leads, budget: &Budget) -> Result<Lists<Lit>> {
        let (mut groups, mut first_in) = (UnionFind::new(disjuncts.len(), budget)?, FxHashMap::default());
        let mut rows = Vec::new();
        for (place, &disjunct) in disjuncts.iter().enumerate() {
            let note = |lit: Lit| rows.extend(self.row_at(lit));
            leads.walk(disjunct, &self.formula.gates, note, budget)?;
            for row in rows.drain(..) {
                groups.union(place, *first_in.entry(row.component(budget)?).or_insert(place));
            }
        }
        let (group_of, count) = groups.into_labels(budget)?;
        Lists::grouped(count, group_of.iter().map(|&group| group as usize).zip(disjuncts.iter().copied()), budget)
    }

    /// The gates that it reads for their arcs are within this merger, so no other has changed them.
    fn funnel(&self, disjuncts: &[Lit], leads: &Leads, store: &mut Store, budget: &Budget) -> Result<Funnel> {
        let (mut funnel, mut labels) = (Funnel::default(), FxHashMap::<Conjuncts, u32>::default());
        let mut builder = Builder::default();
        let mut pending: Vec<(Lit, Junction)> = budget.collect(disjuncts.iter().map(|&it| (it, Funnel::SINK)))?;
        while let Some((disjunct, to)) = pending.pop() {
            let (through, mut others) = (leads.on(disjunct).then_some(disjunct), Conjuncts::new());
            let through = match through {
                None => {
                    others.push(disjunct);
                    None
                }
                Some(lit) if lit.is_gate() && !lit.is_negated() => {
                    let conjuncts = &self.formula.gates[lit.index()];
                    let through = leads.through(conjuncts);
                    others.extend(conjuncts.iter().copied().filter(|&it| it != through));
                    Some(through)
                }
                itself => itself,
            };
            budget.spend(4 + others.len())?;
            let from = match (through, through.and_then(|lit| self.row_at(lit))) {
                (None, _) => Tail::Base,
                (_, Some(row)) => funnel.tail_at(row),
                (Some(gate), None) => {
                    let (junction, inputs) = (funnel.junction(), &self.formula.gates[gate.index()]);
                    match gate.is_negated() {
                        true => pending.extend(inputs.iter().map(|&input| (!input, junction))),
                        false => pending.push((gate, junction)),
                    }
                    Tail::Junction(junction)
                }
            };
            let label = match labels.get(&others) {
                Some(&known) => known,
                None => {
                    let label = funnel.label(self.conjunction(&others, &mut builder, store, budget)?, budget)?;
                    *labels.entry(others).or_insert(label)
                }
            };
            funnel.link(from, to, label, budget)?;
        }
        Ok(funnel)
    }

    /// The real lineage that some literals all hold, in time that depends on what lies below those alone.
    fn conjunction<'b>(
        &self,
        conjuncts: &[Lit],
        builder: &'b mut Builder,
        store: &mut Store,
        budget: &Budget,
    ) -> Result<Lineage<'b>> {
        builder.clear();
        let (mut added, mut pending) = (FxHashMap::<Lit, Lit>::default(), conjuncts.to_vec());
        let copy = |lit: &Lit, added: &FxHashMap<Lit, Lit>| added[&lit.positive()].negated_if(lit.is_negated());
        while let Some(node) = pending.last().map(|lit| lit.positive()) {
            budget.spend(4)?;
            if added.contains_key(&node) {
                pending.pop();
            } else if node.is_variable() {
                added.insert(node, self.add_real_leaf(node.index(), builder, store, budget)?);
            } else {
                let (inputs, before) = (&self.formula.gates[node.index()], pending.len());
                budget.spend(inputs.len())?;
                pending.extend(inputs.iter().filter(|input| !added.contains_key(&input.positive())));
                if pending.len() == before {
                    added.insert(node, builder.and(inputs.iter().map(|input| copy(input, &added))));
                }
            }
        }
        let all = builder.and(conjuncts.iter().map(|conjunct| copy(conjunct, &added)));
        builder.finish(all, budget)
    }

    fn add_real_leaf(&self, atom: usize, builder: &mut Builder, store: &mut Store, budget: &Budget) -> Result<Lit> {
        match &self.leaves[atom] {
            Leaf::Own => builder.atom(self.formula.atoms[atom], budget),
            Leaf::Part(place, negated) => Ok(builder.add(self.parts[*place].value(), budget)?.negated_if(*negated)),
            Leaf::Row(row) => builder.add(store.row(row, budget)?.value(), budget),
            Leaf::Solved(_) | Leaf::Constant(_) => unreachable!("those come later"),
        }
    }

    /// How many times each node is a root, or an input of a gate that the roots reach.
    fn uses(&self, roots: &[Lit], budget: &Budget) -> Result<Vec<u32>> {
        let (atoms, gates) = (self.leaves.len(), &self.formula.gates);
        let mut uses = budget.filled(atoms + gates.len(), 0)?;
        roots.iter().filter(|root| !root.is_constant()).for_each(|root| uses[root.node(atoms)] += 1);
        for gate in (0..gates.len()).rev() {
            budget.spend(1 + gates[gate].len())?;
            if uses[atoms + gate] > 0 {
                gates[gate].iter().for_each(|input| uses[input.node(atoms)] += 1);
            }
        }
        Ok(uses)
    }

    /// What has gone into a merger must no longer count as occurring elsewhere.
    fn drop_unused(&mut self, roots: &[Lit], budget: &Budget) -> Result<()> {
        let (uses, parts) = (self.uses(roots, budget)?, std::mem::take(&mut self.parts));
        for (leaf, uses) in self.leaves.iter_mut().zip(uses) {
            match leaf {
                _ if uses == 0 => *leaf = Leaf::Constant(false),
                Leaf::Part(place, _) => {
                    self.parts.push(parts[*place].clone());
                    *place = self.parts.len() - 1;
                }
                _ => {}
            }
        }
        Ok(())
    }
}
