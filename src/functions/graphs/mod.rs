//! The aggregates over edges: `lineage_path`, `lineage_connected` and `components_of`. A step copies its row, and a final
//! function numbers the nodes.

mod nodes;
mod records;

use lineage_engine::budget::Budget;
use lineage_engine::error::{Error, Result};
use lineage_engine::graph::{Edge, Graph, Way};
use lineage_engine::lineage::{Lineage, graph};
use nodes::NodeType;
use pgrx::Internal;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;
use records::{Kind, Record};
use smallvec::SmallVec;

use crate::functions::aggregate::{existing, group_context, internal, lineage_in, state_in};
use crate::server::datum::{Varlena, arguments};
use crate::server::error::required;
use crate::server::host::compute;

/// Adds the edge in the call's first three arguments after the state. `question` is a record, or empty.
#[inline]
fn add_edge(state: Internal, question: &[u8], fcinfo: FunctionCallInfo) -> Internal {
    let [_, a, b, label, ..] = arguments(fcinfo) else { unreachable!("an edge has two ends and a lineage") };
    let (context, node_type) = (group_context(fcinfo), NodeType::of(fcinfo));
    let ends = [a, b].map(|end| node_type.spell(end));
    let edge = Record { kind: Kind::Edge(lineage_in(label)), ends: ends.each_ref().map(Option::as_deref) };
    let rows = state_in(state, context);
    edge.write(rows.push_under(question, edge.size(), context));
    internal(rows)
}

#[pg_extern(sql = false)]
fn lineage_graph_step(state: Internal, fcinfo: FunctionCallInfo) -> Internal {
    add_edge(state, &[], fcinfo)
}

#[pg_extern(sql = false)]
fn lineage_path_step(state: Internal, fcinfo: FunctionCallInfo) -> Internal {
    let [.., source, target, directed] = arguments(fcinfo) else { unreachable!("a path has two ends and a way") };
    let is_directed = required((!directed.isnull).then(|| directed.value.value() != 0), "directed");
    let ends = [source, target].map(|end| NodeType::of(fcinfo).spell(end));
    let way = if is_directed { Way::One } else { Way::Both };
    let question = Record { kind: Kind::Question(way), ends: ends.each_ref().map(Option::as_deref) };
    let mut bytes = SmallVec::<[u8; 64]>::from_elem(0, question.size());
    question.write(&mut bytes);
    add_edge(state, &bytes, fcinfo)
}

/// What `lineage_path` is asked. An end is `None` if it is NULL.
#[derive(Clone, Copy)]
struct Question {
    ends: [Option<u32>; 2],
    way: Way,
}

impl Question {
    fn check_same(self, other: Self) -> Result<()> {
        let differences = [
            ("source", self.ends[0] != other.ends[0]),
            ("target", self.ends[1] != other.ends[1]),
            ("directed", self.way != other.way),
        ];
        let Some((name, _)) = differences.into_iter().find(|&(_, differs)| differs) else { return Ok(()) };
        let message = format!("the argument {name} of lineage_path must be the same for every row of a group");
        Err(Error::argument(message).with_hint("To ask about several paths, add that argument to GROUP BY."))
    }
}

/// The graph of a group's rows, and the question that they all ask, if any.
fn read<'a>(
    chunks: impl Iterator<Item = &'a [u8]>,
    node_type: NodeType,
    budget: &Budget,
) -> Result<(Graph<Lineage<'a>>, Option<Question>)> {
    let mut records = Vec::new();
    for record in chunks.flat_map(Record::all_in) {
        budget.spend(4)?;
        budget.grow(&mut records, 1)?;
        records.push(record);
    }
    let numbering = node_type.number(records.iter().flat_map(|it| it.ends).flatten(), 2 * records.len(), budget)?;
    let (mut numbers, mut edges, mut question) = (numbering.numbers.into_iter(), Vec::new(), None);
    budget.grow(&mut edges, records.len())?;
    for record in records {
        budget.spend(2)?;
        match (record.kind, record.ends.map(|end| end.and_then(|_| numbers.next()))) {
            (Kind::Question(way), ends) => {
                question.get_or_insert(Question { ends, way }).check_same(Question { ends, way })?;
            }
            (Kind::Edge(label), [Some(from), Some(to)]) if label != Lineage::FALSE => {
                // Each chunk begins with a question, if the aggregate has one.
                edges.push(Edge { from, to, way: question.map_or(Way::Both, |it| it.way), label });
            }
            (Kind::Edge(_), _) => {}
        }
    }
    Ok((Graph { nodes: numbering.nodes, edges }, question))
}

/// The state stays as it is, since a window goes on with it, and other aggregates may share it.
fn finish(
    state: Internal,
    fcinfo: FunctionCallInfo,
    make: impl FnOnce(&Graph<Lineage>, Option<Question>, &Budget) -> Result<Vec<u8>>,
) -> Varlena {
    let (rows, node_type) = (existing(state), NodeType::of(fcinfo));
    Varlena::new(&compute(|budget| {
        let (graph, question) = read(rows.iter().flat_map(|rows| rows.chunks()), node_type, budget)?;
        make(&graph, question, budget)
    }))
}

#[pg_extern(sql = false)]
fn lineage_path_final(state: Internal, fcinfo: FunctionCallInfo) -> Varlena {
    finish(state, fcinfo, |edges, question, budget| match question.map(|it| it.ends) {
        Some([Some(source), Some(target)]) => graph::path(edges, source, target, budget),
        _ => Ok(Lineage::FALSE.0.to_vec()),
    })
}

#[pg_extern(sql = false)]
fn lineage_connected_final(state: Internal, fcinfo: FunctionCallInfo) -> Varlena {
    finish(state, fcinfo, |edges, _, budget| graph::connected(edges, budget))
}

#[pg_extern(sql = false)]
fn components_of_final(state: Internal, fcinfo: FunctionCallInfo) -> Varlena {
    finish(state, fcinfo, |edges, _, budget| graph::components(edges, budget))
}
