//! The plans that the connection keeps.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;

unsafe extern "C-unwind" {
    fn ResetPlanCache();
}

/// Has each prepared statement, and each statement of a function, planned anew before it next runs.
pub fn forget_plans() {
    // SAFETY: it only marks plans, and may be called at any time.
    unsafe { pg_guard_ffi_boundary(|| ResetPlanCache()) }
}
