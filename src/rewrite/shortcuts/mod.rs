//! The rules that only make a query faster, with what they need to know of the server.

mod facts;
mod safe_plan;
mod shards;
mod sharing;

use lineage_plan::Reveals;
pub use shards::reduce_on_shards;

use super::read::{Context, Reading};
use crate::server::catalog::{Catalog, function_in};
use crate::server::settings;

/// They call functions that a database has only once it is updated from 0.1.0.
pub fn are_allowed(catalog: Catalog) -> bool {
    settings::takes_shortcuts() && function_in(catalog.schema, c"lineage_rewrite", &[pgrx::pg_sys::TEXTOID]).is_some()
}

/// Improves a plan whose lineage is explicit, and of which the query asks no more than `reveals`.
pub fn take(reading: &mut Reading, reveals: Reveals, context: &Context) {
    if reveals == Reveals::Probability {
        safe_plan::choose(reading, context);
    }
    sharing::share(reading, context);
}
