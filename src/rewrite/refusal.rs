//! The errors for a query that has no plan.

use lineage_plan::Error;
use pgrx::PgSqlErrorCode::*;

use crate::server::error::raise;

pub fn refuse(error: Error) -> ! {
    match error {
        Error::Unsupported { construct, way_round } => {
            let message = format!("pg_lineage cannot derive lineage: {construct} is not supported");
            raise(ERRCODE_FEATURE_NOT_SUPPORTED, &message, Some(way_round))
        }
        Error::Grouping { problem, way_round } => raise(ERRCODE_GROUPING_ERROR, problem, Some(way_round)),
        Error::TooComplex { limit, of } => {
            let message = format!("pg_lineage cannot derive lineage: the query would need more than {limit} {of}");
            raise(
                ERRCODE_STATEMENT_TOO_COMPLEX,
                &message,
                Some("Store a part of it in a table, with lineage() AS lineage."),
            )
        }
    }
}
