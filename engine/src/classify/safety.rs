//! Whether a union with an inversion is safe all the same, by the rules of Dalvi and Suciu (2012).
//!
//! The connected parts of the disjuncts are its *components*, and the union is a CNF of those. Inclusion and exclusion
//! makes that a sum of *terms*, each an OR of components, and some terms cancel. A term that is left must be
//! inversion-free, or have a *separator*: a variable whose values split the rows, and which leaves a safe union if fixed.
//!
//! For `(h0 | h2) & (h0 | h3) & (h1 | h3)`, only `h0 | h1 | h2 | h3` has an inversion. It comes once from the first and
//! last clauses, and once from all three with the other sign.
//!
//! Where two components cannot be compared they count as unrelated, so a safe union may be missed, but none is made up.

use std::collections::{BTreeMap, BTreeSet};

use super::{Atom, Solved, Term, inversion};
use crate::budget::Budget;
use crate::collections::UnionFind;
use crate::error::Result;

/// A set of components, with a bit for each.
type Set = u64;

/// The most clauses, and the most terms.
const MAX_SETS: usize = 4096;

fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..Set::BITS as usize).filter(move |member| set >> member & 1 == 1)
}

pub(super) fn is_safe(union: &[Solved], budget: &Budget) -> Result<bool> {
    // A disjunct that holds for only some of the answers could not be relied on to cancel.
    if !union.iter().all(|query| query.is_unconditional() && query.head_pattern() == union[0].head_pattern()) {
        return Ok(false);
    }
    let mut pending = vec![union.to_vec()];
    while let Some(union) = pending.pop() {
        let Some(terms) = terms(&union, budget)? else { return Ok(false) };
        for term in terms {
            for mut group in independent_groups(term, budget)? {
                if inversion(&group, budget)?.is_some() {
                    let Some(separator) = separator(&group, budget)? else { return Ok(false) };
                    group.iter_mut().zip(separator).for_each(|(component, class)| component.fix(class));
                    pending.push(group);
                }
            }
        }
    }
    Ok(true)
}

/// The terms of inclusion and exclusion that do not cancel, unless there are too many.
fn terms<'a>(union: &[Solved<'a>], budget: &Budget) -> Result<Option<Vec<Vec<Solved<'a>>>>> {
    let Some((components, disjuncts)) = distinct_components(union, budget)? else { return Ok(None) };
    // A clause takes in the components that imply one of its own, so that equivalent terms are equal sets.
    let mut stronger: Vec<Set> = vec![0; components.len()];
    for (weak, stronger) in stronger.iter_mut().enumerate() {
        for strong in 0..components.len() {
            *stronger |=
                Set::from(strong == weak || implies(&components[strong], &components[weak], budget)?) << strong;
        }
    }
    let coefficients = match clauses(&disjuncts, &stronger, budget)? {
        Some(clauses) => coefficients(&clauses, budget)?,
        None => None,
    };
    let weakest = |term: Set| {
        let implied = members(term).fold(0, |all, member| all | stronger[member] & !(1 << member));
        members(term & !implied).map(|member| components[member].clone()).collect()
    };
    Ok(coefficients.map(|all| all.into_keys().map(weakest).collect()))
}

/// One of each class of equivalent components, and the set of them that each disjunct is the AND of.
fn distinct_components<'a>(union: &[Solved<'a>], budget: &Budget) -> Result<Option<(Vec<Solved<'a>>, Vec<Set>)>> {
    let (mut distinct, mut disjuncts) = (Vec::new(), Vec::new());
    for query in union {
        let mut disjunct = 0;
        for component in query.components(budget)? {
            let mut number = 0;
            while let Some(known) = distinct.get(number)
                && !(implies(known, &component, budget)? && implies(&component, known, budget)?)
            {
                number += 1;
            }
            if number == Set::BITS as usize {
                return Ok(None);
            }
            distinct.extend((number == distinct.len()).then_some(component));
            disjunct |= 1 << number;
        }
        disjuncts.push(disjunct);
    }
    Ok(Some((distinct, disjuncts)))
}

/// Distributes the OR of `disjuncts` over their ANDs, and keeps the least clauses.
fn clauses(disjuncts: &[Set], stronger: &[Set], budget: &Budget) -> Result<Option<Vec<Set>>> {
    let mut clauses: Vec<Set> = vec![0];
    for &disjunct in disjuncts {
        let longer = clauses.iter().flat_map(|clause| members(disjunct).map(move |member| clause | stronger[member]));
        // In numeric order a subset comes before its supersets.
        let longer: BTreeSet<Set> = longer.collect();
        clauses.clear();
        for clause in longer {
            budget.spend(16 + clauses.len())?;
            if clauses.iter().all(|least| least & !clause != 0) {
                clauses.push(clause);
            }
            if clauses.len() > MAX_SETS {
                return Ok(None);
            }
        }
    }
    Ok(Some(clauses))
}

/// Multiplies out the product of `1 − [clause is false]`. Returns the coefficients that are not zero.
fn coefficients(clauses: &[Set], budget: &Budget) -> Result<Option<BTreeMap<Set, i128>>> {
    let mut product = BTreeMap::from([(0, 1)]);
    for clause in clauses {
        budget.spend(32 * product.len())?;
        for (term, coefficient) in product.clone() {
            *product.entry(term | clause).or_default() -= coefficient;
        }
        product.retain(|_, coefficient| *coefficient != 0);
        if product.len() > MAX_SETS {
            return Ok(None);
        }
    }
    Ok(Some(product))
}

/// Splits components into groups that have no uncertain table in common.
fn independent_groups<'a>(components: Vec<Solved<'a>>, budget: &Budget) -> Result<Vec<Vec<Solved<'a>>>> {
    let (mut sets, mut first_users) = (UnionFind::new(components.len(), budget)?, BTreeMap::new());
    for (index, component) in components.iter().enumerate() {
        for atom in component.atoms().filter(|atom| !atom.is_certain) {
            sets.union(index, *first_users.entry(atom.relation).or_insert(index));
        }
    }
    let (labels, count) = sets.into_labels(budget)?;
    let mut groups = vec![Vec::new(); count];
    components.into_iter().zip(labels).for_each(|(component, label)| groups[label as usize].push(component));
    Ok(groups)
}

/// A variable of each component that is in all its atoms, and always in the same column of an uncertain table.
fn separator(components: &[Solved], budget: &Budget) -> Result<Option<Vec<usize>>> {
    // The variables chosen so far, and the column that they are in for each table.
    let mut pending = vec![(Vec::new(), BTreeMap::new())];
    while let Some((chosen, columns)) = pending.pop() {
        let Some(component) = components.get(chosen.len()) else { return Ok(Some(chosen)) };
        for (&root, _) in component.atoms_of.iter().filter(|(_, atoms)| atoms.len() == component.atoms.len()) {
            budget.spend(64 * component.atoms.len())?;
            let mut columns = columns.clone();
            let is_aligned = component.atoms().filter(|atom| !atom.is_certain).all(|atom| {
                let column = atom.terms.iter().position(|term| component.class(term) == Some(root));
                *columns.entry(atom.relation).or_insert(column) == column
            });
            pending.extend(is_aligned.then(|| ([&chosen[..], &[root]].concat(), columns)));
        }
    }
    Ok(None)
}

/// Whether `weak` is known to hold wherever `strong` does: a homomorphism takes its atoms to those of `strong`.
fn implies(strong: &Solved, weak: &Solved, budget: &Budget) -> Result<bool> {
    if weak.is_opaque() {
        return Ok(false);
    }
    let atoms: Vec<&Atom> = weak.atoms().collect();
    // How many atoms have an image, and the image of each of their variables.
    let mut pending = vec![(0, BTreeMap::new())];
    while let Some((done, images)) = pending.pop() {
        let Some(atom) = atoms.get(done) else { return Ok(true) };
        for target in strong.atoms().filter(|target| target.relation == atom.relation) {
            budget.spend(16 * (atom.terms.len() + images.len()))?;
            let mut images = images.clone();
            let maps = |(from, to): (&Term, &Term)| match weak.free(from) {
                Some(class) => *images.entry(class).or_insert(strong.class(to)) == strong.class(to),
                None if weak.constant(from).is_some() => weak.constant(from) == strong.constant(to),
                None => weak.place_in_head(from) == strong.place_in_head(to),
            };
            if atom.terms.iter().zip(&target.terms).all(maps) {
                pending.push((done + 1, images));
            }
        }
    }
    Ok(false)
}

impl Solved<'_> {
    /// The parts that free variables connect.
    fn components(&self, budget: &Budget) -> Result<Vec<Self>> {
        let mut sets = UnionFind::new(self.query.atoms.len(), budget)?;
        for atoms in self.atoms_of.values() {
            atoms.iter().copied().reduce(|set, atom| sets.union(set, atom));
        }
        let mut parts: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        self.atoms.iter().for_each(|&atom| parts.entry(sets.find(atom)).or_default().push(atom));
        let component = |atoms: Vec<usize>| {
            let mut component = self.clone();
            component.atoms_of.retain(|_, own| atoms.iter().any(|atom| own.contains(atom)));
            Self { atoms, ..component }
        };
        Ok(parts.into_values().map(component).collect())
    }

    /// Makes a variable part of the head.
    fn fix(&mut self, class: usize) {
        self.atoms_of.remove(&class);
        self.head.push(Some(class));
    }

    fn place_in_head(&self, term: &Term) -> Option<usize> {
        self.head.iter().position(|&class| class.is_some() && class == self.class(term))
    }

    /// Which of the head's columns are equal, and which are constants.
    fn head_pattern(&self) -> Vec<(Option<usize>, Option<&str>)> {
        self.query.head.iter().map(|term| (self.place_in_head(term), self.constant(term))).collect()
    }

    /// Whether each of its conditions is one on rows, and not on constants or on the answer.
    fn is_unconditional(&self) -> bool {
        let is_on_rows = |terms: &Vec<Term>| terms.iter().any(|term| self.free(term).is_some());
        let is_consistent = |(a, b): &(Term, Term)| self.constant(a) == self.constant(b);
        !self.query.has_computed_head
            && self.query.filters.iter().all(is_on_rows)
            && self.query.equalities.iter().all(is_consistent)
    }

    /// Whether it has a condition or a source that cannot be compared with another.
    fn is_opaque(&self) -> bool {
        let is_own =
            |term: &Term| self.atoms().flat_map(|atom| &atom.terms).any(|it| self.class(it) == self.class(term));
        self.query.filters.iter().flatten().any(is_own) || self.atoms().any(|atom| atom.relation == Atom::NO_TABLE)
    }
}
