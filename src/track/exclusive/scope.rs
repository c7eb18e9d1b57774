//! The tables over which a choice's rows are summed.

use std::collections::{HashMap, HashSet};

use lineage_engine::lineage::{Atom, Distribution};
use pgrx::pg_sys;
use xxhash_rust::xxh3::xxh3_64;

use super::guarded::guarded_roots;
use super::rows::{Presence, Store, View};
use crate::server::catalog::Catalog;
use crate::track::system::Lock;
use crate::track::table::Table;

/// The most that a choice's rows may sum to. It is a little less than a lineage allows, which adds them in another order.
pub const LIMIT: f64 = 1.0 + Distribution::ROUNDING + Distribution::FLOAT_ERROR / 2.0;

/// The rows that a table's own are summed with: those of its guarded ancestors, and of all beneath them.
pub struct Scope {
    pub roots: Vec<Table>,
    stores: Vec<Store>,
}

impl Scope {
    pub fn around(table: Table, lock: Lock, catalog: Catalog) -> Self {
        let (roots, mut seen) = (guarded_roots(table, catalog), HashSet::new());
        // A partition that is being detached still has its parent, but is no longer among that one's members.
        let members =
            roots.iter().chain([&table]).flat_map(|top| top.members(lock)).filter(|&member| seen.insert(member));
        let stores = members.filter_map(|member| Store::of(member, catalog)).collect();
        Self { roots, stores }
    }

    /// Visits the rows of one choice, or of all. Returns how many rows it had to read.
    pub fn scan(&self, choice: Option<&[u8]>, view: View, mut visit: impl FnMut(Atom, Presence)) -> u64 {
        self.stores.iter().map(|store| store.scan(choice, view, &mut visit)).sum()
    }

    pub fn tables(&self) -> usize {
        self.stores.len()
    }

    pub fn rows(&self) -> u64 {
        self.stores.iter().map(|store| store.rows).sum()
    }

    /// How many scans it takes to sum every choice within `maintenance_work_mem`.
    pub fn passes(&self) -> u64 {
        const BYTES_PER_SUM: u64 = 32;
        // SAFETY: a setting, which only this thread writes.
        let memory = unsafe { pg_sys::maintenance_work_mem } as u64 * 1024;
        (self.rows() * BYTES_PER_SUM).div_ceil(memory).max(1)
    }

    /// The hashes of all the choices that might not fit.
    pub fn suspects(&self) -> HashSet<u64> {
        let passes = self.passes();
        let mut suspects = HashSet::new();
        for pass in 0..passes {
            let mut sums = HashMap::<u64, f64>::new();
            self.scan(None, View::Unfinished, |atom, _| {
                let hash = xxh3_64(atom.name);
                if hash % passes == pass {
                    *sums.entry(hash).or_default() += atom.p;
                }
            });
            suspects.extend(sums.into_iter().filter(|&(_, sum)| sum > LIMIT).map(|(hash, _)| hash));
        }
        suspects
    }
}
