//! An account of how a question would be answered, from the same reductions and the same choice of method.

use super::method::{Method, choose};
use super::{Outcomes, answer_by, cases};
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::model::Model;
use crate::graph::question::Question;
use crate::number::Wide;
use crate::text::duration;

const PARTS_SHOWN: usize = 5;

/// About the nanoseconds in a unit of work.
const UNIT: f64 = 3.0;

/// The work from which a part is likely to be out of reach, in time or in memory.
const TOO_MUCH: f64 = 1e11;

pub fn explain(model: &Model, question: Question, budget: &Budget) -> Result<Vec<String>> {
    let mut parts = Vec::new();
    let mut describe = |part: &Model, question: Question| {
        if part.graph.nodes > 2 {
            budget.grow(&mut parts, 1)?;
            parts.push(describe(part, question, budget)?);
        }
        stand_in(part, question, budget)
    };
    answer_by(model, question, &mut describe, budget)?;
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut lines = vec![format!("->  Reduce  ({} hard parts={})", size(model, budget)?, parts.len())];
    for (work, line) in parts.iter().take(PARTS_SHOWN) {
        lines.push(format!("      ->  {line}"));
        if *work > TOO_MUCH {
            lines.push("            This may not finish. Use approx_conf.".into());
        }
    }
    if parts.len() > PARTS_SHOWN {
        lines.push(format!("      ->  {} smaller parts", parts.len() - PARTS_SHOWN));
    }
    Ok(lines)
}

fn size(model: &Model, budget: &Budget) -> Result<String> {
    let size = format!("nodes={} edges={}", model.graph.nodes, model.graph.edges.len());
    Ok(match cases::used(model, budget)?.len() {
        0 => size,
        shared => format!("{size} shared variables={shared}"),
    })
}

fn describe(part: &Model, question: Question, budget: &Budget) -> Result<(f64, String)> {
    let (method, work) = choose(part, question, budget)?;
    let (size, time) = (size(part, budget)?, duration(UNIT * work));
    let line = match method {
        Method::Subsets(_) => format!("Subsets  ({size} time={time})"),
        Method::Buckets(buckets) => format!("Tree decomposition  ({size} width={} time={time})", buckets.width),
        Method::Sweep(order) => format!("Frontier sweep  ({size} width={} time={time})", order.estimate.width),
    };
    Ok((work, line))
}

/// Outcomes of the right shape, for a part that is not solved.
fn stand_in(part: &Model, question: Question, budget: &Budget) -> Result<Outcomes> {
    let len = match question {
        Question::Each { .. } => 2 * part.graph.nodes,
        Question::Jointly { targets, .. } => 1 << targets.len(),
        _ => 2,
    };
    budget.filled(len, Wide::new(0.5))
}
