//! From outlines back to real lineages, and to probabilities.

use super::outline::Outline;
use super::part::{Names, Part, Wanted, common};
use super::pieces::MOST_CONDITIONS;
use super::stand_in::StandIn;
use super::store::Store;
use crate::answer;
use crate::approx::Query;
use crate::budget::Budget;
use crate::error::{Result, impossible_evidence};
use crate::exact::Exact;
use crate::formula::Lit;
use crate::lineage::{Builder, Lineage};

/// Pieces of pieces go no deeper, which bounds both the recursion and the copies that the cache has of a part.
const DEEPEST: usize = 12;

/// A part with more than one in this many of its names contested has few pieces that could be solved apart.
const SPARSEST: usize = 8;

/// What a settled lineage is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Bounds or an estimate, so only easy parts are solved.
    Bounds,
    Probability,
    /// Its probability and the complement, each to its relative precision.
    BothSides,
}

impl Effort {
    /// What it needs of each atom of an outline.
    fn wants(self, outline: &Outline, root: Lit, budget: &Budget) -> Result<Vec<Wanted>> {
        match self {
            Self::Probability => outline.sides_wanted(root, budget),
            _ => budget.filled(outline.atoms(), self.wants_of_root()),
        }
    }

    fn wants_of_root(self) -> Wanted {
        match self {
            Self::Bounds => Wanted::IfEasy,
            Self::Probability => Wanted::Yes,
            Self::BothSides => Wanted::Both,
        }
    }
}

/// Adds the lineage that an outline stands for.
pub fn expand(outline: Lineage, store: &mut Store, builder: &mut Builder, budget: &Budget) -> Result<Lit> {
    store.trim(budget);
    let mut outline = Outline::of(outline, store, budget)?;
    outline.expand_rows(store, budget)?;
    let parts = outline.parts.iter().map(|part| builder.add(part.value(), budget)).collect::<Result<Vec<Lit>>>()?;
    outline.add_to(builder, outline.root(), &parts, budget)
}

/// A lineage that is as likely as the one that an outline stands for.
pub fn settle<'a>(
    outline: Lineage<'a>,
    effort: Effort,
    store: &mut Store,
    builder: &'a mut Builder,
    budget: &Budget,
) -> Result<Lineage<'a>> {
    store.trim(budget);
    if let Some(StandIn::Derived(fingerprint, row)) = outline.as_event().as_ref().and_then(StandIn::of) {
        let solution = store.solve(&store.row_of(fingerprint, row)?, effort.wants_of_root(), budget)?;
        builder.clear();
        let root = builder.add(Lineage(&solution), budget)?;
        return builder.finish(root, budget);
    }
    let mut parsed = Outline::of(outline, store, budget)?;
    if parsed.is_real() {
        return Ok(outline);
    }
    parsed.expand_entangled_rows(store, budget)?;
    parsed.merge_conjuncts(store, budget)?;
    let wanted = effort.wants(&parsed, parsed.root(), budget)?;
    parsed.solve_rows(&wanted, store, budget)?;
    let root = Settler { store, builder, budget }.add(&parsed, parsed.root(), &wanted)?;
    builder.finish(root, budget)
}

/// The probability of what one outline stands for, given what another does.
pub fn conditional(
    [value, evidence]: [Lineage; 2],
    store: &mut Store,
    builder: &mut Builder,
    exact: &mut Exact,
    budget: &Budget,
) -> Result<f64> {
    store.trim(budget);
    let of_value = Outline::of(value, store, budget)?;
    let of_evidence = Outline::of(evidence, store, budget)?;
    if of_value.is_real() && of_evidence.is_real() {
        return answer::conditional(Query { value, evidence }, exact, budget);
    }
    let mut settler = Settler { store, builder, budget };
    // The evidence has to see the outcomes that only the value mentions, so with choices in both it is not weighed apart.
    // Nor is it where there are comparisons, in which it may rule out a division by zero. A row may have either.
    let is_plain = |outline: &Outline| !outline.is_compound() && !outline.has_rows();
    if is_plain(&of_value) && is_plain(&of_evidence) && !(of_value.has_choices() && of_evidence.has_choices()) {
        let both = settler.conjunction(value, evidence)?;
        let mut of_both = Outline::of(Lineage(&both), settler.store, budget)?;
        if of_both.merge_conjuncts(settler.store, budget)? {
            let joint = exact.both_sides(settler.settle(&of_both, of_both.root())?, budget)?.yes;
            let marginal = exact.both_sides(settler.settle(&of_evidence, of_evidence.root())?, budget)?.yes;
            return if marginal.is_zero() {
                Err(impossible_evidence())
            } else {
                Ok((joint / marginal).to_f64().min(1.0))
            };
        }
    }
    let mut joiner = Builder::default();
    let (joined, roots) = joiner.join_compound(&[value, evidence], budget)?;
    let mut joined = Outline::new(joined, &roots, settler.store, budget)?;
    joined.expand_entangled_rows(settler.store, budget)?;
    joined.solve_rows(&budget.filled(joined.atoms(), Wanted::Both)?, settler.store, budget)?;
    let value = settler.settle(&joined, roots[0])?.0.to_vec();
    let evidence = settler.settle(&joined, roots[1])?;
    answer::conditional(Query { value: Lineage(&value), evidence }, exact, budget)
}

struct Settler<'a> {
    store: &'a mut Store,
    builder: &'a mut Builder,
    budget: &'a Budget<'a>,
}

impl Settler<'_> {
    fn conjunction(&mut self, a: Lineage, b: Lineage) -> Result<Vec<u8>> {
        self.builder.clear();
        let inputs = [self.builder.add(a, self.budget)?, self.builder.add(b, self.budget)?];
        let both = self.builder.and(inputs);
        Ok(self.builder.finish(both, self.budget)?.0.into())
    }

    /// For both sides of its chance.
    fn settle(&mut self, outline: &Outline, root: Lit) -> Result<Lineage<'_>> {
        let root = self.add(outline, root, &Effort::BothSides.wants(outline, root, self.budget)?)?;
        self.builder.finish(root, self.budget)
    }

    /// Makes the builder hold just the settled formula of `root`.
    fn add(&mut self, outline: &Outline, root: Lit, wanted: &[Wanted]) -> Result<Lit> {
        self.builder.clear();
        let contested: Vec<Names> = outline.contested(self.store, self.budget)?;
        let wanted = outline.of_parts(wanted);
        let reduce = |place: usize| self.reduce(&outline.parts[place], &contested[place], wanted[place], 0);
        let parts = (0..contested.len()).map(reduce).collect::<Result<Vec<Lit>>>()?;
        outline.add_to(self.builder, root, &parts, self.budget)
    }

    /// Adds a formula that is as likely as the part, however its contested variables turn out.
    fn reduce(&mut self, part: &Part, contested: &[u64], wanted: Wanted, depth: usize) -> Result<Lit> {
        let budget = self.budget;
        if contested.is_empty() {
            return self.builder.add(part.solution(wanted, budget)?, budget);
        }
        let is_sparse = contested.len() <= MOST_CONDITIONS.max(part.names.len() / SPARSEST);
        if !is_sparse || depth == DEEPEST || part.value().is_compound() || !self.store.is_large(part.value()) {
            return self.builder.add(part.value(), budget);
        }
        if let Some(factors) = &*self.store.factors(part, budget)? {
            let wanted = wanted.negated_if(factors.is_negated);
            let reduce =
                |piece: &Part| self.reduce(piece, &common(&piece.names, contested, budget)?, wanted, depth + 1);
            let pieces = factors.pieces.iter().map(reduce).collect::<Result<Vec<Lit>>>()?;
            return Ok(self.builder.and(pieces).negated_if(factors.is_negated));
        }
        // Cases that stayed unsolved would only be copies of the part.
        if contested.len() <= MOST_CONDITIONS
            && (wanted != Wanted::IfEasy || part.solution(wanted, budget)? != part.value())
            && let Some(cases) = &*self.store.cases(part, contested, budget)?
        {
            // The cases share variables, but only one of them counts in any world.
            let mut terms = Vec::new();
            for case in cases {
                let inputs =
                    [self.builder.add(Lineage(&case.condition), budget)?, self.reduce(&case.rest, &[], wanted, depth)?];
                terms.push(self.builder.and(inputs));
            }
            return Ok(self.builder.or(terms));
        }
        self.builder.add(part.value(), budget)
    }
}
