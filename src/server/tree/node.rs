//! Pointers to nodes, and lists of them.

use std::ffi::{CStr, c_char};
use std::ops::{Deref, DerefMut};
use std::ptr::{NonNull, null_mut};

use pgrx::pg_sys::{self, List, NodeTag, Oid};

/// A node of the statement that is being planned.
///
/// This is where the rewriter's safety rests. Every pointer in a query tree is null or leads to a node of its declared
/// type; all of them last until planning ends, on one thread; and the references that `Deref` lends are used for one
/// field access, never held while the node is reached another way.
pub struct P<T>(NonNull<T>);

pub type Expr = P<pg_sys::Node>;

impl<T> Clone for P<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for P<T> {}

impl<T> Deref for P<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: see the type.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for P<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: see the type.
        unsafe { self.0.as_mut() }
    }
}

pub trait Tagged: Default {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($type:ident $tag:ident),* $(,)?) => {$(
        impl Tagged for pg_sys::$type {
            const TAG: NodeTag = NodeTag::$tag;
        }
    )*};
}

tagged! {
    Aggref T_Aggref, BooleanTest T_BooleanTest, BoolExpr T_BoolExpr, CaseExpr T_CaseExpr, CaseWhen T_CaseWhen,
    CoalesceExpr T_CoalesceExpr, CoerceViaIO T_CoerceViaIO, CollateExpr T_CollateExpr,
    CommonTableExpr T_CommonTableExpr, Const T_Const, FieldSelect T_FieldSelect, FromExpr T_FromExpr,
    FuncExpr T_FuncExpr, GroupingFunc T_GroupingFunc, JoinExpr T_JoinExpr, NamedArgExpr T_NamedArgExpr,
    NullTest T_NullTest, OpExpr T_OpExpr, Param T_Param, PlannerGlobal T_PlannerGlobal, PlannerInfo T_PlannerInfo,
    Query T_Query, RangeTblEntry T_RangeTblEntry, RangeTblFunction T_RangeTblFunction,
    RangeTblRef T_RangeTblRef, RelabelType T_RelabelType,
    RowExpr T_RowExpr, SetOperationStmt T_SetOperationStmt, SortGroupClause T_SortGroupClause, SubLink T_SubLink,
    SupportRequestSelectivity T_SupportRequestSelectivity, SupportRequestSimplify T_SupportRequestSimplify,
    TableSampleClause T_TableSampleClause, TargetEntry T_TargetEntry, Var T_Var, WindowClause T_WindowClause,
    WindowFunc T_WindowFunc,
}

impl<T: Tagged> P<T> {
    /// Copies `node` into the current memory context, and gives it its tag.
    pub fn new(node: T) -> Self {
        // SAFETY: the allocation fits a `T`, whose first field, as in every node, is its tag.
        unsafe {
            let new = pg_sys::palloc(size_of::<T>()).cast::<T>();
            new.write(node);
            new.cast::<NodeTag>().write(T::TAG);
            Self::at(new)
        }
    }
}

impl<T> P<T> {
    /// The node that a field of another leads to, if any.
    pub fn of<U>(field: *mut U) -> Option<Self> {
        NonNull::new(field.cast()).map(Self)
    }

    /// The node that a field leads to, which cannot be null.
    pub fn at<U>(field: *mut U) -> Self {
        Self::of(field).expect("a node is missing from a query tree")
    }

    pub fn raw<U>(self) -> *mut U {
        self.0.as_ptr().cast()
    }

    pub fn node(self) -> Expr {
        P(self.0.cast())
    }

    pub fn cast<U: Tagged>(self) -> Option<P<U>> {
        (self.node().type_ == U::TAG).then(|| P(self.0.cast()))
    }

    /// A deep copy.
    pub fn copy(self) -> Self {
        // SAFETY: see the type.
        Self::at(unsafe { pg_sys::copyObjectImpl(self.raw()) })
    }

    pub fn equals<U>(self, other: P<U>) -> bool {
        // SAFETY: see the type.
        unsafe { pg_sys::equal(self.raw(), other.raw()) }
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: see the type.
        unsafe { pg_sys::contain_volatile_functions(self.raw()) }
    }
}

impl Expr {
    pub fn type_oid(self) -> Oid {
        // SAFETY: see the type.
        unsafe { pg_sys::exprType(self.raw()) }
    }

    pub fn collation(self) -> Oid {
        // SAFETY: see the type.
        unsafe { pg_sys::exprCollation(self.raw()) }
    }

    pub fn type_modifier(self) -> i32 {
        // SAFETY: see the type.
        unsafe { pg_sys::exprTypmod(self.raw()) }
    }

    /// Its type, or the one that its domain is over.
    pub fn base_type(self) -> Oid {
        // SAFETY: a catalog lookup.
        unsafe { pg_sys::getBaseType(self.type_oid()) }
    }

    /// Without the casts that change no bits.
    pub fn unrelabelled(self) -> Self {
        self.cast::<pg_sys::RelabelType>().map_or(self, |relabelled| Self::at(relabelled.arg).unrelabelled())
    }

    pub fn returns_set(self) -> bool {
        // SAFETY: see the type.
        unsafe { pg_sys::expression_returns_set(self.raw()) }
    }
}

impl P<pg_sys::TargetEntry> {
    pub fn value(self) -> Expr {
        P::at(self.expr)
    }
}

impl P<pg_sys::RangeTblEntry> {
    pub fn column_names(self) -> Vec<&'static CStr> {
        names(P::<pg_sys::Alias>::at(self.eref).colnames)
    }

    pub fn name(self) -> &'static CStr {
        text_of(P::<pg_sys::Alias>::at(self.eref).aliasname)
    }
}

impl P<pg_sys::JoinExpr> {
    /// The columns that NATURAL or USING compares.
    pub fn common_columns(self) -> Vec<&'static CStr> {
        names(self.usingClause)
    }
}

impl P<pg_sys::CommonTableExpr> {
    pub fn name(self) -> &'static CStr {
        text_of(self.ctename)
    }

    pub fn body(self) -> P<pg_sys::Query> {
        P::at(self.ctequery)
    }

    pub fn is_select(self) -> bool {
        self.body().commandType == pg_sys::CmdType::CMD_SELECT
    }
}

impl P<pg_sys::Query> {
    pub fn targets(self) -> Vec<P<pg_sys::TargetEntry>> {
        items(self.targetList)
    }

    /// The targets that are columns of the result.
    pub fn outputs(self) -> Vec<P<pg_sys::TargetEntry>> {
        self.targets().into_iter().filter(|target| !target.resjunk).collect()
    }

    pub fn entry(self, index: i32) -> P<pg_sys::RangeTblEntry> {
        nth(self.rtable, index as usize - 1).expect("an entry is missing from its query")
    }

    /// The target that a clause of GROUP BY, ORDER BY, DISTINCT or a window refers to.
    pub fn target_of(self, clause: P<pg_sys::SortGroupClause>) -> P<pg_sys::TargetEntry> {
        let target = self.targets().into_iter().find(|it| it.ressortgroupref == clause.tleSortGroupRef);
        target.expect("a clause has its target")
    }

    pub fn ctes(self) -> Vec<P<pg_sys::CommonTableExpr>> {
        items(self.cteList)
    }

    pub fn from(self) -> P<pg_sys::FromExpr> {
        P::at(self.jointree)
    }
}

fn cells<'a>(list: *mut List) -> &'a [pg_sys::ListCell] {
    // SAFETY: a list is null, or has `length` cells; callers copy them out at once.
    unsafe { list.as_ref().map_or(&[], |list| std::slice::from_raw_parts(list.elements, list.length as usize)) }
}

/// The nodes of a list, without its nulls.
pub fn items<T>(list: *mut List) -> Vec<P<T>> {
    // SAFETY: the callers' lists hold pointers.
    cells(list).iter().filter_map(|cell| P::of(unsafe { cell.ptr_value })).collect()
}

/// The node in a place of a list, unless it is null or the list is shorter.
pub fn nth<T>(list: *mut List, place: usize) -> Option<P<T>> {
    // SAFETY: the callers' lists hold pointers.
    cells(list).get(place).and_then(|cell| P::of(unsafe { cell.ptr_value }))
}

/// The lists in a list, of which some may be empty.
pub fn lists(list: *mut List) -> Vec<*mut List> {
    // SAFETY: the callers' lists hold pointers.
    cells(list).iter().map(|cell| unsafe { cell.ptr_value }.cast()).collect()
}

pub fn oids(list: *mut List) -> Vec<Oid> {
    // SAFETY: the callers' lists hold OIDs.
    cells(list).iter().map(|cell| unsafe { cell.oid_value }).collect()
}

pub fn ints(list: *mut List) -> Vec<i32> {
    // SAFETY: the callers' lists hold integers.
    cells(list).iter().map(|cell| unsafe { cell.int_value }).collect()
}

pub fn names(list: *mut List) -> Vec<&'static CStr> {
    items::<pg_sys::String>(list).into_iter().map(|name| text_of(name.sval)).collect()
}

pub fn list<T>(nodes: impl IntoIterator<Item = P<T>>) -> *mut List {
    list_of_fields(nodes.into_iter().map(P::raw))
}

/// A list that may have nulls.
pub fn list_of_fields(fields: impl IntoIterator<Item = *mut pg_sys::Node>) -> *mut List {
    // SAFETY: it starts from the empty list.
    fields.into_iter().fold(null_mut(), |list, field| unsafe { pg_sys::lappend(list, field.cast()) })
}

/// A name in a query tree; empty if there is none.
pub fn text_of(field: *const c_char) -> &'static CStr {
    // SAFETY: it is a C string that lasts as its node does.
    if field.is_null() { c"" } else { unsafe { CStr::from_ptr(field) } }
}
