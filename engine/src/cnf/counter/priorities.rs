//! How much a tree decomposition wants each variable branched on (after Korhonen and Järvisalo 2021).

use crate::budget::Budget;
use crate::error::Result;
use crate::treewidth::Decomposition;

/// The priority of the top separator starts from this, and stops growing at that.
const BASE: f64 = 100.0;
const HIGHEST: f64 = 1e7;

/// The priority of each vertex, on the scale of its number of clauses. The narrower the decomposition is beside the
/// formula, the more it has to say.
pub fn priorities(decomposition: &Decomposition, budget: &Budget) -> Result<Vec<f64>> {
    let depths = decomposition.depths(budget)?;
    let deepest = f64::from(depths.iter().copied().max().unwrap_or(0).max(1));
    let vertices = depths.len().max(1) as f64;
    let top = (BASE * (vertices / decomposition.width.max(1) as f64).exp() / vertices).min(HIGHEST);
    budget.collect(depths.into_iter().map(|depth| top * (1.0 - f64::from(depth) / deepest)))
}
