//! The PostgreSQL shell around `lineage_engine`. The SQL objects are declared in schema/.

mod functions;
mod rewrite;
mod server;
mod track;

#[cfg(any(test, feature = "pg_test"))]
#[path = "../pg_test/mod.rs"]
mod backend_tests;

use pgrx::prelude::*;

pg_module_magic!();

extension_sql_file!("../schema/01_lineage.sql", name = "lineage", bootstrap);
extension_sql_file!("../schema/02_confidence.sql", name = "confidence", requires = ["lineage"]);
extension_sql_file!("../schema/03_compiled.sql", name = "compiled", requires = ["confidence"]);
extension_sql_file!("../schema/04_plain_sql.sql", name = "plain_sql", requires = ["compiled"]);
extension_sql_file!("../schema/05_tracking.sql", name = "tracking", finalize);
extension_sql_file!("../schema/06_safe_plans.sql", name = "safe_plans", requires = ["confidence"]);
extension_sql_file!("../schema/07_shards.sql", name = "shards", requires = ["confidence"]);
extension_sql_file!("../schema/08_sharing.sql", name = "sharing", requires = ["confidence"]);
extension_sql_file!("../schema/09_random_variables.sql", name = "random_variables", requires = ["compiled"]);
extension_sql_file!("../schema/10_statistics.sql", name = "statistics", requires = ["random_variables", "plain_sql"]);
extension_sql_file!("../schema/11_recursion.sql", name = "recursion", requires = ["sharing"]);
extension_sql_file!("../schema/12_graphs.sql", name = "graphs", requires = ["random_variables"]);
extension_sql_file!("../schema/13_simulate.sql", name = "simulate", requires = ["plain_sql"]);
extension_sql_file!("../schema/14_growth.sql", name = "growth", requires = ["lineage"]);
extension_sql_file!("../schema/15_networks.sql", name = "networks", requires = ["compiled"]);
extension_sql_file!("../schema/16_proofs.sql", name = "proofs", requires = ["compiled"]);
extension_sql_file!("../schema/17_loading.sql", name = "loading", requires = ["statistics"]);

#[pg_guard]
pub extern "C-unwind" fn _PG_init() {
    server::relay::disable_backtraces();
    server::settings::define();
    rewrite::install();
}

/// What the `#[pg_test]` harness expects to find at the crate's root.
#[cfg(test)]
pub mod pg_test {
    pub fn setup(_options: Vec<&str>) {}

    pub fn postgresql_conf_options() -> Vec<&'static str> {
        vec!["fsync = off"]
    }
}
