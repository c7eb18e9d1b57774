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
    CoalesceExpr T_CoalesceExpr, CommonTableExpr T_CommonTableExpr, Const T_Const, FieldSelect T_FieldSelect,
    FromExpr T_FromExpr,
    FuncExpr T_FuncExpr, JoinExpr T_JoinExpr, NamedArgExpr T_NamedArgExpr, NullTest T_NullTest, OpExpr T_OpExpr,
    Param T_Param, Query T_Query, RangeTblEntry T_RangeTblEntry, RangeTblRef T_RangeTblRef, RelabelType T_RelabelType,
    RowExpr T_RowExpr, SetOperationStmt T_SetOperationStmt, SortGroupClause T_SortGroupClause, SubLink T_SubLink,
    SupportRequestSimplify T_SupportRequestSimplify, TargetEntry T_TargetEntry, Var T_Var, WindowClause T_WindowClause,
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

    /// The operands of its top-level ANDs.
    pub fn conjuncts(field: *mut pg_sys::Node) -> Vec<Expr> {
        let (mut done, mut pending) = (Vec::new(), Vec::from_iter(Expr::of(field)));
        while let Some(next) = pending.pop() {
            match next.cast::<pg_sys::BoolExpr>().filter(|it| it.boolop == pg_sys::BoolExprType::AND_EXPR) {
                Some(and) => pending.extend(items(and.args).into_iter().rev()),
                None => done.push(next),
            }
        }
        done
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

impl P<pg_sys::Query> {
    pub fn targets(self) -> Vec<P<pg_sys::TargetEntry>> {
        items(self.targetList)
    }

    /// The targets that are columns of the result.
    pub fn outputs(self) -> Vec<P<pg_sys::TargetEntry>> {
        self.targets().into_iter().filter(|target| !target.resjunk).collect()
    }

    pub fn entry(self, index: i32) -> P<pg_sys::RangeTblEntry> {
        items(self.rtable)[index as usize - 1]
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

pub fn oids(list: *mut List) -> Vec<Oid> {
    // SAFETY: the callers' lists hold OIDs.
    cells(list).iter().map(|cell| unsafe { cell.oid_value }).collect()
}

pub fn ints(list: *mut List) -> Vec<i32> {
    // SAFETY: the callers' lists hold integers.
    cells(list).iter().map(|cell| unsafe { cell.int_value }).collect()
}

fn names(list: *mut List) -> Vec<&'static CStr> {
    items::<pg_sys::String>(list).into_iter().map(|name| text_of(name.sval)).collect()
}

pub fn list<T>(nodes: impl IntoIterator<Item = P<T>>) -> *mut List {
    // SAFETY: it starts from the empty list.
    nodes.into_iter().fold(null_mut(), |list, node| unsafe { pg_sys::lappend(list, node.raw()) })
}

/// A name in a query tree; empty if there is none.
pub fn text_of(field: *const c_char) -> &'static CStr {
    // SAFETY: it is a C string that lasts as its node does.
    if field.is_null() { c"" } else { unsafe { CStr::from_ptr(field) } }
}
