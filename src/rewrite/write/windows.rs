//! Window functions.

use lineage_plan::{Aggregator, Over, Span};
use pgrx::pg_sys::{
    self, Aggref, FRAMEOPTION_BETWEEN, FRAMEOPTION_END_OFFSET_PRECEDING, FRAMEOPTION_END_UNBOUNDED_FOLLOWING,
    FRAMEOPTION_EXCLUDE_GROUP, FRAMEOPTION_GROUPS, FRAMEOPTION_NONDEFAULT, FRAMEOPTION_ROWS,
    FRAMEOPTION_START_UNBOUNDED_PRECEDING, TargetEntry, WindowClause, WindowFunc,
};

use super::Writer;
use super::clauses::Windows;
use crate::server::tree::{Expr as Node, P, any_in_level, items, list, make};

impl Writer<'_> {
    pub(super) fn window_calls(&mut self, windows: &Windows) {
        match *windows {
            Windows::Calls(window) => self.define(&window.calls),
            Windows::Over(over) => {
                for aggregation in &over.aggregations {
                    let call = match aggregation.function {
                        Aggregator::RowNumber => ranking(pg_sys::F_ROW_NUMBER),
                        Aggregator::DenseRank => ranking(pg_sys::F_DENSE_RANK_),
                        _ => over_first_window(self.aggregation(aggregation).cast().expect("an aggregate")),
                    };
                    self.scope().values.insert(aggregation.column, call);
                }
            }
            Windows::Number(column) => _ = self.scope().values.insert(column, ranking(pg_sys::F_ROW_NUMBER)),
        }
    }

    pub(super) fn window_clauses(&mut self, windows: &Windows) {
        let mut query = self.scope().query;
        query.windowClause = match windows {
            Windows::Calls(window) => list(window.frames.iter().map(|frame| {
                let mut clause = self.fill(frame.template, &frame.arguments).cast::<WindowClause>().expect("a window");
                (clause.partitionClause, clause.orderClause) =
                    (self.sort_keys(&frame.partition), self.sort_keys(&frame.order));
                clause
            })),
            Windows::Over(over) => list([self.window_of(over)]),
            Windows::Number(_) => {
                let frame = pg_sys::FRAMEOPTION_DEFAULTS as i32;
                list([P::new(WindowClause { frameOptions: frame, winref: 1, ..Default::default() })])
            }
        };
        query.hasWindowFuncs = any_in_level(query, |node| node.cast::<WindowFunc>().is_some());
    }

    fn window_of(&mut self, over: &Over) -> P<WindowClause> {
        const FROM_FIRST_ROW: u32 =
            FRAMEOPTION_NONDEFAULT | FRAMEOPTION_BETWEEN | FRAMEOPTION_START_UNBOUNDED_PRECEDING;
        let end = match over.span {
            Span::Unequal => FRAMEOPTION_ROWS | FRAMEOPTION_END_UNBOUNDED_FOLLOWING | FRAMEOPTION_EXCLUDE_GROUP,
            Span::Whole => FRAMEOPTION_ROWS | FRAMEOPTION_END_UNBOUNDED_FOLLOWING,
            Span::Earlier => FRAMEOPTION_ROWS | FRAMEOPTION_END_OFFSET_PRECEDING,
            Span::Ahead => FRAMEOPTION_GROUPS | FRAMEOPTION_END_OFFSET_PRECEDING,
        };
        let has_offset = end & FRAMEOPTION_END_OFFSET_PRECEDING != 0;
        P::new(WindowClause {
            partitionClause: self.sort_keys(&over.partition),
            orderClause: self.sort_keys(&over.order),
            frameOptions: (FROM_FIRST_ROW | end) as i32,
            endOffset: if has_offset { make::integer(Some(1)).raw() } else { std::ptr::null_mut() },
            winref: 1,
            ..Default::default()
        })
    }
}

fn ranking(function: u32) -> Node {
    let (winfnoid, wintype) = (function.into(), pg_sys::INT8OID);
    P::new(WindowFunc { winfnoid, wintype, winref: 1, location: -1, ..Default::default() }).node()
}

fn over_first_window(aggregate: P<Aggref>) -> Node {
    P::new(WindowFunc {
        winfnoid: aggregate.aggfnoid,
        wintype: aggregate.aggtype,
        args: list(items::<TargetEntry>(aggregate.args).into_iter().map(P::value)),
        aggfilter: aggregate.aggfilter,
        winref: 1,
        winstar: aggregate.aggstar,
        winagg: true,
        location: -1,
        ..Default::default()
    })
    .node()
}
