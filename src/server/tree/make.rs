//! Making nodes.
#![expect(clippy::undocumented_unsafe_blocks, reason = "each only passes valid nodes to the server; see `P`")]

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::*;

use super::{Expr, P, items, list};

pub fn boolean(value: bool) -> Expr {
    P::at(unsafe { makeBoolConst(value, false) })
}

pub fn constant(type_oid: Oid, value: Datum) -> Expr {
    let (mut len, mut by_value) = (0, false);
    unsafe {
        get_typlenbyval(type_oid, &mut len, &mut by_value);
        P::at(makeConst(type_oid, -1, InvalidOid, len.into(), value, false, by_value))
    }
}

pub fn null_like(expression: Expr) -> Expr {
    P::at(unsafe { makeNullConst(expression.type_oid(), -1, expression.collation()) })
}

pub fn var(entry: i32, column: i16, type_oid: Oid) -> Expr {
    P::at(unsafe { makeVar(entry, column, type_oid, -1, InvalidOid, 0) })
}

/// A reference to a column of the subquery that is entry number `entry`.
pub fn var_for(entry: i32, target: P<TargetEntry>) -> Expr {
    P::at(unsafe { makeVarFromTargetEntry(entry, target.raw()) })
}

/// References to all the columns of an entry.
pub fn vars_of(query: P<Query>, entry: i32) -> Vec<Expr> {
    let mut vars = null_mut();
    #[cfg(not(feature = "pg18"))]
    unsafe {
        expandRTE(query.entry(entry).raw(), entry, 0, -1, true, null_mut(), &mut vars);
    }
    #[cfg(feature = "pg18")]
    unsafe {
        let usual = VarReturningType::VAR_RETURNING_DEFAULT;
        expandRTE(query.entry(entry).raw(), entry, 0, usual, -1, true, null_mut(), &mut vars);
    }
    items(vars)
}

pub fn call(function: Oid, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    let form = CoercionForm::COERCE_EXPLICIT_CALL;
    P::at(unsafe { makeFuncExpr(function, get_func_rettype(function), list(arguments), InvalidOid, InvalidOid, form) })
}

/// The fields of `row`, which is a result of `call`. None may have a type modifier or a collation.
pub fn fields_of(row: Expr, call: Expr) -> Vec<Expr> {
    let description = unsafe { get_expr_result_tupdesc(call.raw(), false) };
    let field = |number: i32| {
        let (arg, fieldnum, resulttype) =
            (row.copy().raw(), number as i16, unsafe { SPI_gettypeid(description, number) });
        P::new(FieldSelect { arg, fieldnum, resulttype, resulttypmod: -1, ..Default::default() }).node()
    };
    (1..=unsafe { (*description).natts }).map(field).collect()
}

/// A comparison of two values that have no collation.
pub fn comparison(operator: Oid, left: Expr, right: Expr) -> Expr {
    P::at(unsafe { make_opclause(operator, BOOLOID, false, left.raw(), right.raw(), InvalidOid, InvalidOid) })
}

pub fn aggregate(function: Oid, arguments: impl IntoIterator<Item = Expr>) -> P<Aggref> {
    let arguments: Vec<Expr> = arguments.into_iter().collect();
    P::new(Aggref {
        aggfnoid: function,
        aggtype: unsafe { get_func_rettype(function) },
        aggargtypes: oid_list(arguments.iter().map(|argument| argument.type_oid())),
        args: list(arguments.into_iter().zip(1..).map(|(argument, number)| target(argument, number, c""))),
        aggkind: b'n' as _,
        aggno: -1,
        aggtransno: -1,
        location: -1,
        ..Default::default()
    })
}

pub fn oid_list(oids: impl IntoIterator<Item = Oid>) -> *mut List {
    oids.into_iter().fold(null_mut(), |list, oid| unsafe { lappend_oid(list, oid) })
}

pub fn int_list(ints: impl IntoIterator<Item = i32>) -> *mut List {
    ints.into_iter().fold(null_mut(), |list, int| unsafe { lappend_int(list, int) })
}

pub fn name(text: &CStr) -> *mut std::ffi::c_char {
    unsafe { pstrdup(text.as_ptr()) }
}

/// `names` and one more.
pub fn with_name(names: *mut List, last: &CStr) -> *mut List {
    unsafe { lappend(list_copy(names), makeString(name(last)).cast()) }
}

/// The conjunction, as a field: null if there are no conjuncts.
pub fn all(conjuncts: impl IntoIterator<Item = Expr>) -> *mut Node {
    let conjuncts = list(conjuncts);
    if conjuncts.is_null() { null_mut() } else { unsafe { make_ands_explicit(conjuncts).cast() } }
}

pub fn not(expression: Expr) -> Expr {
    P::at(unsafe { make_notclause(expression.raw()) })
}

pub fn is(expression: Expr, test: BoolTestType::Type) -> Expr {
    P::new(BooleanTest { arg: expression.raw(), booltesttype: test, location: -1, ..Default::default() }).node()
}

pub fn is_null(expression: Expr) -> Expr {
    P::new(NullTest { arg: expression.raw(), nulltesttype: NullTestType::IS_NULL, location: -1, ..Default::default() })
        .node()
}

pub fn case(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    let when = P::new(CaseWhen { expr: condition.raw(), result: then.raw(), location: -1, ..Default::default() });
    let (casetype, args, defresult) = (then.type_oid(), list([when]), otherwise.raw());
    P::new(CaseExpr { casetype, args, defresult, location: -1, ..Default::default() }).node()
}

pub fn coalesce(value: Expr, otherwise: Expr) -> Expr {
    let (coalescetype, args) = (value.type_oid(), list([value, otherwise]));
    P::new(CoalesceExpr { coalescetype, args, location: -1, ..Default::default() }).node()
}

pub fn target(value: Expr, number: i16, label: &CStr) -> P<TargetEntry> {
    P::at(unsafe { makeTargetEntry(value.raw(), number, name(label), false) })
}

pub fn reference(entry: i32) -> Expr {
    P::new(RangeTblRef { rtindex: entry, ..Default::default() }).node()
}

/// The cross join of `members`.
pub fn product(members: impl IntoIterator<Item = Expr>) -> P<FromExpr> {
    P::at(unsafe { makeFromExpr(list(members), null_mut()) })
}

pub fn entry(kind: RTEKind::Type, label: &CStr) -> P<RangeTblEntry> {
    let eref = unsafe { makeAlias(label.as_ptr(), null_mut()) };
    P::new(RangeTblEntry { rtekind: kind, eref, inFromCl: true, ..Default::default() })
}

/// A SELECT with nothing in it yet.
pub fn select() -> P<Query> {
    let (kind, jointree) = (CmdType::CMD_SELECT, product([]).raw());
    P::new(Query { commandType: kind, canSetTag: true, jointree, ..Default::default() })
}

/// `SELECT FROM (inner)`, to stand where `inner` stood. The subquery is entry 1.
pub fn select_from(inner: P<Query>) -> P<Query> {
    super::shift_outer_references(inner, 1);
    let mut outer = select();
    outer.jointree = product([reference(outer.add_subquery(inner))]).raw();
    outer
}

/// How the server would group by values of a type, if it can.
pub fn grouping_for(type_oid: Oid) -> Option<P<SortGroupClause>> {
    let mut clause = P::new(SortGroupClause::default());
    let SortGroupClause { sortop, eqop, hashable, .. } = &mut *clause;
    unsafe { get_sort_group_operators(type_oid, false, false, false, sortop, eqop, null_mut(), hashable) };
    (clause.eqop != InvalidOid).then_some(clause)
}

impl P<RangeTblEntry> {
    pub fn add_column_name(self, label: &CStr) {
        let mut names = P::<Alias>::at(self.eref).copy();
        names.colnames = with_name(names.colnames, label);
        { self }.eref = names.raw();
    }
}

impl P<Query> {
    pub fn add_entry(mut self, entry: P<RangeTblEntry>) -> i32 {
        self.rtable = unsafe { lappend(self.rtable, entry.raw()) };
        items::<RangeTblEntry>(self.rtable).len() as i32
    }

    /// The list stays the same one, so a loop over it can go on.
    pub fn replace_entry(self, index: i32, entry: P<RangeTblEntry>) {
        assert!((1..=items::<RangeTblEntry>(self.rtable).len() as i32).contains(&index));
        unsafe { (*(*self.rtable).elements.add(index as usize - 1)).ptr_value = entry.raw() };
    }

    /// Adds an entry for `subquery`, whose references to outer queries must already allow for this one.
    pub fn add_subquery(self, subquery: P<Query>) -> i32 {
        let mut entry = entry(RTEKind::RTE_SUBQUERY, c"lineage");
        entry.subquery = subquery.raw();
        subquery.outputs().into_iter().for_each(|output| entry.add_column_name(super::text_of(output.resname)));
        self.add_entry(entry)
    }

    /// Adds a column after the others. Targets that are only for sorting or grouping have to come last.
    pub fn add_output(mut self, value: Expr, label: &CStr) -> P<TargetEntry> {
        let (mut targets, new) = (self.targets(), target(value, 0, label));
        targets.insert(self.outputs().len(), new);
        targets.iter_mut().zip(1..).for_each(|(target, number)| target.resno = number);
        self.targetList = list(targets);
        new
    }

    /// Adds a target to the GROUP BY clause.
    pub fn group_by(mut self, mut target: P<TargetEntry>, clause: P<SortGroupClause>) {
        let mut clause = clause.copy();
        target.ressortgroupref = 1 + self.targets().iter().map(|it| it.ressortgroupref).max().unwrap_or(0);
        clause.tleSortGroupRef = target.ressortgroupref;
        self.groupClause = unsafe { lappend(self.groupClause, clause.raw()) };
    }

    pub fn add_condition(self, condition: Expr) {
        self.from().quals = all(Expr::conjuncts(self.from().quals).into_iter().chain([condition]));
    }

    /// Left-joins everything in FROM with an entry.
    pub fn left_join(self, entry_index: i32, conditions: Vec<Expr>) {
        let mut members = items(self.from().fromlist);
        if members.is_empty() {
            members.push(reference(self.add_entry(entry(RTEKind::RTE_RESULT, c"result"))));
        }
        let mut join_entry = entry(RTEKind::RTE_JOIN, c"join");
        join_entry.jointype = JoinType::JOIN_LEFT;
        let join = P::new(JoinExpr {
            jointype: JoinType::JOIN_LEFT,
            larg: product(members).raw(),
            rarg: reference(entry_index).raw(),
            quals: all(conditions),
            rtindex: self.add_entry(join_entry),
            ..Default::default()
        });
        self.from().fromlist = list([join]);
    }

    /// Adds a column that numbers the rows.
    pub fn add_row_number(mut self) -> P<TargetEntry> {
        let frame = FRAMEOPTION_DEFAULTS as i32;
        self.windowClause = list([P::new(WindowClause { frameOptions: frame, winref: 1, ..Default::default() })]);
        self.hasWindowFuncs = true;
        let (winfnoid, wintype) = (F_ROW_NUMBER.into(), INT8OID);
        self.add_output(
            P::new(WindowFunc { winfnoid, wintype, winref: 1, location: -1, ..Default::default() }).node(),
            c"row",
        )
    }
}
