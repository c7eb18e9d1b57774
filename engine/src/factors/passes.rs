//! The two passes over a tree of buckets (Dechter 1999; Jensen, Lauritzen and Olesen 1990).
//!
//! Going up, a bucket multiplies its tables and sums out its variable. Going down, it gets the marginal of the rest of
//! its variables, divides that by what it sent up, and so has the marginal of them all.
//!
//! Plain floats are used unless some product could underflow, which the least entry of each table tells.

use std::borrow::Cow;

use super::walk::{Cell, Walk};
use super::{Order, Product};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::number::Wide;

/// Entries between two checks of the budget, in a pass over one table.
const PIECE: usize = 1 << 14;

/// The sum of the product over all values of its variables.
pub fn total(product: &Product, order: &Order, budget: &Budget) -> Result<Wide> {
    Ok(solve(product, order, Goal::Total, budget)?.total)
}

/// The distribution of each variable, which is empty for one in no factor; or `None` if the product is all zeros.
pub fn marginals(product: &Product, order: &Order, budget: &Budget) -> Result<Option<Vec<Vec<f64>>>> {
    let Solution { total, marginals } = solve(product, order, Goal::Marginals, budget)?;
    Ok((!total.is_zero()).then_some(marginals))
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Total,
    Marginals,
}

struct Solution {
    total: Wide,
    marginals: Vec<Vec<f64>>,
}

fn solve(product: &Product, order: &Order, goal: Goal, budget: &Budget) -> Result<Solution> {
    if order.messages * size_of::<f64>() as f64 > budget.memory_limit() as f64 {
        return Err(budget.out_of_memory());
    }
    budget.foresee(order.cost / 4.0)?;
    let tree = Tree::new(product, order, budget)?;
    let plain = product.factors.iter().map(|factor| Cow::from(&factor.cells[..])).collect();
    if let Some(solution) = Passes::<f64>::new(product, &tree, plain).run(goal, budget)? {
        return Ok(solution);
    }
    let widen = |cells: &[f64]| budget.collect(cells.iter().map(|&cell| Wide::new(cell))).map(Cow::from);
    let wide = product.factors.iter().map(|factor| widen(&factor.cells)).collect::<Result<_>>()?;
    Ok(Passes::<Wide>::new(product, &tree, wide).run(goal, budget)?.expect("wide floats do not underflow"))
}

/// The buckets, in the order of elimination. After the last comes the root, which has no variable.
struct Tree {
    /// A bucket's own variable, and then those of its message, in the order of elimination.
    variables: Lists<u32>,
    factors: Lists<u32>,
    children: Lists<u32>,
}

impl Tree {
    fn new(product: &Product, order: &Order, budget: &Budget) -> Result<Self> {
        let (root, mut positions) = (order.variables.len(), budget.filled(product.sizes.len(), 0)?);
        order.variables.iter().enumerate().for_each(|(position, &variable)| positions[variable as usize] = position);
        let mut variables = Lists::default();
        for (&own, separator) in order.variables.iter().zip(order.separators.iter()) {
            budget.spend(4 * separator.len())?;
            variables.extend([own].into_iter().chain(separator.iter().copied()));
            variables.open().sort_unstable_by_key(|&it| positions[it as usize]);
            variables.close();
        }
        let home = |scope: &[u32]| scope.iter().map(|&it| positions[it as usize]).min().unwrap_or(root);
        let factors = Lists::grouped(root + 1, product.factors.iter().map(|it| home(&it.scope)).zip(0..), budget)?;
        let children = Lists::grouped(root + 1, order.separators.iter().map(home).zip(0..), budget)?;
        Ok(Self { variables, factors, children })
    }

    fn separator(&self, bucket: u32) -> &[u32] {
        &self.variables[bucket as usize][1..]
    }
}

struct Message<C> {
    cells: Vec<C>,
    /// What the sums were divided by, to make the greatest 1.
    scale: C,
    /// The least entry that is not zero.
    least: C,
}

struct Passes<'a, C: Cell> {
    product: &'a Product<'a>,
    tree: &'a Tree,
    tables: Vec<Cow<'a, [C]>>,
    messages: Vec<Message<C>>,
}

impl<'a, C: Cell> Passes<'a, C> {
    fn new(product: &'a Product, tree: &'a Tree, tables: Vec<Cow<'a, [C]>>) -> Self {
        Self { product, tree, tables, messages: Vec::new() }
    }

    /// `None` if the cells' range is too narrow.
    fn run(mut self, goal: Goal, budget: &Budget) -> Result<Option<Solution>> {
        let mut walk = Walk::new(self.product.sizes);
        let Some(total) = self.collect(goal, &mut walk, budget)? else { return Ok(None) };
        let is_done = goal == Goal::Total || total.is_zero();
        Ok(Some(Solution { total, marginals: if is_done { Vec::new() } else { self.distribute(&mut walk, budget)? } }))
    }

    fn operands(&self, bucket: usize) -> Vec<(&[u32], &[C])> {
        let table = |&it: &u32| (&self.product.factors[it as usize].scope[..], &self.tables[it as usize][..]);
        let message = |&it: &u32| (self.tree.separator(it), &self.messages[it as usize].cells[..]);
        self.tree.factors[bucket].iter().map(table).chain(self.tree.children[bucket].iter().map(message)).collect()
    }

    fn zeros(&self, scope: &'a [u32], budget: &Budget) -> Result<(&'a [u32], Vec<C>)> {
        Ok((scope, budget.filled(scope.iter().map(|&it| self.product.sizes[it as usize]).product(), C::ZERO)?))
    }

    fn may_underflow(&self, bucket: usize, budget: &Budget) -> Result<bool> {
        let children = self.tree.children[bucket].iter();
        let mut least = children.fold(C::ONE, |all, &child| all * self.messages[child as usize].least);
        for &factor in &self.tree.factors[bucket] {
            least = least * extremes(&self.tables[factor as usize], budget)?.0;
        }
        Ok(least < C::new(C::SMALLEST))
    }

    /// The pass up, which gives the total.
    fn collect(&mut self, goal: Goal, walk: &mut Walk<C>, budget: &Budget) -> Result<Option<Wide>> {
        let tree = self.tree;
        let constants = tree.factors[tree.variables.len()].iter();
        let mut total = constants.fold(Wide::ONE, |all, &factor| all * self.tables[factor as usize][0].wide());
        for (bucket, variables) in tree.variables.iter().enumerate() {
            if self.may_underflow(bucket, budget)? {
                return Ok(None);
            }
            let mut sums = [self.zeros(&variables[1..], budget)?];
            walk.run(variables, &self.operands(bucket), &mut sums, budget)?;
            let [(_, mut cells)] = sums;
            let (least, scale) = extremes(&cells, budget)?;
            if scale == C::ZERO {
                return Ok(Some(Wide::ZERO));
            }
            let inverse = C::ONE / scale;
            for piece in cells.chunks_mut(PIECE) {
                budget.spend(piece.len() / 4)?;
                piece.iter_mut().for_each(|cell| *cell = *cell * inverse);
            }
            total *= scale.wide();
            self.messages.push(Message { cells, scale, least: least * inverse });
            if goal == Goal::Total {
                tree.children[bucket].iter().for_each(|&child| self.messages[child as usize].cells = Vec::new());
            }
        }
        Ok(Some(total))
    }

    /// The pass down. Each message is replaced by what turns its bucket's product into a distribution.
    fn distribute(&mut self, walk: &mut Walk<C>, budget: &Budget) -> Result<Vec<Vec<f64>>> {
        let (tree, mut marginals) = (self.tree, budget.filled(self.product.sizes.len(), Vec::new())?);
        for &top in &tree.children[tree.variables.len()] {
            self.messages[top as usize].reverse(&[C::ONE], budget)?;
        }
        for bucket in (0..tree.variables.len()).rev() {
            let (variables, children) = (&tree.variables[bucket], &tree.children[bucket]);
            let scopes = children.iter().map(|&child| tree.separator(child)).chain([&variables[..1]]);
            let mut sums = scopes.map(|scope| self.zeros(scope, budget)).collect::<Result<Vec<_>>>()?;
            let from_above = std::mem::take(&mut self.messages[bucket].cells);
            let mut operands = self.operands(bucket);
            operands.push((&variables[1..], &from_above));
            walk.run(variables, &operands, &mut sums, budget)?;
            for (&child, (_, marginal)) in children.iter().zip(&sums) {
                self.messages[child as usize].reverse(marginal, budget)?;
            }
            let own = &sums[children.len()].1;
            let all: Wide = own.iter().map(|cell| cell.wide()).sum();
            marginals[variables[0] as usize] = own.iter().map(|cell| (cell.wide() / all).to_f64()).collect();
        }
        Ok(marginals)
    }
}

impl<C: Cell> Message<C> {
    /// Becomes `marginal` over what was sent up. Where that is zero, so is the marginal.
    fn reverse(&mut self, marginal: &[C], budget: &Budget) -> Result<()> {
        for (piece, marginal) in self.cells.chunks_mut(PIECE).zip(marginal.chunks(PIECE)) {
            budget.spend(piece.len())?;
            for (cell, &p) in piece.iter_mut().zip(marginal) {
                *cell = p / if *cell == C::ZERO { C::ONE } else { *cell * self.scale };
            }
        }
        Ok(())
    }
}

/// The least entry that is not zero, or 1 if that is less; and the greatest.
fn extremes<C: Cell>(cells: &[C], budget: &Budget) -> Result<(C, C)> {
    let (mut least, mut greatest) = (C::ONE, C::ZERO);
    for piece in cells.chunks(PIECE) {
        budget.spend(piece.len() / 2)?;
        for &cell in piece {
            let positive = if cell == C::ZERO { C::ONE } else { cell };
            least = if positive < least { positive } else { least };
            greatest = if cell > greatest { cell } else { greatest };
        }
    }
    Ok((least, greatest))
}
