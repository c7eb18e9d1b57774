//! The rules that only make a query faster, with what they need to know of the server.

use super::read::Reading;
use crate::server::catalog::{Catalog, function_in};
use crate::server::settings;

/// Improves a plan whose lineage is explicit.
pub fn take(_reading: &mut Reading, catalog: Catalog) {
    if !are_allowed(catalog) {}
}

/// They call functions that a database has only once it is updated from 0.1.0.
fn are_allowed(catalog: Catalog) -> bool {
    settings::takes_shortcuts() && function_in(catalog.schema, c"lineage_rewrite", &[pgrx::pg_sys::TEXTOID]).is_some()
}
