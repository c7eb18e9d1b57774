//! How much of the top of a plan one SELECT can say.

use lineage_plan::{Aggregate, Column, Cte, Definition, Expr, Limit, Over, Rel, Sort, Stored, Window};

pub(super) struct Clauses<'a> {
    pub ctes: &'a [Cte],
    pub stored: Vec<&'a Stored>,
    pub limit: Option<&'a Limit>,
    pub sort: Option<&'a Sort>,
    pub computed: &'a [Definition],
    pub windows: Option<Windows<'a>>,
    pub having: Vec<&'a Expr>,
    /// With the operator that it is.
    pub aggregate: Option<(&'a Aggregate, &'a Rel)>,
    pub conditions: Vec<&'a Expr>,
    pub from: Vec<&'a Rel>,
}

pub(super) enum Windows<'a> {
    Calls(&'a Window),
    Over(&'a Over),
    Number(Column),
}

/// The columns at the top of a plan that have to be computed even if nothing uses them.
pub(super) fn effects(rel: &Rel) -> Vec<Column> {
    let Rel::Extend(_, definitions) = rel else { return Vec::new() };
    definitions.iter().filter(|it| !it.value.is_pure()).map(|it| it.column).collect()
}

/// The conditions at the top of a plan, the lowest first, and what is beneath them.
fn conditions(rel: &Rel) -> (Vec<&Expr>, &Rel) {
    let Rel::Filter(input, own) = rel else { return (Vec::new(), rel) };
    let (mut all, rest) = conditions(input);
    all.extend(own);
    (all, rest)
}

fn members(rel: &Rel) -> Vec<&Rel> {
    if let Rel::Product(own) = rel { own.iter().flat_map(members).collect() } else { vec![rel] }
}

impl<'a> Clauses<'a> {
    pub fn of(mut rel: &'a Rel, outputs: &[Column]) -> Self {
        let (ctes, stored, limit, sort, computed, windows, having, aggregate, conditions, from) = Default::default();
        let mut this = Self { ctes, stored, limit, sort, computed, windows, having, aggregate, conditions, from };
        if let Rel::With(input, ctes) = rel {
            (this.ctes, rel) = (ctes, input);
        }
        while let Rel::Stored(stored) = rel {
            this.stored.push(stored);
            rel = &stored.reader;
        }
        if let Rel::Limit(limit) = rel {
            (this.limit, rel) = (Some(&**limit), &limit.input);
        }
        if let Rel::Sort(sort) = rel {
            (this.sort, rel) = (Some(&**sort), &sort.input);
        }
        if let Rel::Extend(input, computed) = rel
            && effects(rel).into_iter().all(|column| outputs.contains(&column) || this.sorts_by(column))
        {
            (this.computed, rel) = (computed, input);
        }
        // A subquery can use only plain columns of the query round it, and none of its windows.
        let mut has_subquery = this.computed.iter().any(|it| it.value.has_subquery());
        match rel {
            _ if has_subquery => {}
            Rel::Window(window) => {
                has_subquery = rel.expressions().into_iter().any(Expr::has_subquery);
                (this.windows, rel) = (Some(Windows::Calls(window)), &window.input);
            }
            Rel::Over(over) => {
                has_subquery = rel.expressions().into_iter().any(Expr::has_subquery);
                (this.windows, rel) = (Some(Windows::Over(over)), &over.input);
            }
            Rel::Number(input, column) => (this.windows, rel) = (Some(Windows::Number(*column)), input),
            _ => {}
        }
        if let (having, groups @ Rel::Aggregate(aggregate)) = self::conditions(rel)
            && !has_subquery
            && !having.iter().any(|it| it.has_subquery())
        {
            (this.having, this.aggregate, rel) = (having, Some((&**aggregate, groups)), &aggregate.input);
        }
        (this.conditions, rel) = self::conditions(rel);
        this.from = members(rel);
        this
    }

    fn sorts_by(&self, column: Column) -> bool {
        self.sort.is_some_and(|sort| sort.order.iter().chain(&sort.distinct_on).any(|key| key.value == column.into()))
    }
}
