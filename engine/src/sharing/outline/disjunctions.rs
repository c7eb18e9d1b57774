//! A disjunction of a recursion's rows becomes one path, where it would have had a copy of the graph for each.

use rustc_hash::FxHashMap;

use super::leads::{Conjuncts, Leads};
use super::{Leaf, Outline};
use crate::budget::Budget;
use crate::collections::{Lists, UnionFind};
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::lineage::{Atom, Builder, Lineage};
use crate::sharing::derivations::{Funnel, Junction, Tail};
use crate::sharing::store::Store;

/// Some of the disjuncts of a gate, which are its inputs negated, and the atom that takes their place.
struct Merger {
    disjuncts: Vec<Lit>,
    atom: usize,
}

impl Outline<'_> {
    /// Makes one part of each gate's disjuncts that lead on from the same components.
    pub(super) fn merge_disjuncts(&mut self, roots: &[Lit], store: &mut Store, budget: &Budget) -> Result<()> {
        let is_row = self.leaves.iter().map(|leaf| matches!(leaf, Leaf::Row(_)));
        let leads = Leads::new(is_row, &self.formula.gates, self.uses(roots, budget)?, budget)?;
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
                let mut mark = |lit: Lit| {
                    if lit.is_gate() {
                        is_within[lit.index()] = true;
                    }
                };
                group.iter().try_for_each(|&disjunct| leads.walk(disjunct, gates, &mut mark, budget))?;
                planned.push((gate, Merger { disjuncts: group.into(), atom: self.leaves.len() }));
                self.leaves.push(Leaf::Constant(false));
                self.formula.atoms.push(Atom { name: &[], outcome: None, p: 0.0 });
            }
        }
        planned.reverse();
        let (mut merged, mut next) = (Gates::default(), planned.iter().peekable());
        merged.reserve(gates.len(), gates.items().len(), budget)?;
        let atoms = self.leaves.len();
        let mut merged_in = budget.filled(2 * (atoms + gates.len()), usize::MAX)?;
        let code = |lit: Lit| 2 * lit.node(atoms) + usize::from(lit.is_negated());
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

    /// The disjuncts in groups, no two of which have rows of one component. A group is left out unless it has two
    /// different rows of one: a row by itself is better solved with all the others of its component.
    fn related(&self, disjuncts: &[Lit], leads: &Leads, budget: &Budget) -> Result<Lists<Lit>> {
        let (mut groups, mut first_in) = (UnionFind::new(disjuncts.len(), budget)?, FxHashMap::default());
        let (mut rows, mut with_two) = (Vec::new(), Vec::new());
        for (place, &disjunct) in disjuncts.iter().enumerate() {
            let note = |lit: Lit| rows.extend(self.row_at(lit));
            leads.walk(disjunct, &self.formula.gates, note, budget)?;
            for row in rows.drain(..) {
                let (first_place, first_row) = *first_in.entry(row.component(budget)?).or_insert((place, row.number));
                groups.union(place, first_place);
                with_two.extend((row.number != first_row).then_some(place));
            }
        }
        let (group_of, count) = groups.into_labels(budget)?;
        let mut has_two = budget.filled(count, false)?;
        with_two.iter().for_each(|&place| has_two[group_of[place] as usize] = true);
        let members = group_of.iter().map(|&group| group as usize).zip(disjuncts.iter().copied());
        Lists::grouped(count, members.filter(|&(group, _)| has_two[group]), budget)
    }

    /// The gates that it reads for their arcs are within this merger, so no other has changed them.
    fn funnel(&self, disjuncts: &[Lit], leads: &Leads, store: &mut Store, budget: &Budget) -> Result<Funnel> {
        let (mut funnel, mut labels) = (Funnel::default(), FxHashMap::<Conjuncts, u32>::default());
        let mut builder = Builder::default();
        let mut pending: Vec<(Lit, Junction)> = budget.collect(disjuncts.iter().map(|&it| (it, Funnel::SINK)))?;
        while let Some((disjunct, to)) = pending.pop() {
            let (through, others) = leads.arc(disjunct, &self.formula.gates);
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
