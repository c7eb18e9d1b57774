//! Bayesian networks: their states' lineages, and their posteriors.

use lineage_engine::network;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::server::datum::{Columns, Json, Text, Texts, Varlena};
use crate::server::host::compute;

/// What is in the third column.
#[derive(Clone, Copy, PartialEq)]
enum Third {
    Lineage,
    Null,
}

/// The rows of the named variables, or of all, in the file's order. Each lineage is made when its row is asked for.
fn states(bif: Text, names: Option<Texts>, third: Third, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let (nodes, wanted, lineages) = compute(|budget| {
        let network = network::read(bif.0, budget)?;
        let mut wanted = match &names {
            Some(names) => network.find(&names.0, budget)?,
            None => (0..network.nodes.len()).collect(),
        };
        wanted.sort_unstable();
        wanted.dedup();
        let lineages = (third == Third::Lineage).then(|| network.lineages(&wanted, budget)).transpose()?;
        Ok((network.nodes, wanted, lineages))
    });
    let states_of = |&node: &usize| (0..nodes[node].states.len()).map(move |state| (node, state));
    let (rows, columns) = (Vec::from_iter(wanted.iter().flat_map(states_of)), Columns::of(fcinfo));
    SetOfIterator::new(rows.into_iter().map(move |(node, state)| {
        let lineage = lineages.as_ref().map(|all| Varlena::new(&compute(|budget| all.get(node, state, budget))).0);
        let [variable, state] = [&nodes[node].name, &nodes[node].states[state]].map(|it| Some(Varlena::text(it).0));
        columns.row([variable, state, lineage])
    }))
}

#[pg_extern(sql = false)]
fn bayes_net(bif: Text<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    states(bif, None, Third::Lineage, fcinfo)
}

#[pg_extern(sql = false)]
fn bayes_net_of(bif: Text<'_>, variables: Texts, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    states(bif, Some(variables), Third::Lineage, fcinfo)
}

#[pg_extern(sql = false)]
fn bayes_net_states(bif: Text<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    states(bif, None, Third::Null, fcinfo)
}

#[pg_extern(sql = false)]
fn bayes_net_states_of(bif: Text<'_>, variables: Texts, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    states(bif, Some(variables), Third::Null, fcinfo)
}

#[pg_extern(sql = false)]
fn posteriors(bif: Text<'_>, evidence: Json<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let evidence = evidence.parse();
    let posteriors = compute(|budget| network::read(bif.0, budget)?.posteriors(&evidence, budget));
    let columns = Columns::of(fcinfo);
    SetOfIterator::new(posteriors.into_iter().flat_map(move |(node, posterior)| {
        node.states.into_iter().zip(posterior).map(move |(state, p)| {
            columns.row([Some(Varlena::text(&node.name).0), Some(Varlena::text(&state).0), p.into_datum()])
        })
    }))
}
