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

pub fn null(type_oid: Oid) -> Expr {
    P::at(unsafe { makeNullConst(type_oid, -1, InvalidOid) })
}

/// A `bigint`.
pub fn integer(value: Option<i64>) -> Expr {
    value.map_or_else(|| null(INT8OID), |value| constant(INT8OID, value.into()))
}

pub fn null_like(expression: Expr) -> Expr {
    P::at(unsafe { makeNullConst(expression.type_oid(), expression.type_modifier(), expression.collation()) })
}

/// A reference to a column of the same type as `value`.
pub fn var_like(entry: i32, column: i16, value: Expr) -> Expr {
    P::at(unsafe { makeVar(entry, column, value.type_oid(), value.type_modifier(), value.collation(), 0) })
}

/// A reference to a column of the subquery that is entry number `entry`.
pub fn var_for(entry: i32, target: P<TargetEntry>) -> Expr {
    P::at(unsafe { makeVarFromTargetEntry(entry, target.raw()) })
}

/// References to all the columns of an entry, with a constant in the place of each that was dropped.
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

/// An operator with one or two operands, which have no collation.
pub fn operator(operator: Oid, operands: impl IntoIterator<Item = Expr>) -> Expr {
    let (opfuncid, opresulttype) = unsafe { (get_opcode(operator), get_op_rettype(operator)) };
    let args = list(operands);
    P::new(OpExpr { opno: operator, opfuncid, opresulttype, args, location: -1, ..Default::default() }).node()
}

/// The usual equality of two values of one type, which has to have one.
pub fn equality(left: Expr, right: Expr) -> Expr {
    let equals = grouping_for(left.type_oid()).expect("the type can be grouped").eqop;
    let mut declared = InvalidOid;
    unsafe { op_input_types(equals, &mut declared, &mut { InvalidOid }) };
    let is_polymorphic = unsafe { get_typtype(declared) } as u8 == TYPTYPE_PSEUDO;
    let operands = [left, right].map(|it| cast(it, if is_polymorphic { it.base_type() } else { declared }, -1));
    let mut test = operator(equals, operands).cast::<OpExpr>().expect("an operator");
    test.inputcollid = left.collation();
    test.node()
}

/// IS NOT DISTINCT FROM, by [`equality`].
pub fn not_distinct(left: Expr, right: Expr) -> Expr {
    // It has the fields of the equality that it tests.
    let mut test = equality(left, right);
    test.type_ = NodeTag::T_DistinctExpr;
    connective(BoolExprType::NOT_EXPR, vec![test])
}

/// A cast, which has to exist. Nothing is added if the type is already right.
pub fn cast(value: Expr, type_oid: Oid, modifier: i32) -> Expr {
    let (context, form) = (CoercionContext::COERCION_EXPLICIT, CoercionForm::COERCE_EXPLICIT_CAST);
    P::at(unsafe {
        coerce_to_target_type(null_mut(), value.raw(), value.type_oid(), type_oid, modifier, context, form, -1)
    })
}

/// What a column of a set operation makes of a branch's value.
pub fn common_type(value: Expr, type_oid: Oid) -> Expr {
    P::at(unsafe { coerce_to_common_type(null_mut(), value.raw(), type_oid, c"a set operation".as_ptr()) })
}

/// A conversion through the text form. It is only ever to or from `text`, and the result has the collation given.
pub fn via_text(value: Expr, type_oid: Oid, collation: Oid) -> Expr {
    let (arg, coerceformat) = (value.raw(), CoercionForm::COERCE_EXPLICIT_CAST);
    P::new(CoerceViaIO {
        arg,
        resulttype: type_oid,
        resultcollid: collation,
        coerceformat,
        location: -1,
        ..Default::default()
    })
    .node()
}

pub fn collate(value: Expr, collation: Oid) -> Expr {
    if collation == InvalidOid || collation == value.collation() {
        return value;
    }
    P::new(CollateExpr { arg: value.raw(), collOid: collation, location: -1, ..Default::default() }).node()
}

/// A subquery's only value.
pub fn scalar_subquery(query: P<Query>) -> Expr {
    let kind = SubLinkType::EXPR_SUBLINK;
    P::new(SubLink { subLinkType: kind, subselect: query.raw(), location: -1, ..Default::default() }).node()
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

pub fn connective(kind: BoolExprType::Type, operands: Vec<Expr>) -> Expr {
    P::at(unsafe { makeBoolExpr(kind, list(operands), -1) })
}

/// The conjunction, as a field: null if there are no conjuncts.
pub fn all(conjuncts: Vec<Expr>) -> *mut Node {
    if conjuncts.is_empty() { null_mut() } else { unsafe { make_ands_explicit(list(conjuncts)).cast() } }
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

pub fn alias(label: &CStr, columns: *mut List) -> *mut Alias {
    unsafe { makeAlias(label.as_ptr(), columns) }
}

pub fn name_list<'a>(names: impl IntoIterator<Item = &'a CStr>) -> *mut List {
    list(names.into_iter().map(|it| Expr::at(unsafe { makeString(name(it)) })))
}

pub fn entry(kind: RTEKind::Type, label: &CStr, columns: *mut List) -> P<RangeTblEntry> {
    let eref = alias(label, columns);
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

/// A grouping set of the targets with these references.
pub fn grouping_set(references: Vec<i32>) -> Expr {
    let kind =
        if references.is_empty() { GroupingSetKind::GROUPING_SET_EMPTY } else { GroupingSetKind::GROUPING_SET_SIMPLE };
    P::at(unsafe { makeGroupingSet(kind, int_list(references), -1) })
}

pub fn grouping_sets(sets: Vec<Expr>) -> Expr {
    P::at(unsafe { makeGroupingSet(GroupingSetKind::GROUPING_SET_SETS, list(sets), -1) })
}

/// How the server would group by values of a type, if it can.
pub fn grouping_for(type_oid: Oid) -> Option<P<SortGroupClause>> {
    let mut clause = P::new(SortGroupClause::default());
    let SortGroupClause { sortop, eqop, hashable, .. } = &mut *clause;
    unsafe { get_sort_group_operators(type_oid, false, false, false, sortop, eqop, null_mut(), hashable) };
    (clause.eqop != InvalidOid).then_some(clause)
}

impl P<Query> {
    pub fn add_entry(mut self, entry: P<RangeTblEntry>) -> i32 {
        self.rtable = unsafe { lappend(self.rtable, entry.raw()) };
        unsafe { (*self.rtable).length }
    }

    /// The list stays the same one, so a loop over it can go on.
    pub fn replace_entry(self, index: i32, entry: P<RangeTblEntry>) {
        assert!((1..=items::<RangeTblEntry>(self.rtable).len() as i32).contains(&index));
        unsafe { (*(*self.rtable).elements.add(index as usize - 1)).ptr_value = entry.raw() };
    }

    /// Adds an entry for `subquery`, whose references to outer queries must already allow for this one.
    pub fn add_subquery(self, subquery: P<Query>) -> i32 {
        let columns = name_list(subquery.outputs().into_iter().map(|output| super::text_of(output.resname)));
        let mut entry = entry(RTEKind::RTE_SUBQUERY, c"q", columns);
        (entry.subquery, entry.alias) = (subquery.raw(), alias(c"q", null_mut()));
        entry.lateral = unsafe { contain_vars_of_level(subquery.raw(), 1) };
        self.add_entry(entry)
    }

    /// Adds a target after the others.
    pub fn add_target(mut self, value: Expr, label: &CStr) -> P<TargetEntry> {
        let new = target(value, self.targets().len() as i16 + 1, label);
        self.targetList = unsafe { lappend(self.targetList, new.raw()) };
        new
    }
}
