//! What the rule `distribute` asks of the server: how tables are sharded, and what its planner would send to a shard.

mod partition;
mod second_level;

use lineage_plan::rules::distribute::{self, Layout, Shards};
use lineage_plan::{Handle, Plan, Rel, Source};
use pgrx::pg_sys::{self, NodeTag, Oid, Param, PlannedStmt, Query, RTEKind, RangeTblEntry};

use crate::rewrite::marker::find_marker;
use crate::rewrite::read::{Context, Reading};
use crate::rewrite::write::write;
use crate::server::partitions::{Partitioning, kind_of};
use crate::server::tree::{Expr as Node, P, Visit, items, walk_with_policies};

struct Server<'a> {
    reading: &'a mut Reading,
    context: &'a Context,
    /// The sharded tables so far.
    tables: Vec<(Oid, Partitioning)>,
}

pub fn reduce_on_shards(reading: &mut Reading, context: &Context) {
    let is_partitioned = |it: &Source| is_partitioned(reading.parts.entry(it.entry).entry);
    if reading.plan.root.any(|rel| matches!(rel, Rel::Source(source) if is_partitioned(source))) {
        let mut plan = reading.plan.clone();
        distribute::apply(&mut plan, &mut Server { reading, context, tables: Vec::new() });
        reading.plan = plan;
    }
}

fn is_partitioned(entry: P<RangeTblEntry>) -> bool {
    entry.rtekind == RTEKind::RTE_RELATION && entry.relkind as u8 == pg_sys::RELKIND_PARTITIONED_TABLE && entry.inh
}

impl Server<'_> {
    fn relation(&self, source: &Source) -> Oid {
        self.reading.parts.entry(source.entry).entry.relid
    }

    fn relations(&self, plan: &Plan) -> Vec<Oid> {
        let mut relations = Vec::new();
        plan.root.walk(&mut |rel| {
            if let Rel::Source(source) = rel {
                relations.push(self.relation(source));
            }
        });
        relations
    }

    fn known(&self, table: Oid) -> Option<&Partitioning> {
        self.tables.iter().find(|it| it.0 == table).map(|it| &it.1)
    }

    /// None if it cannot be planned by itself.
    fn written(&self, plan: &Plan) -> Option<P<Query>> {
        let mut ctes = self.context.ctes.clone();
        let query = write(plan, self.reading, self.context.catalog, &mut ctes);
        (ctes.settle_alone(query) && find_marker(query).is_none()).then_some(query)
    }
}

fn planned(query: P<Query>) -> P<PlannedStmt> {
    // SAFETY: it is a complete query, which nothing else refers to.
    P::at(unsafe { pg_sys::standard_planner(query.raw(), c"".as_ptr(), 0, std::ptr::null_mut()) })
}

impl Shards for Server<'_> {
    fn layout(&mut self, source: &Source) -> Option<Layout> {
        let entry = self.reading.parts.entry(source.entry);
        if !is_partitioned(entry.entry) || !partition::can_stand_in(entry, source) {
            return None;
        }
        let table = self.relation(source);
        if self.known(table).is_none() {
            self.tables.push((table, Partitioning::over_shards(table)?));
        }
        let own = self.known(table)?;
        // Nothing makes a foreign partition keep to its bounds. Only this setting lets a join trust that it does.
        // SAFETY: it reads a setting.
        let trusts_bounds = unsafe { pg_sys::enable_partitionwise_join };
        Some(Layout {
            scheme: self.tables.iter().position(|other| trusts_bounds && own.matches(&other.1)),
            key: own.key.iter().map(|part| part.column).collect(),
            partitions: own.partitions.len(),
        })
    }

    fn partition(&mut self, source: &Source, place: usize) -> Source {
        let partition = self.known(self.relation(source)).expect("it has a layout").partitions[place];
        partition::stand_in(source, partition, &mut self.reading.parts)
    }

    fn second_level(&mut self, aggregate: Handle) -> Option<Handle> {
        let parts = &mut self.reading.parts;
        second_level::of(parts.get::<pg_sys::Node>(aggregate).cast()?).map(|call| parts.add(call))
    }

    fn unpruned(&mut self, plan: &Plan) -> Option<Vec<usize>> {
        let query = self.written(plan)?;
        let is_parameter = |node: Node, _| if node.cast::<Param>().is_some() { Visit::Stop } else { Visit::Enter };
        if walk_with_policies(query, is_parameter) {
            return None;
        }
        // The planner makes entries only for the partitions that it has not ruled out.
        let read: Vec<Oid> = items::<RangeTblEntry>(planned(query).rtable).iter().map(|it| it.relid).collect();
        let tables: Vec<&Partitioning> =
            self.relations(plan).into_iter().map(|it| self.known(it)).collect::<Option<_>>()?;
        let is_read = |place: &usize| tables.iter().any(|table| read.contains(&table.partitions[*place]));
        Some((0..tables.first()?.partitions.len()).filter(is_read).collect())
    }

    fn runs_remotely(&mut self, plan: &Plan) -> Option<bool> {
        let is_foreign = self.relations(plan).into_iter().all(|it| kind_of(it) == pg_sys::RELKIND_FOREIGN_TABLE);
        let is_one_scan = |query| Node::at(planned(query).planTree).type_ == NodeTag::T_ForeignScan;
        is_foreign.then(|| self.written(plan).is_some_and(is_one_scan))
    }
}
