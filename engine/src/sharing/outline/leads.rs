//! A formula *leads on* from rows if it is a row, a conjunction with one input that does, or a disjunction with some.
//! Such a formula is a tree of arcs towards its root, and the other inputs of its gates are their labels.

use smallvec::{SmallVec, smallvec};

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};

pub(super) type Conjuncts = SmallVec<[Lit; 2]>;

/// Which literals lead on from rows.
pub(super) struct Leads {
    atoms: usize,
    /// For each node, whether it does, and whether its negation does.
    signs: Vec<[bool; 2]>,
    uses: Vec<u32>,
}

impl Leads {
    /// `is_row` has an entry for each atom, and `uses` one for each node.
    pub fn new(is_row: impl Iterator<Item = bool>, gates: &Gates, uses: Vec<u32>, budget: &Budget) -> Result<Self> {
        let signs = budget.collect(is_row.map(|is_row| [is_row, false]))?;
        let atoms = signs.len();
        let mut leads = Self { atoms, signs, uses };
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

    pub fn on(&self, lit: Lit) -> bool {
        self.signs[lit.node(self.atoms)][usize::from(lit.is_negated())]
    }

    /// The conjunct that a path comes through. One that many conjunctions have is better as their common label.
    fn through(&self, conjuncts: &[Lit]) -> Lit {
        let candidates = conjuncts.iter().copied().filter(|&it| self.on(it));
        candidates.min_by_key(|it| (self.uses[it.node(self.atoms)], it.is_variable())).expect("it leads on")
    }

    /// A disjunct as an arc: the literal that it comes from, unless that is the base, and the conjuncts of its label.
    pub fn arc(&self, disjunct: Lit, gates: &Gates) -> (Option<Lit>, Conjuncts) {
        if !self.on(disjunct) {
            return (None, smallvec![disjunct]);
        }
        if disjunct.is_variable() || disjunct.is_negated() {
            return (Some(disjunct), Conjuncts::new());
        }
        let conjuncts = &gates[disjunct.index()];
        let through = self.through(conjuncts);
        (Some(through), conjuncts.iter().copied().filter(|&it| it != through).collect())
    }

    /// Visits a literal that leads on, and all that it leads on from.
    pub fn walk(&self, start: Lit, gates: &Gates, mut visit: impl FnMut(Lit), budget: &Budget) -> Result<()> {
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
