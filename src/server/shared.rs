//! Each running statement's store of shared values. It goes when the statement's memory does.

use std::cell::RefCell;
use std::ffi::c_void;
use std::rc::Rc;

use lineage_engine::sharing::Store;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, FunctionCallInfo, MemoryContext, MemoryContextCallback};

/// A value of this many bytes, or about twenty events, costs more to copy and solve than to share.
pub const LARGE: usize = 512;

type Shared = Rc<RefCell<Store>>;

// There are several while cursors are open.
thread_local!(static STORES: RefCell<Vec<(MemoryContext, Shared)>> = const { RefCell::new(Vec::new()) });

/// The store of the statement that makes the call. All the calls of one plan have their `flinfo` in one memory context,
/// or in a child of it when a locked row is checked again.
#[inline]
pub fn store_of(fcinfo: FunctionCallInfo) -> Shared {
    // SAFETY: a call from SQL has its `flinfo`, whose context is live, as are that context's ancestors.
    let own = unsafe { (*(*fcinfo).flinfo).fn_mcxt };
    // SAFETY: as above.
    let parent = |context: &MemoryContext| Some(unsafe { (**context).parent }).filter(|it| !it.is_null());
    let known = STORES.with_borrow(|stores| {
        let store_in = |context| stores.iter().find(|it| it.0 == context).map(|it| it.1.clone());
        std::iter::successors(Some(own), parent).find_map(store_in)
    });
    known.unwrap_or_else(|| open(own))
}

#[cold]
fn open(context: MemoryContext) -> Shared {
    // SAFETY: the context is live, and the callback's record lasts as long as it does.
    unsafe {
        let callback =
            pg_sys::MemoryContextAlloc(context, size_of::<MemoryContextCallback>()).cast::<MemoryContextCallback>();
        callback.write(MemoryContextCallback { func: Some(close), arg: context.cast(), next: std::ptr::null_mut() });
        pg_sys::MemoryContextRegisterResetCallback(context, callback);
    }
    let store = Rc::new(RefCell::new(Store::new(LARGE)));
    STORES.with_borrow_mut(|stores| stores.push((context, store.clone())));
    store
}

#[pg_guard]
unsafe extern "C-unwind" fn close(context: *mut c_void) {
    // A backend that exits may drop its thread's variables before its memory contexts.
    _ = STORES.try_with(|stores| stores.borrow_mut().retain(|it| it.0 != context.cast()));
}
