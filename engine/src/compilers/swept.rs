//! The OBDD of a path, or of being connected, straight from the sweep of its graph. Gates would hide the order and the
//! states that make it small.

use rustc_hash::FxHashMap;

use super::arena::Arena;
use crate::budget::Budget;
use crate::error::{Kind as ErrorKind, Result};
use crate::formula::Lit;
use crate::graph::{self, Decision, Graph, Property};
use crate::lineage::random::Node;
use crate::lineage::{Atom, Lineage};
use crate::nnf::{Compiled, Kind, Space};
use crate::sdd::{FALSE, TRUE};
use crate::vtree::Vtree;

/// A lineage that only says, or denies, that a graph has a property. Each edge is sure, or has a bit to itself.
pub(super) struct Swept {
    graph: Graph<Lit>,
    property: Property,
    is_negated: bool,
}

impl Swept {
    /// `space` is that of `value`.
    pub fn of(value: Lineage, space: &Space, budget: &Budget) -> Result<Option<Self>> {
        if !value.is_compound() || space.bits() > space.variables().len() {
            return Ok(None);
        }
        let value = value.decode_compound(budget)?;
        let [atom] = value.atoms[..] else { return Ok(None) };
        let indicator = atom.comparison()?.and_then(|it| it.as_graph()).filter(|_| value.root.is_variable());
        let Some(Node::Graph(property, edges)) = indicator.map(|it| it.node()).transpose()? else { return Ok(None) };
        budget.reserve(64 * space.bits())?;
        let mut unused = FxHashMap::from_iter(space.variables().iter().map(|it| it.name.as_bytes()).zip(0..));
        let bit_of = |label: Lineage| {
            let own = |(event, is_negated): (Atom, bool)| {
                unused.remove(event.name).map(|bit| Lit::variable(bit).negated_if(is_negated))
            };
            Ok(if label == Lineage::TRUE { Some(Lit::TRUE) } else { label.as_literal().and_then(own) })
        };
        let graph = edges.graph(property, bit_of, budget)?;
        let edges = graph.edges.iter().map(|edge| edge.label.map(|bit| edge.with(bit))).collect::<Option<_>>();
        Ok(edges.map(|edges| Self { graph: Graph::of(edges), property, is_negated: value.root.is_negated() }))
    }

    /// An OBDD, under the name of `kind`; unless it would be too large.
    pub fn compile(&self, kind: Kind, space: &Space, budget: &Budget) -> Result<Option<Compiled>> {
        match self.obdd(kind, space, budget) {
            Err(error) if matches!(error.kind(), ErrorKind::TooLarge | ErrorKind::Memory) => Ok(None),
            result => result.map(Some),
        }
    }

    fn obdd(&self, kind: Kind, space: &Space, budget: &Budget) -> Result<Compiled> {
        let diagram = graph::diagram(&self.graph, self.property.question(), budget)?;
        let label = |edge: u32| self.graph.edges[edge as usize].label;
        let (mut arena, mut ids) =
            (Arena::new(space.bits()), if self.is_negated { vec![TRUE, FALSE] } else { vec![FALSE, TRUE] });
        budget.grow(&mut ids, diagram.decisions.len())?;
        for &Decision { edge, absent, present } in &diagram.decisions {
            budget.spend(16)?;
            let (absent, present) = (ids[absent as usize], ids[present as usize]);
            ids.push(match label(edge) {
                Lit::TRUE => present,
                bit if bit.is_negated() => arena.decision(bit.index(), absent, present),
                bit => arena.decision(bit.index(), present, absent),
            });
        }
        let mut places = budget.filled(space.bits(), usize::MAX)?;
        for (place, bit) in diagram.order.iter().map(|&edge| label(edge)).filter(|it| it.is_variable()).enumerate() {
            places[bit.index()] = place;
        }
        let mut order = budget.collect(0..space.bits() as u32)?;
        order.sort_by_key(|&bit| places[bit as usize]);
        let vtree = (kind == Kind::Obdd).then(|| Vtree::right_linear(&order));
        arena.finish(kind, space.clone(), vtree.as_ref(), ids[diagram.root as usize], budget)
    }
}
