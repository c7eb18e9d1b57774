//! A comparison in a few words, such as `count(100 rows) >= 50`.

use crate::error::Result;
use crate::lineage::random::{Comparison, FOLD_NAMES, Node, RandomVariable, symbol_of};
use crate::number::Fold;

/// The levels of operations that are spelt out.
const LEVELS: usize = 2;
const LONGEST_NUMBER: usize = 24;

pub(super) fn summary(comparison: Comparison) -> Result<String> {
    if let Some(graph) = comparison.as_graph() {
        return summarise(graph, 0);
    }
    let Comparison { left, relation, right } = comparison;
    Ok(format!("{} {} {}", summarise(left, 0)?, symbol_of(relation), summarise(right, 0)?))
}

fn summarise(x: RandomVariable, level: usize) -> Result<String> {
    let inner = |x| summarise(x, level + 1);
    Ok(match x.node()? {
        Node::Null => "null".into(),
        Node::Constant(value) => {
            let mut text = String::new();
            value.print(&mut text);
            if text.len() > LONGEST_NUMBER { format!("about {:e}", value.to_f64()) } else { text }
        }
        Node::Fold(fold, terms) => {
            let is_count = fold == Fold::Sum && terms.are_all_ones();
            let name = FOLD_NAMES.iter().find(|it| it.0 == fold && !is_count).map_or("count", |it| it.1);
            let rows = terms.count();
            format!("{name}({rows} row{})", if rows == 1 { "" } else { "s" })
        }
        Node::Graph(property, edges) => format!("{}({} edges)", property.name(), edges.count()),
        _ if level == LEVELS => "...".into(),
        Node::Arithmetic(x, operator, y) => {
            let text = format!("{} {} {}", inner(x)?, operator.symbol(), inner(y)?);
            if level == 0 { text } else { format!("({text})") }
        }
        Node::Trunc(x) => format!("trunc({})", inner(x)?),
        Node::Case(_, x, y) => format!("case(..., {}, {})", inner(x)?, inner(y)?),
        Node::Coalesce(x, y) => format!("coalesce({}, {})", inner(x)?, inner(y)?),
    })
}
