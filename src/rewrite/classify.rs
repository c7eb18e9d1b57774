//! `lineage_classify`: reads a query tree as a union of conjunctive queries, for the engine to judge.

use lineage_engine::classify::{Atom, Conjunctive, Term, classify};
use pgrx::pg_sys::*;
use pgrx::{IntoDatum, PgSqlErrorCode, pg_extern};

use super::Rewriter;
use super::marker::Marker;
use super::nature::{Nature, branches, entries_below};
use crate::server::catalog::Catalog;
use crate::server::datum::{Columns, Text, Varlena, called, from_server};
use crate::server::encoding::to_server;
use crate::server::error::raise;
use crate::server::host::compute;
use crate::server::tree::{self, Expr, P, any_in, items, make, text_of};

/// Unions under joins multiply out.
const MOST_DISJUNCTS: usize = 256;

/// What makes a query something other than a union of conjunctive queries.
type Reading<T> = std::result::Result<T, &'static str>;

/// What is known of a column.
#[derive(Clone)]
enum Value {
    Term(Term),
    /// An expression of these.
    Computed(Vec<Term>),
}

/// One conjunctive query under construction, with the columns of each entry at each level.
#[derive(Clone, Default)]
struct Draft {
    query: Conjunctive,
    levels: Vec<Vec<Vec<Value>>>,
    outputs: Vec<Value>,
}

#[pg_extern(sql = false)]
fn lineage_classify(text: Text<'_>, fcinfo: FunctionCallInfo) -> Varlena {
    let mut reader = Rewriter::new(Catalog::beside(called(fcinfo)));
    let query = analyse(text.0);
    let verdict = match reader.read(query, Draft::default(), true) {
        Ok(drafts) => {
            let answered = |mut draft: Draft| {
                draft.outputs.iter().for_each(|output| {
                    if let Value::Term(term) = output {
                        draft.query.head.push(term.clone())
                    }
                });
                draft.query
            };
            compute(|budget| classify(&drafts.into_iter().map(answered).collect::<Vec<_>>(), budget))
        }
        Err(what) => (None, None, format!("not known: with {what}, it is not a union of conjunctive queries")),
    };
    Columns::of(fcinfo).row([verdict.0.into_datum(), verdict.1.into_datum(), Some(Varlena::text(&verdict.2).0)])
}

fn analyse(text: &str) -> P<Query> {
    let text = to_server(text);
    // SAFETY: it is a C string; the statements are the parser's own. Nothing is run.
    let queries: Vec<P<Query>> = unsafe {
        match items::<RawStmt>(pg_parse_query(text))[..] {
            [only] if Expr::at(only.stmt).type_ == NodeTag::T_SelectStmt => {
                items(pg_analyze_and_rewrite_fixedparams(only.raw(), text, std::ptr::null(), 0, std::ptr::null_mut()))
            }
            _ => Vec::new(),
        }
    };
    match queries[..] {
        [query] if query.commandType == CmdType::CMD_SELECT => query,
        _ => {
            raise(PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE, "lineage_classify takes one SELECT statement", None)
        }
    }
}

impl Draft {
    fn value(&self, mut expression: Expr) -> Value {
        while let Some(relabelled) = expression.cast::<RelabelType>() {
            expression = P::at(relabelled.arg);
        }
        let column = |var: P<Var>, depth: u32| {
            let level = self.levels.len().checked_sub(1 + var.varlevelsup.checked_sub(depth)? as usize)?;
            self.levels[level].get(var.varno as usize)?.get((var.varattno as usize).checked_sub(1)?).cloned()
        };
        if let Some(value) = expression.cast::<Var>().and_then(|var| column(var, 0)) {
            return value;
        }
        if expression.cast::<Const>().is_some() {
            // SAFETY: it is a valid node. With no position in the text, equal constants are written alike.
            let written = unsafe {
                nodeToString(P::new(Const { location: -1, ..*P::<Const>::at(expression.raw::<Const>()) }).raw())
            };
            return Value::Term(Term::Constant(text_of(written).to_string_lossy().into()));
        }
        let mut terms = Vec::new();
        any_in(expression, |node, depth| {
            match node.cast::<Var>().and_then(|var| column(var, depth)) {
                Some(Value::Term(term)) => terms.push(term),
                Some(Value::Computed(more)) => terms.extend(more),
                None => {}
            }
            false
        });
        Value::Computed(terms)
    }
}

/// Applies a step that may branch to each draft.
fn each(drafts: Vec<Draft>, mut step: impl FnMut(Draft) -> Reading<Vec<Draft>>) -> Reading<Vec<Draft>> {
    let mut all = Vec::new();
    for draft in drafts {
        all.extend(step(draft)?);
        if all.len() > MOST_DISJUNCTS {
            return Err("so many unions");
        }
    }
    Ok(all)
}

impl Rewriter {
    /// Adds a query's atoms to a draft, whose outputs become the query's.
    fn read(&mut self, query: P<Query>, mut draft: Draft, is_top: bool) -> Reading<Vec<Draft>> {
        let is_cut = !query.limitCount.is_null() || !query.limitOffset.is_null();
        if !is_top && (query.hasAggs || query.hasWindowFuncs || query.hasDistinctOn || is_cut || Marker::is_in(query)) {
            return Err("an aggregate, a window or LIMIT in a subquery");
        }
        draft.levels.push(vec![Vec::new(); items::<Node>(query.rtable).len() + 1]);
        let mut drafts = self.inside(query, |this| match Expr::of(query.setOperations) {
            Some(operations) => {
                if any_in(operations, |it, _| {
                    it.cast::<SetOperationStmt>().is_some_and(|it| it.op != SetOperation::SETOP_UNION)
                }) {
                    return Err("INTERSECT or EXCEPT");
                }
                let mut branches = branches(query).into_iter();
                each(vec![draft; branches.len()], |draft| this.read(branches.next().expect("a branch"), draft, is_top))
            }
            None => {
                tree::normalise(query);
                let mut drafts = this.read_from(query, query.from().node(), draft)?;
                let keys: Vec<u32> =
                    items::<SortGroupClause>(query.groupClause).iter().map(|it| it.tleSortGroupRef).collect();
                let is_key = |it: &P<TargetEntry>| {
                    keys.contains(&it.ressortgroupref) || keys.is_empty() && !query.hasAggs && !it.resjunk
                };
                let outputs =
                    if is_top { query.targets().into_iter().filter(is_key).collect() } else { query.outputs() };
                drafts
                    .iter_mut()
                    .for_each(|draft| draft.outputs = outputs.iter().map(|it| draft.value(it.value())).collect());
                Ok(drafts)
            }
        })?;
        drafts.iter_mut().for_each(|draft| drop(draft.levels.pop()));
        Ok(drafts)
    }

    fn read_from(&mut self, query: P<Query>, node: Expr, draft: Draft) -> Reading<Vec<Draft>> {
        let (members, condition) = match (node.cast::<FromExpr>(), node.cast::<JoinExpr>()) {
            (Some(from), _) => (items(from.fromlist), from.quals),
            (_, Some(join)) if join.jointype == JoinType::JOIN_INNER => {
                (vec![P::at(join.larg), P::at(join.rarg)], join.quals)
            }
            (_, Some(_)) => return Err("an outer join"),
            _ => return self.read_entry(query, entries_below(node)[0], draft),
        };
        let joined = members
            .into_iter()
            .try_fold(vec![draft], |drafts, it| each(drafts, |draft| self.read_from(query, it, draft)))?;
        self.read_conditions(Expr::conjuncts(condition), joined)
    }

    fn read_entry(&mut self, query: P<Query>, index: i32, mut draft: Draft) -> Reading<Vec<Draft>> {
        let (entry, nature) = (query.entry(index), self.entry_nature(query, index));
        let mut drafts = match (entry.rtekind, nature) {
            (RTEKind::RTE_SUBQUERY, Nature::Derived) => {
                self.read(P::<Query>::at(entry.subquery).copy(), draft, false)?
            }
            (RTEKind::RTE_CTE, Nature::Derived) => self.at_cte(entry, |this, _, cte| {
                if cte.cterecursive || P::<Query>::at(cte.ctequery).commandType != CmdType::CMD_SELECT {
                    return Err("recursion");
                }
                let inner = draft.levels.split_off(draft.levels.len() - entry.ctelevelsup as usize);
                let mut drafts = this.read(P::<Query>::at(cte.ctequery).copy(), draft, false)?;
                drafts.iter_mut().for_each(|draft| draft.levels.extend(inner.clone()));
                Ok(drafts)
            })?,
            (RTEKind::RTE_RELATION, _) | (_, Nature::Certain) if !entry.lateral => {
                if nature != Nature::Certain && !crate::track::has_independent_rows(entry.relid) {
                    return Err("a table whose rows may depend on one another");
                }
                let text = |name: &std::ffi::CStr| from_server(name.to_bytes()).to_string();
                let name = text(entry.name());
                let terms = entry
                    .column_names()
                    .into_iter()
                    .map(|column| draft.query.variable(format!("{name}.{}", text(column))));
                let terms: Vec<Term> = terms.collect();
                draft.outputs = terms.iter().cloned().map(Value::Term).collect();
                draft.query.atoms.push(Atom {
                    relation: entry.relid.to_u32(),
                    name,
                    terms,
                    is_certain: nature == Nature::Certain,
                });
                vec![draft]
            }
            _ => return Err("a computed lineage column or a lateral function"),
        };
        for draft in &mut drafts {
            let level = draft.levels.len() - 1;
            draft.levels[level][index as usize] = std::mem::take(&mut draft.outputs);
        }
        Ok(drafts)
    }

    fn read_conditions(&mut self, all: impl IntoIterator<Item = Expr>, drafts: Vec<Draft>) -> Reading<Vec<Draft>> {
        all.into_iter().try_fold(drafts, |drafts, it| each(drafts, |draft| self.read_condition(it, draft)))
    }

    fn read_condition(&mut self, condition: Expr, mut draft: Draft) -> Reading<Vec<Draft>> {
        if let Some(either) = condition
            .cast::<BoolExpr>()
            .filter(|it| it.boolop == BoolExprType::OR_EXPR && self.has_uncertain_subquery(*it))
        {
            let mut cases = items(either.args).into_iter();
            return each(vec![draft; cases.len()], |draft| {
                let conjuncts = Expr::conjuncts(cases.next().map(|case: Expr| case.raw()).expect("a case"));
                self.read_conditions(conjuncts, vec![draft])
            });
        }
        if let Some(link) = condition
            .cast::<SubLink>()
            .filter(|it| [SubLinkType::EXISTS_SUBLINK, SubLinkType::ANY_SUBLINK].contains(&it.subLinkType))
        {
            return each(self.read(P::<Query>::at(link.subselect).copy(), draft, false)?, |mut draft| {
                // The test's parameters become columns of entry 0, which is otherwise unused.
                let level = draft.levels.len() - 1;
                draft.levels[level][0] = std::mem::take(&mut draft.outputs);
                let column =
                    |node: Expr, _| node.cast::<Param>().map(|it| make::var(0, it.paramid as i16, it.paramtype));
                let tests = Expr::conjuncts(link.testexpr).into_iter().map(|test| tree::replace(test, column));
                self.read_conditions(tests, vec![draft])
            });
        }
        if self.has_uncertain_subquery(condition) {
            return Err("negation or a scalar subquery");
        }
        // SAFETY: a catalog lookup.
        let equality = condition.cast::<OpExpr>().filter(|test| unsafe { op_mergejoinable(test.opno, InvalidOid) });
        let operands: Vec<Value> =
            equality.map_or(Vec::new(), |test| items(test.args).into_iter().map(|it| draft.value(it)).collect());
        match (&operands[..], draft.value(condition)) {
            ([Value::Term(a), Value::Term(b)], _) => draft.query.equalities.push((a.clone(), b.clone())),
            (_, Value::Computed(terms)) => draft.query.filters.push(terms),
            _ => {}
        }
        Ok(vec![draft])
    }
}
