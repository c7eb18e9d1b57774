//! Lineages in plain gates, for whatever knows nothing of comparisons.

use super::load::{Loaded, load};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::random::{Nested, for_each_atom};
use crate::lineage::{Atom, Builder, Decoded, Lineage};
use crate::sat;

/// As [`Builder::join`], with gates in the place of each comparison. No divisor may be 0 where `given` holds.
pub fn join_plain<'a>(
    values: &[Lineage],
    given: Lineage,
    names: &'a mut Builder,
    budget: &Budget,
) -> Result<(Decoded<'a>, Vec<Lit>)> {
    if !values.iter().any(|value| value.is_compound()) {
        return names.join(values, budget);
    }
    let values = Vec::from_iter(values.iter().copied().map(Nested::from));
    let Loaded { mut program, atoms, mut conditions, .. } = load(&values, given, names, budget)?;
    let gates = program.lower(&mut conditions, budget)?;
    Ok((Decoded { atoms, gates, root: Lit::FALSE }, conditions))
}

/// As [`Lineage::decode`], likewise. It has all the value's events and outcomes, even those that make no difference.
pub fn decode_plain<'a>(value: Lineage<'a>, names: &'a mut Builder, budget: &Budget) -> Result<Decoded<'a>> {
    if !value.is_compound() {
        return value.decode(budget);
    }
    let (decoded, roots) = join_plain(&[value], Lineage::TRUE, names, budget)?;
    Ok(Decoded { root: roots[0], ..decoded })
}

/// The stored form of a plain lineage that holds in the same worlds.
pub fn to_plain(value: Lineage, budget: &Budget) -> Result<Vec<u8>> {
    match value.is_compound() {
        true => decode_plain(value, &mut Builder::default(), budget)?.store(budget),
        false => budget.collect(value.0.iter().copied()),
    }
}

/// The distinct events and outcomes of a value, in canonical order. `names` must be empty.
pub fn atoms_of<'a>(value: Nested, names: &'a mut Builder, budget: &Budget) -> Result<Vec<Atom<'a>>> {
    for_each_atom(&[value], |atom| names.atom(atom, budget).map(drop), budget)?;
    budget.collect(names.sorted_atoms(budget)?.map(|(_, atom)| atom))
}

/// Whether two values hold in the same worlds, whatever their probabilities.
pub fn equivalent(a: Lineage, b: Lineage, budget: &Budget) -> Result<bool> {
    if a == b || !(a.is_compound() || b.is_compound()) {
        return sat::equivalent(a, b, budget);
    }
    let mut names = Builder::ignoring_probabilities();
    let (mut both, roots) = join_plain(&[a, b], Lineage::TRUE, &mut names, budget)?;
    let mut stored = |root| {
        both.root = root;
        both.store(budget)
    };
    sat::equivalent(Lineage(&stored(roots[0])?), Lineage(&stored(roots[1])?), budget)
}
