//! A FROM clause, and each thing in it.

use std::collections::BTreeMap;
use std::ffi::CStr;

use lineage_plan::{Barrier, Error, JoinKind, Rel, Result, Source};
use pgrx::pg_sys::{
    self, CTEMaterialize, CoercionForm, CommonTableExpr, FromExpr, JoinExpr, JoinType, Query, RTEKind, RangeTblEntry,
    RangeTblRef, RowExpr, RowMarkClause,
};

use super::{Purpose, Reader, Rows};
use crate::rewrite::ctes;
use crate::rewrite::nature::{Alias, LINEAGE, Nature, lineage_attribute};
use crate::rewrite::parts::{self, Entry};
use crate::server::tree::{self, Expr as Node, P, Permission, any_in, items, list, make, names, text_of};

impl Reader<'_> {
    pub(super) fn join_tree(&mut self, query: P<Query>, node: Node) -> Result<Rel> {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        if let Some(reference) = node.cast::<RangeTblRef>() {
            return self.entry(query, reference.rtindex, self.context.natures.alias(query, reference.rtindex));
        }
        if let Some(from) = node.cast::<FromExpr>() {
            let members =
                items(from.fromlist).into_iter().map(|it| self.join_tree(query, it)).collect::<Result<_>>()?;
            return Ok(Rel::Product(members).filter(self.conditions(from.quals)?));
        }
        let join = node.cast::<JoinExpr>().expect("a join");
        let merged = items::<pg_sys::Node>(query.entry(join.rtindex).joinaliasvars);
        if join
            .common_columns()
            .into_iter()
            .zip(merged)
            .any(|(name, it)| name == LINEAGE && self.context.natures.is_lineage(it))
        {
            return Error::refuse(
                "a NATURAL JOIN or USING that compares lineage columns",
                "Name the columns to join on, with USING or ON.",
            );
        }
        let kind = match join.jointype {
            JoinType::JOIN_LEFT => JoinKind::Left,
            JoinType::JOIN_RIGHT => JoinKind::Right,
            JoinType::JOIN_FULL => JoinKind::Full,
            _ => JoinKind::Inner,
        };
        let (left, right) = (self.join_tree(query, P::at(join.larg))?, self.join_tree(query, P::at(join.rarg))?);
        let rel = left.join(kind, right, self.conditions(join.quals)?);
        self.with_whole_row(query, join.rtindex, rel)
    }

    /// An entry of the current query, whose columns can then be referred to.
    pub(super) fn entry(&mut self, query: P<Query>, index: i32, alias: Alias) -> Result<Rel> {
        let (entry, nature) = (query.entry(index), self.context.natures.of_entry(query, index, alias));
        let shown = if nature == Nature::Certain { None } else { self.require_lineage_column(query, entry) };
        let Rows { mut rel, outputs } = match nature {
            Nature::Certain => return self.source(query, index, None),
            Nature::Stated(column) => return self.source(query, index, Some(column)),
            Nature::Derived if entry.rtekind == RTEKind::RTE_SUBQUERY => {
                self.query(P::<Query>::at(entry.subquery).copy(), alias)?
            }
            Nature::Derived if entry.self_reference => self.working_table(text_of(entry.ctename)),
            Nature::Derived => match ctes::find(&self.queries, text_of(entry.ctename)) {
                (cte, levels) if cte.cterecursive => self.recursion(cte, levels, alias)?,
                (cte, levels) => match self.inlined_cte(cte, levels)? {
                    Some(body) => self.query(body, alias)?,
                    None => return self.twin_source(query, index, alias),
                },
            },
        };
        self.scope().columns.extend((1..).map(|number| (index, number)).zip(outputs.iter().copied()));
        if entry.security_barrier {
            let view = self.parts.add(P::<Query>::at(entry.subquery));
            let shown = shown.and_then(|number| outputs.get(number as usize - 1).copied());
            rel = Rel::Barrier(Box::new(Barrier { input: rel, view, shown }));
        }
        self.with_whole_row(query, index, rel)
    }

    /// Deriving lineage needs SELECT on a table's or a view's `lineage` column. Returns its number.
    fn require_lineage_column(&mut self, query: P<Query>, entry: P<RangeTblEntry>) -> Option<i16> {
        let permission = Permission::of_view(query, entry).or_else(|| Permission::of(query, entry))?;
        let column = lineage_attribute(permission.relation())?;
        self.permissions.push(permission.with_column(column));
        Some(column)
    }

    /// The rows of a subquery in an expression.
    pub(super) fn subquery_rows(&mut self, query: P<Query>) -> Result<Rows> {
        if self.context.natures.of_query(query, None) == Nature::Derived {
            return self.query(query.copy(), None);
        }
        let all = make::select_from(query.copy());
        for output in query.outputs() {
            all.add_target(make::var_for(1, output), text_of(output.resname));
        }
        self.query(all, None)
    }

    fn source(&mut self, query: P<Query>, index: i32, lineage: Option<i16>) -> Result<Rel> {
        let entry = query.entry(index);
        self.check_opaque(entry)?;
        let used = self.scope().references.iter().filter(|var| var.varno == index);
        let mut models: BTreeMap<i16, Node> = used.map(|var| (var.varattno, var.node())).collect();
        models.extend(lineage.map(|number| (number, make::vars_of(query, index)[number as usize - 1])));

        let (labels, mut columns) = (entry.column_names(), Vec::new());
        for &number in models.keys() {
            let label = usize::try_from(number - 1).ok().and_then(|place| labels.get(place).copied());
            let column = self.columns.add(label.unwrap_or(entry.name()));
            self.scope().columns.insert((index, number), column);
            columns.push((column, number));
        }
        let (content, arguments) = self.template(parts::content_of(entry))?;
        let lock = items::<RowMarkClause>(query.rowMarks).into_iter().find(|it| it.rti as i32 == index);
        let part = Entry {
            origin: (query, index),
            entry: P::new(*entry),
            content,
            columns: models.into_iter().collect(),
            lock,
        };
        Ok(Rel::Source(Source {
            entry: self.parts.add_entry(part),
            arguments,
            lineage: lineage.map(|number| self.scope().columns[&(index, number)]),
            columns,
            stability: parts::stability(content),
        }))
    }

    /// The body of a CTE that is `levels` up, to stand in the place of a reference; unless it has to stay a CTE.
    fn inlined_cte(&mut self, cte: P<CommonTableExpr>, levels: usize) -> Result<Option<P<Query>>> {
        if !cte.is_select() {
            return Error::refuse(
                "a data-modifying CTE over uncertain rows",
                "Let it change one table, and return its lineage column.",
            );
        }
        let is_wanted_inline = match cte.ctematerialized {
            CTEMaterialize::CTEMaterializeDefault => cte.cterefcount == 1,
            other => other == CTEMaterialize::CTEMaterializeNever,
        };
        // A twin's columns are data, so each of its rows would be split by their values.
        let natures = &mut self.context.natures;
        let mut makes_variables = |query: P<Query>| {
            (query.hasAggs || query.hasWindowFuncs) && natures.of_query(query, None) == Nature::Derived
        };
        let has_variables =
            makes_variables(cte.body()) || any_in(cte.body(), |node, _| node.cast().is_some_and(&mut makes_variables));
        // And each would hold a copy of a recursion's graph.
        let is_better_inline = is_wanted_inline || has_variables || natures.reads_recursion(cte.body());
        let is_inlined = self.purpose == Purpose::Analyse
            || is_better_inline && ctes::is_repeatable(cte.body())
            || self.reads_working_table(cte.body());
        Ok(is_inlined.then(|| {
            let body = cte.body().copy();
            tree::shift_outer_references(body, levels as i32);
            body
        }))
    }

    /// Points an entry at its CTE's twin, and reads that.
    fn twin_source(&mut self, query: P<Query>, index: i32, alias: Alias) -> Result<Rel> {
        let mut entry = query.entry(index);
        let (cte, levels) = ctes::find(&self.queries, text_of(entry.ctename));
        let owner = self.queries[self.queries.len() - 1 - levels];
        let twin = self.context.ctes.twin(owner, cte, alias, self.context.catalog.lineage);
        let (own, mut labels) = (make::vars_of(query, index), entry.column_names());
        let whole_row = self.take_whole_row(index).map(|var| row_of(var, &labels, own.clone()));
        self.scope().references.extend(own.iter().filter_map(|it| it.cast()));

        labels.extend(names(twin.ctecolnames).last());
        let original = *entry;
        (entry.ctename, entry.coltypes) = (twin.ctename, twin.ctecoltypes);
        (entry.coltypmods, entry.colcollations) = (twin.ctecoltypmods, twin.ctecolcollations);
        entry.eref = make::alias(entry.name(), make::name_list(labels.iter().copied()));
        entry.alias = entry.eref;
        let source = self.source(query, index, Some(labels.len() as i16));
        // The source has a copy. What is said of the entry from now on is about the CTE as written.
        *entry = original;
        self.define_whole_row(index, source?, whole_row)
    }

    /// Gives an entry that the plan dissolves a column for its whole row, if that is used.
    fn with_whole_row(&mut self, query: P<Query>, index: i32, rel: Rel) -> Result<Rel> {
        let entry = query.entry(index);
        let fields = || {
            if entry.rtekind == RTEKind::RTE_JOIN { items(entry.joinaliasvars) } else { make::vars_of(query, index) }
        };
        let labels: Vec<&CStr> = entry.column_names().into_iter().filter(|label| !label.is_empty()).collect();
        let whole_row = self.take_whole_row(index).map(|var| row_of(var, &labels, fields()));
        self.define_whole_row(index, rel, whole_row)
    }

    fn take_whole_row(&mut self, index: i32) -> Option<Node> {
        self.scope().references.extract_if(.., |var| var.varno == index && var.varattno == 0).last().map(P::node)
    }

    fn define_whole_row(&mut self, index: i32, rel: Rel, whole_row: Option<Node>) -> Result<Rel> {
        let Some(row) = whole_row else { return Ok(rel) };
        let (column, value) = (self.columns.add(c"row"), self.opaque(row)?);
        self.scope().columns.insert((index, 0), column);
        // The product keeps this from being taken for the subquery's own select list.
        Ok(Rel::Product(vec![rel]).define(column, value))
    }
}

/// A row of the same type as `model`. SQL can name the fields of an anonymous one only through a subquery.
fn row_of(model: Node, labels: &[&CStr], fields: Vec<Node>) -> Node {
    if model.type_oid() != pg_sys::RECORDOID {
        let (args, row_typeid, row_format) = (list(fields), model.type_oid(), CoercionForm::COERCE_EXPLICIT_CAST);
        return P::new(RowExpr { args, row_typeid, row_format, location: -1, ..Default::default() }).node();
    }
    let named = make::select();
    fields.into_iter().zip(labels).for_each(|(field, label)| _ = named.add_target(tree::shifted(field, 1), label));
    let row = make::select_from(named);
    row.add_target(make::var_like(1, 0, model), c"row");
    make::scalar_subquery(row)
}
