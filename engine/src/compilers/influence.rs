//! How much each variable of a lineage matters. For a plain one that comes from the exact engine's plan. With comparisons
//! or graphs it comes from a circuit, or if that would cost more, from the probability under each value of each variable.

use super::{SddOptions, Source, slopes, to_sdd};
use crate::answer::{self, atoms_of};
use crate::budget::Budget;
use crate::error::{Kind as ErrorKind, Result};
use crate::exact::{Exact, Methods, Recording, Sides, Style};
use crate::formula::{Gates, Lit};
use crate::lineage::random::rebuild;
use crate::lineage::{Atom, Builder, Decoded, Distribution, Lineage};
use crate::nnf::{Compiled, Influence, Kind, Space, shapley_points, shapley_values};
use crate::number::{Chance, Lanes, Wide};

/// Up to this many table entries, eight lanes of each stay in the cache.
const FEW_ENTRIES: usize = 1 << 19;

/// For a question that any circuit answers, the one that is quickest to make.
pub fn any_circuit(value: Lineage, budget: &Budget) -> Result<Compiled> {
    let source = Source::new(value, budget)?;
    source.swept(Kind::Ddnnf, budget)?.map_or_else(|| to_sdd(source, SddOptions::default(), budget), Ok)
}

/// The variables of `value`, and the influence of each of their atoms.
pub fn influence(value: Lineage, budget: &Budget) -> Result<(Space, Vec<Influence>)> {
    let by_circuit = |budget: &Budget| {
        let circuit = any_circuit(value, budget)?;
        circuit.influence(budget).map(|influences| (circuit.space, influences))
    };
    if !value.is_compound() {
        return match by_plan(value, budget) {
            Err(error) if error.kind() == ErrorKind::Memory => by_circuit(budget),
            result => result,
        };
    }
    let mut names = Builder::default();
    let atoms = atoms_of(value.into(), &mut names, budget)?;
    let (mut allowance, mut may_compile) = (1 << 22, true);
    loop {
        match budget.attempt(if may_compile { allowance } else { 0 }, by_circuit) {
            Ok(Some(result)) => return Ok(result),
            Err(error) if matches!(error.kind(), ErrorKind::TooLarge | ErrorKind::Memory) => may_compile = false,
            outcome => drop(outcome?),
        }
        let share = if may_compile { allowance / (4 * atoms.len() as u64) } else { u64::MAX };
        let whole = |budget: &Budget| answer::both_sides(value, &mut Exact::default(), budget);
        if let Some(whole) = budget.attempt(share, whole)? {
            return by_cases(value, whole, atoms, budget);
        }
        allowance = allowance.saturating_mul(4);
    }
}

fn by_plan(value: Lineage, budget: &Budget) -> Result<(Space, Vec<Influence>)> {
    let decoded = value.decode(budget)?;
    let (space, order) = Space::of_lineage(&decoded, budget)?;
    let by_circuit = |allowance: u64| {
        let mut influences = match budget.attempt(allowance, |budget| any_circuit(value, budget)?.influence(budget)) {
            Err(error) if error.kind() == ErrorKind::Memory => None,
            outcome => outcome?,
        };
        if let Some(stored) = &mut influences {
            order.iter().zip(stored.clone()).for_each(|(&atom, influence)| stored[atom as usize] = influence);
        }
        Ok(influences)
    };
    let influences = slopes::influences(&decoded, &by_circuit, budget)?;
    Ok((space, budget.collect(order.iter().map(|&atom| influences[atom as usize]))?))
}

/// The events of `value`, and the Shapley value of each.
pub fn shapley(value: Lineage, budget: &Budget) -> Result<(Space, Vec<f64>)> {
    if !value.is_compound() {
        match shapley_by_plan(&value.decode(budget)?, budget) {
            Err(error) if error.kind() == ErrorKind::Memory => {}
            result => return result,
        }
    }
    let circuit = any_circuit(value, budget)?;
    circuit.shapley(budget).map(|values| (circuit.space, values))
}

fn shapley_by_plan(value: &Decoded, budget: &Budget) -> Result<(Space, Vec<f64>)> {
    let (space, order) = Space::of_lineage(value, budget)?;
    space.check_only_events()?;
    let style = Style::new(Methods::All, slopes::ENTRY_COST / 2.0 * shapley_points(order.len()) as f64);
    let recording = Recording::new(value.encode(&mut [], budget)?, style, budget)?;
    let values = match recording.entries() + recording.steps().len() <= FEW_ENTRIES {
        true => integrate::<8>(&recording, order.len(), budget)?,
        false => integrate::<2>(&recording, order.len(), budget)?,
    };
    Ok((space, budget.collect(order.iter().map(|&atom| values[atom as usize]))?))
}

fn integrate<const N: usize>(recording: &Recording, events: usize, budget: &Budget) -> Result<Vec<f64>> {
    let gradients = |t: [f64; N]| {
        let chance = Sides { yes: Lanes(t), no: Lanes(t.map(|t| 1.0 - t)) };
        let slopes = recording.differentiate(std::iter::repeat_n(chance, events), budget)?.slopes;
        Ok(slopes.into_iter().map(|lanes| lanes.0).collect())
    };
    shapley_values(events, gradients, budget)
}

fn by_cases(value: Lineage, whole: Chance, atoms: Vec<Atom>, budget: &Budget) -> Result<(Space, Vec<Influence>)> {
    let fair = match atoms.iter().all(|atom| atom.outcome.is_none()) {
        true => Some(answer::by_cases(Lineage(&rebuild(value.into(), &|_| Ok(0.5), budget)?), budget)?),
        false => None,
    };
    let (cases, mut influences) = (answer::by_cases(value, budget)?, Vec::new());
    for variable in atoms.chunk_by(Atom::excludes) {
        let total = Distribution::new(variable[0].name, variable.iter().map(|atom| atom.p))?.total;
        for atom in variable {
            let (place, share) = (influences.len(), Wide::new(atom.p / total));
            influences.push(Influence {
                posterior: (!whole.yes.is_zero()).then(|| (share * cases[place][0].yes / whole.yes).to_f64().min(1.0)),
                gradient: rise(cases[place]),
                banzhaf: fair.as_ref().map(|fair| rise(fair[place])),
            });
        }
    }
    let (space, order) = Space::of_lineage(&Decoded { atoms, gates: Gates::default(), root: Lit::TRUE }, budget)?;
    Ok((space, budget.collect(order.iter().map(|&atom| influences[atom as usize]))?))
}

/// The difference of two probabilities, from the side on which it cancels less.
fn rise([with, without]: [Chance; 2]) -> f64 {
    match with.yes < with.no {
        true => with.yes.to_f64() - without.yes.to_f64(),
        false => without.no.to_f64() - with.no.to_f64(),
    }
}
