//! `lineage_holds`: whether a row is in the current world.

use lineage_engine::lineage::Lineage;
use pgrx::pg_extern;

use super::run::Run;
use crate::server::datum::Value;
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn lineage_holds(value: Value<'_>) -> bool {
    let run = Run::current();
    run.lookups.set(run.lookups.get() + 1);
    loop {
        match compute(|budget| run.worlds.borrow_mut().holds(value.0, budget)) {
            Some(holds) => return holds,
            None => open_choices(&run, value.0),
        }
    }
}

#[cold]
fn open_choices(run: &Run, value: Lineage) {
    for name in compute(|budget| run.worlds.borrow().new_choices(value, budget)) {
        // A census runs a query, whose policies may add others.
        let (mut place, census_at) = (0, |place: usize| run.censuses.borrow().get(place).copied());
        while let Some(mut census) = census_at(place) {
            let mut announce = |found: Lineage| compute(|budget| run.worlds.borrow_mut().announce(found, budget));
            census.take(name, run.catalog, &|query| run.own_copy(query), &mut announce);
            run.censuses.borrow_mut()[place] = census;
            place += 1;
        }
        compute(|budget| run.worlds.borrow_mut().open(name, budget));
    }
}
