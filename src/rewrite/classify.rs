//! `lineage_classify`: reads a plan as a union of conjunctive queries, for the engine to judge.

use std::collections::HashMap;
use std::ffi::CStr;

use lineage_engine::classify::{Atom, Conjunctive, Term, classify};
use lineage_plan::{
    Aggregator, Column, Error, Expr, Function, Groups, JoinKind, Quantifier, Rel, SetKind, Source, Union,
};
use pgrx::pg_sys::{self, Const, FunctionCallInfo, RTEKind};
use pgrx::{IntoDatum, pg_extern};

use super::parts::Parts;
use super::print::analyse;
use super::read::{Purpose, Wanted, read};
use super::refusal::refuse;
use super::statement::context_of;
use crate::server::catalog::Catalog;
use crate::server::datum::{Columns, Text, Varlena, called, from_server};
use crate::server::host::compute;
use crate::server::tree::{P, text_of};

/// Unions under joins multiply out.
const MOST_DISJUNCTS: usize = 256;

/// The disjuncts so far, or what makes the query something other than a union of conjunctive queries.
type Drafts = Result<Vec<Draft>, &'static str>;

/// What is known of a column.
#[derive(Clone)]
enum Value {
    Term(Term),
    /// An expression of these.
    Computed(Vec<Term>),
}

/// One conjunctive query under construction.
#[derive(Clone, Default)]
struct Draft {
    query: Conjunctive,
    values: HashMap<Column, Value>,
}

#[pg_extern(sql = false)]
fn lineage_classify(text: Text<'_>, fcinfo: FunctionCallInfo) -> Varlena {
    let query = analyse(text.0, "lineage_classify");
    let mut context = context_of(query, Catalog::beside(called(fcinfo)));
    let disjuncts = match read(query, &[], Wanted::Result, Purpose::Analyse, &mut context) {
        Ok(reading) => Flattener(&reading.parts).answers(&reading.plan.root, &reading.plan.outputs),
        Err(Error::Unsupported { construct, .. }) => Err(construct),
        Err(other) => refuse(other),
    };
    let verdict = match disjuncts {
        Ok(drafts) => compute(|budget| classify(&drafts.into_iter().map(|it| it.query).collect::<Vec<_>>(), budget)),
        Err(what) => (None, None, format!("not known: with {what}, it is not a union of conjunctive queries")),
    };
    Columns::of(fcinfo).row([verdict.0.into_datum(), verdict.1.into_datum(), Some(Varlena::text(&verdict.2).0)])
}

fn text(name: &CStr) -> String {
    from_server(name.to_bytes()).to_string()
}

/// Puts together the disjuncts that each of several ways leads to.
fn either<T>(ways: impl IntoIterator<Item = T>, mut follow: impl FnMut(T) -> Drafts) -> Drafts {
    let mut all = Vec::new();
    for way in ways {
        all.extend(follow(way)?);
        if all.len() > MOST_DISJUNCTS {
            return Err("so many unions");
        }
    }
    Ok(all)
}

struct Flattener<'a>(&'a Parts);

impl Flattener<'_> {
    /// The disjuncts of the outer query, whose answers are told apart by `head`.
    fn answers(&self, rel: &Rel, head: &[Column]) -> Drafts {
        let (rows, head): (&Rel, Vec<Expr>) = match rel {
            _ if has_uncertain_value(rel) => return Err("an aggregate, a rank or a subquery of each world's rows"),
            Rel::With(..) | Rel::Limit(_) | Rel::Sort(_) | Rel::Window(_) | Rel::Extend(..) => {
                return self.answers(rel.inputs()[0], head);
            }
            Rel::Product(members) if members.len() == 1 && rel.any(has_marker) => {
                return self.answers(&members[0], head);
            }
            Rel::Filter(groups, _) if matches!(**groups, Rel::Aggregate(_)) => return self.answers(groups, head),
            Rel::Aggregate(it) => (&it.input, it.keys.iter().map(|key| key.value.clone()).collect()),
            Rel::Union(union) => return self.answers_of_branches(union),
            Rel::SetOperation(it) if it.kind == SetKind::Union => return self.answers_of_branches(&it.operands),
            _ => (rel, head.iter().map(|&column| column.into()).collect()),
        };
        let mut drafts = self.rows(rows, vec![Draft::default()])?;
        for draft in &mut drafts {
            let terms = head
                .iter()
                .filter_map(|it| if let Value::Term(term) = self.value(it, draft) { Some(term) } else { None });
            draft.query.head = terms.collect();
            draft.query.has_computed_head = head.iter().any(|it| match self.value(it, draft) {
                Value::Computed(terms) => !terms.is_empty(),
                Value::Term(_) => false,
            });
        }
        Ok(drafts)
    }

    fn answers_of_branches(&self, union: &Union) -> Drafts {
        either(&union.branches, |branch| self.answers(&branch.rows, &branch.columns))
    }

    /// Adds a plan's atoms and conditions to each draft.
    fn rows(&self, rel: &Rel, drafts: Vec<Draft>) -> Drafts {
        let all_inputs = |drafts| rel.inputs().into_iter().try_fold(drafts, |drafts, input| self.rows(input, drafts));
        match rel {
            Rel::Source(source) => either(drafts, |draft| self.atom(source, draft)),
            Rel::Join(join) if join.kind != JoinKind::Inner => Err("an outer join"),
            Rel::Join(_) | Rel::Filter(..) => self.conditions(rel.expressions(), all_inputs(drafts)?),
            Rel::Product(_) | Rel::With(..) | Rel::Barrier(_) => all_inputs(drafts),
            Rel::Sort(sort) if sort.distinct_on.is_empty() => all_inputs(drafts),
            Rel::Extend(_, all) if !has_marker(rel) => {
                Ok(self.define(all.iter().map(|it| (it.column, it.value.clone())).collect(), all_inputs(drafts)?))
            }
            Rel::Aggregate(it)
                if it.groups == Groups::Merged && it.aggregations.iter().all(|it| it.function.only_merges()) =>
            {
                Ok(self
                    .define(it.keys.iter().map(|key| (key.column, key.value.clone())).collect(), all_inputs(drafts)?))
            }
            Rel::Union(union) => self.union(union, drafts),
            Rel::SetOperation(it) if it.kind == SetKind::Union => self.union(&it.operands, drafts),
            Rel::Recursion(_) => Err("recursion"),
            Rel::SetOperation(_) => Err("INTERSECT or EXCEPT"),
            _ => Err("an aggregate, a window or LIMIT in a subquery"),
        }
    }

    fn union(&self, union: &Union, drafts: Vec<Draft>) -> Drafts {
        either(&union.branches, |branch| {
            let definitions = union.columns.iter().zip(&branch.columns).map(|(&column, &own)| (column, own.into()));
            Ok(self.define(definitions.collect(), self.rows(&branch.rows, drafts.clone())?))
        })
    }

    fn define(&self, definitions: Vec<(Column, Expr)>, mut drafts: Vec<Draft>) -> Vec<Draft> {
        for draft in &mut drafts {
            for (column, expression) in &definitions {
                draft.values.insert(*column, self.value(expression, draft));
            }
        }
        drafts
    }

    fn atom(&self, source: &Source, mut draft: Draft) -> Drafts {
        let (entry, is_certain) = (self.0.entry(source.entry).entry, source.lineage.is_none());
        if !source.arguments.is_empty() || !is_certain && entry.rtekind != RTEKind::RTE_RELATION {
            return Err("a computed lineage column or a lateral function");
        }
        if !is_certain && !crate::track::has_independent_rows(entry.relid) {
            return Err("a table whose rows may depend on one another");
        }
        let name = text(entry.name());
        let terms = entry.column_names().into_iter().map(|it| draft.query.variable(format!("{name}.{}", text(it))));
        let terms: Vec<Term> = terms.collect();
        for &(column, number) in source.columns.iter().filter(|it| it.1 > 0) {
            draft.values.insert(column, Value::Term(terms[number as usize - 1].clone()));
        }
        draft.query.atoms.push(Atom { relation: entry.relid.to_u32(), name, terms, is_certain });
        Ok(vec![draft])
    }

    fn conditions<'e>(&self, all: impl IntoIterator<Item = &'e Expr>, drafts: Vec<Draft>) -> Drafts {
        all.into_iter().try_fold(drafts, |drafts, condition| self.condition(condition, drafts))
    }

    fn condition(&self, condition: &Expr, mut drafts: Vec<Draft>) -> Drafts {
        match condition {
            Expr::Call(Function::And, conjuncts) => return self.conditions(conjuncts, drafts),
            Expr::Call(Function::Or, cases) if condition.has_plan() => {
                return either(cases, |case| self.condition(case, drafts.clone()));
            }
            Expr::Subquery(it) if matches!(it.quantifier, Quantifier::Exists | Quantifier::Any(_)) => {
                return self.conditions(it.quantifier.expression(), self.rows(&it.rows, drafts)?);
            }
            _ if condition.has_plan() => return Err("negation or a scalar subquery"),
            _ => {}
        }
        for draft in &mut drafts {
            let operands = match condition {
                Expr::Call(Function::Equal(_), operands) => operands.iter().map(|it| self.value(it, draft)).collect(),
                _ => Vec::new(),
            };
            match (&operands[..], self.value(condition, draft)) {
                ([Value::Term(a), Value::Term(b)], _) => draft.query.equalities.push((a.clone(), b.clone())),
                (_, Value::Computed(terms)) => draft.query.filters.push(terms),
                _ => {}
            }
        }
        Ok(drafts)
    }

    fn value(&self, expression: &Expr, draft: &Draft) -> Value {
        if let Some(value) = expression.as_column().and_then(|column| draft.values.get(&column)) {
            return value.clone();
        }
        if let Expr::Call(Function::Opaque(opaque), _) = expression
            && let Some(constant) = self.0.get::<pg_sys::Node>(opaque.template).cast::<Const>()
        {
            // SAFETY: it is a valid node. With no position in the text, equal constants are written alike.
            let written = unsafe { pg_sys::nodeToString(P::new(Const { location: -1, ..*constant }).raw()) };
            return Value::Term(Term::Constant(text_of(written).to_string_lossy().into()));
        }
        let terms = |value: &Value| match value {
            Value::Term(term) => vec![term.clone()],
            Value::Computed(terms) => terms.clone(),
        };
        Value::Computed(expression.free().iter().filter_map(|it| draft.values.get(it)).flat_map(terms).collect())
    }
}

fn has_marker(rel: &Rel) -> bool {
    rel.expressions().into_iter().any(Expr::uses_row_lineage)
}

/// Whether an operator of the outer query computes a value that differs from world to world.
fn has_uncertain_value(rel: &Rel) -> bool {
    let varies = |part: &Expr| matches!(part, Expr::Subquery(_) | Expr::Call(Function::Rank(..), _));
    match rel {
        Rel::Aggregate(it) if it.aggregations.iter().any(|it| matches!(it.function, Aggregator::Fold(..))) => true,
        Rel::Filter(input, _) if !matches!(**input, Rel::Aggregate(_)) => false,
        _ => !matches!(rel, Rel::Join(_)) && rel.expressions().into_iter().any(|it| it.any(&varies)),
    }
}
