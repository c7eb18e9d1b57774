//! Safe unions: Boolean combinations of a few large DNFs, the *blocks*, which are too wide together but not in part.
//!
//! Take h0 = R(x)S1(x,y), h1 = S1(x,y)S2(x,y), h2 = S2(x,y)S3(x,y) and h3 = S3(x,y)T(y), each an OR over all x and y.
//! All four together tie each R(x) to each T(y), while any three leave a forest. As a polynomial in the blocks,
//!
//! ```text
//! (h0 | h2) & (h0 | h3) & (h1 | h3)  =  h0·h1 + h0·h3 + h2·h3 − h0·h1·h3 − h0·h2·h3
//! ```
//!
//! and the product of all four has cancelled. That is the cancellation of Dalvi and Suciu (2012), found in the formula
//! rather than in a query. Its probability needs the joint distributions of {h0, h1} and of {h2, h3}, and no more.

mod blocks;
mod factor;
mod joint;
mod polynomial;
mod skeleton;
mod tree;

use blocks::Blocks;
use joint::{Joint, Marginals};
use tree::Tree;

use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::formula::{Dnf, Formula, Gates};
use crate::number::Chance;

/// A set of blocks, with a bit for each.
type Set = usize;

/// The most blocks. Their truth table is written out.
const MAX_BLOCKS: usize = 16;

/// The members of a set, in order.
fn members(set: Set) -> impl Iterator<Item = usize> + Clone {
    (0..MAX_BLOCKS).filter(move |block| set >> block & 1 == 1)
}

/// The chance of a simplified formula, if it is a safe union that takes less than `most` in table entries.
pub fn solve_union(formula: &Formula, most: f64, budget: &Budget) -> Result<Option<Chance>> {
    let solve = |blocks: Option<Blocks>| blocks.map_or(Ok(None), |blocks| solve_blocks(blocks, most, budget));
    match find_blocks(formula, budget).and_then(solve) {
        // A search may still fit.
        Err(error) if error.kind() == Kind::Memory => Ok(None),
        result => result,
    }
}

/// The same union as a sum of multiples of the chances that some narrow DNFs are false.
pub fn union_terms(formula: &Formula, most: f64, budget: &Budget) -> Result<Option<Vec<(i32, Dnf)>>> {
    if solve_union(formula, most, budget)?.is_none() {
        return Ok(None);
    }
    let Some(blocks) = find_blocks(formula, budget)? else { return Ok(None) };
    let coefficients = polynomial::coefficients(&blocks.truth, blocks.all(), budget)?;
    let mut terms = Vec::new();
    for (set, coefficient) in coefficients.into_iter().enumerate().filter(|(_, coefficient)| *coefficient != 0) {
        let mut clauses = Gates::default();
        for (block, literals) in (0..blocks.clauses()).map(|index| blocks.clause(index)) {
            budget.spend(literals.len())?;
            if set >> block & 1 == 1 {
                clauses.extend(literals.iter().copied());
                clauses.close_clause(budget)?;
            }
        }
        terms.push((coefficient, Dnf { variables: budget.collect(blocks.variables().iter().copied())?, clauses }));
    }
    Ok(Some(terms))
}

fn find_blocks(formula: &Formula, budget: &Budget) -> Result<Option<Blocks>> {
    match formula {
        Formula::Circuit(circuit) => skeleton::blocks(circuit, budget),
        Formula::Dnf(dnf) => factor::blocks(dnf, budget),
    }
}

fn solve_blocks(mut blocks: Blocks, most: f64, budget: &Budget) -> Result<Option<Chance>> {
    let overlaps = blocks.overlaps(budget)?;
    let groups = overlaps.largest_groups(&polynomial::monomials(&blocks.truth, budget)?, budget)?;
    // Where nothing cancels, this would be elimination with more to carry.
    if groups == [blocks.all()] {
        return Ok(None);
    }
    blocks.merge_twins(budget)?;
    let (mut trees, mut cost) = (Vec::new(), 0.0);
    for &group in &groups {
        let Some(tree) = Tree::new(&blocks, group, budget)? else { return Ok(None) };
        cost += tree.cost();
        if cost > most {
            return Ok(None);
        }
        trees.push(tree);
    }
    let joints = budget.map(&mut trees, |tree, budget| Joint::new(&blocks, tree, budget))?;
    polynomial::evaluate(&blocks.truth, &mut Marginals::new(joints, overlaps), budget)
}
