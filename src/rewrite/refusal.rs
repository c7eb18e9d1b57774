//! The errors for a query that has no plan.

use lineage_plan::Error;
use pgrx::PgSqlErrorCode::*;

use crate::server::error::raise;

/// The hint of a refusal: its own way round, and then the one that is always open.
fn or_simulate(way_round: &str) -> String {
    format!("{way_round} Or use simulate, which runs any read-only query in sampled worlds.")
}

pub fn refuse(error: Error) -> ! {
    match error {
        Error::Unsupported { construct, way_round } => {
            let message = format!("pg_lineage cannot derive lineage: {construct} is not supported");
            raise(ERRCODE_FEATURE_NOT_SUPPORTED, &message, Some(&or_simulate(way_round)))
        }
        Error::Grouping { problem, way_round } => raise(ERRCODE_GROUPING_ERROR, problem, Some(way_round)),
        Error::TooComplex { limit, of } => {
            let message = format!("pg_lineage cannot derive lineage: the query would need more than {limit} {of}");
            raise(
                ERRCODE_STATEMENT_TOO_COMPLEX,
                &message,
                Some(&or_simulate("Store a part of it in a table, with lineage() AS lineage.")),
            )
        }
    }
}
