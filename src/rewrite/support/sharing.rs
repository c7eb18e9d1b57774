//! Planner support: in `conf(c.lineage & n.lineage)`, where a join may hand one large lineage to many rows, the formula
//! is made as an outline. Only the function that measures it knows how much of that has to be solved.

use std::ffi::CStr;

use lineage_plan::Share;
use pgrx::pg_sys::{
    self, Aggref, Const, FuncExpr, OpExpr, PlannerGlobal, PlannerInfo, Query, SubLink, SupportRequestSimplify,
    TargetEntry, Var,
};

use crate::rewrite::outlines::may_be_large;
use crate::server::catalog::{Catalog, signature};
use crate::server::datum::bytes_of;
use crate::server::settings;
use crate::server::shared::LARGE;
use crate::server::tree::{self, Expr, P, entries_below, items, list, make, nth};

/// A replacement for a call of `conf` or one of its kin, if it has something to share.
pub fn share(request: P<SupportRequestSimplify>) -> Option<Expr> {
    // The expression of an index or of a generated column has no query, and stays as it is.
    let root = P::<PlannerInfo>::of(request.root).filter(|_| settings::takes_shortcuts())?;
    let (query, call) = (P::<Query>::of(root.parse)?, P::<FuncExpr>::of(request.fcall)?);
    let catalog = Catalog::beside(call.funcid);
    let outliner = Outliner { catalog, outline: catalog.outline()?, query };
    let replacement = outliner.measure(call)?;
    // The planner has already looked for what cannot run in a worker, and looks again only if it found something.
    let mut all = P::<PlannerGlobal>::of(root.glob)?;
    if all.maxParallelHazard as u8 == pg_sys::PROPARALLEL_SAFE {
        all.maxParallelHazard = pg_sys::PROPARALLEL_RESTRICTED as _;
    }
    Some(replacement)
}

/// What an expression makes of other lineages.
enum Form {
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Expr),
    AnyRow(P<Aggref>, Expr),
    /// The lineage that an outline stands for.
    Expanded(Expr),
    Other,
}

struct Outliner {
    catalog: Catalog,
    outline: pg_sys::Oid,
    query: P<Query>,
}

impl Outliner {
    fn measure(&self, call: P<FuncExpr>) -> Option<Expr> {
        let (catalog, name) = (self.catalog, signature(call.funcid).0);
        let mut arguments: Vec<Expr> = items(call.args);
        let value = *arguments.first()?;
        let is_evidence = |it: &Expr| it.base_type() == catalog.lineage && !it.equals(catalog.constant(true));
        if let Some(evidence) = arguments[1..].iter().copied().find(is_evidence) {
            let is_wanted = name == c"conf" && (self.has_large(value) || self.has_large(evidence));
            return is_wanted.then(|| catalog.outline_conf(self.outline_of(value), self.outline_of(evidence)));
        }
        let purpose = match name.to_bytes() {
            b"conf" => "probability",
            b"log_conf" => "logarithm",
            b"approx_conf" | b"conf_at_least" => "bounds",
            // The others look at the formula itself, or have a time limit that has to cover all the work.
            _ => return None,
        };
        let outline = match self.call_of(value, c"lineage_settle") {
            Some(settled) => settled[0],
            // One value by itself is the same for many rows only if a join repeats it.
            None if matches!(self.form(value), Form::Other) && value.cast::<Var>().is_none() => return None,
            None => self.has_large(value).then(|| self.outline_of(value))?,
        };
        arguments[0] = catalog.settle(outline, purpose);
        Some(P::new(FuncExpr { args: list(arguments), ..*call }).node())
    }

    /// The arguments, if it is a call of the extension's function of that name, or of its operator.
    fn call_of(&self, value: Expr, name: &CStr) -> Option<Vec<Expr>> {
        let of_operator = || value.cast::<OpExpr>().map(|it| (it.opfuncid, it.args));
        let (function, arguments) = value.cast::<FuncExpr>().map(|it| (it.funcid, it.args)).or_else(of_operator)?;
        let types: &[pg_sys::Oid] = match name.to_bytes() {
            b"lineage_settle" => &[self.outline, pg_sys::TEXTOID],
            b"lineage_expand" => &[self.outline],
            b"lineage_not" => &[self.catalog.lineage],
            _ => &[self.catalog.lineage; 2],
        };
        (function == self.catalog.function(name, types)).then(|| items(arguments))
    }

    fn form(&self, value: Expr) -> Form {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        if let Some(it) = value.cast::<Aggref>() {
            let is_plain = it.aggdistinct.is_null() && it.aggorder.is_null() && it.agglevelsup == 0;
            return match is_plain && it.aggfnoid == self.catalog.function(c"lineage_or", &[self.catalog.lineage]) {
                true => Form::AnyRow(it, items::<TargetEntry>(it.args)[0].value()),
                false => Form::Other,
            };
        }
        (self.call_of(value, c"lineage_conjoin").map(Form::And))
            .or_else(|| self.call_of(value, c"lineage_disjoin").map(Form::Or))
            .or_else(|| self.call_of(value, c"lineage_not").map(|it| Form::Not(it[0])))
            .or_else(|| self.call_of(value, c"lineage_expand").map(|it| Form::Expanded(it[0])))
            .unwrap_or(Form::Other)
    }

    /// Whether it is made of something that may be large, and the same for many rows.
    fn has_large(&self, value: Expr) -> bool {
        match self.form(value) {
            Form::And(operands) | Form::Or(operands) => operands.into_iter().any(|it| self.has_large(it)),
            Form::Not(operand) | Form::AnyRow(_, operand) => self.has_large(operand),
            Form::Expanded(_) => true,
            Form::Other => self.is_large(value.unrelabelled()),
        }
    }

    fn is_large(&self, value: Expr) -> bool {
        let sources = || {
            let entries = entries_below(self.query.from().node()).into_iter().map(|index| self.query.entry(index));
            entries.filter(|it| ![pg_sys::RTEKind::RTE_JOIN, pg_sys::RTEKind::RTE_RESULT].contains(&it.rtekind)).count()
        };
        if let Some(column) = value.cast::<Var>().filter(|it| it.varlevelsup == 0 && it.varno > 0) {
            let entry = nth(self.query.rtable, column.varno as usize - 1).filter(|_| sources() > 1);
            return entry.is_some_and(|entry| may_be_large(entry, column.varattno, self.catalog));
        }
        // SAFETY: it is a lineage, and not null.
        let is_long = |it: P<Const>| !it.constisnull && unsafe { bytes_of(it.constvalue) }.len() >= LARGE;
        (value.cast::<SubLink>().is_some() || value.cast().is_some_and(is_long)) && sources() > 0
    }

    fn outline_of(&self, value: Expr) -> Expr {
        match self.factors(value)[..] {
            [only] if only.type_oid() == self.outline => only,
            ref all => self.catalog.share(Share::All, all.into()),
        }
    }

    /// Lineages and outlines whose conjunction it is.
    fn factors(&self, value: Expr) -> Vec<Expr> {
        let catalog = self.catalog;
        let operand = |it: Expr| match self.factors(it)[..] {
            [only] => only,
            ref all => catalog.share(Share::All, all.into()),
        };
        let neither = |operands| catalog.share(Share::Neither, operands);
        vec![match self.form(value) {
            Form::And(operands) => return operands.into_iter().flat_map(|it| self.factors(it)).collect(),
            Form::Or(operands) => neither(vec![neither(operands.into_iter().map(operand).collect())]),
            Form::Not(negated) => neither(vec![operand(negated)]),
            Form::AnyRow(aggregate, row) => {
                let mut shared = catalog.any_outline(self.factors(row));
                shared.aggfilter = aggregate.aggfilter;
                shared.node()
            }
            Form::Expanded(outline) => outline,
            Form::Other if value.cast::<SubLink>().is_some() => self.shared_once(value),
            Form::Other => value,
        }]
    }

    /// `(SELECT lineage_share(subquery))`, which runs only as often as the subquery does.
    fn shared_once(&self, subquery: Expr) -> Expr {
        let (inner, mut outer) = (tree::shifted(subquery.copy(), 1), make::select());
        outer.add_target(self.catalog.share(Share::All, vec![inner]), c"outline");
        outer.hasSubLinks = true;
        make::scalar_subquery(outer)
    }
}
