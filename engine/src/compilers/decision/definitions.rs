//! Turns the fair coins that the evidence defines back into gates.
//!
//! A network that is written as constraints has a coin for each of its gates, and conjuncts that tie the coin to the
//! gate's inputs. They tie those inputs to one another too, even where nobody looks at the gate. If the conjuncts that
//! mention a coin hold for just one of its values in every world, they can go, and that value takes the coin's place.
//! Every weight doubles, so no conditional probability changes.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit};
use crate::simplify::share_gates;

/// The most literals in a conjunct of a definition, and the most conjuncts that may mention its coin.
const LARGEST: usize = 256;

/// A small circuit over the variables of the large one, with no two gates equal.
#[derive(Default)]
struct Cofactors {
    gates: Gates,
    known: FxHashMap<Vec<Lit>, Lit>,
}

struct Definition {
    coin: usize,
    gates: Gates,
    value: Lit,
}

/// The circuit's root is the evidence. Each of `roots` is renamed to its node in the result.
pub(super) fn substitute(circuit: Circuit, roots: &mut [Lit], budget: &Budget) -> Result<Circuit> {
    let conjuncts = conjuncts(&circuit, budget)?;
    let mut is_kept = budget.filled(conjuncts.len(), true)?;
    let definitions = peel(&circuit, &conjuncts, &mut is_kept, budget)?;
    if definitions.is_empty() {
        return Ok(circuit);
    }
    let mut variables = budget.collect((0..circuit.variables.len()).map(Lit::variable))?;
    let mut result = Circuit { variables: circuit.variables, ..Circuit::default() };
    let mut copy = |gates: &Gates, variables: &[Lit]| -> Result<Vec<Lit>> {
        let mut copies = Vec::new();
        for inputs in gates.iter() {
            budget.spend(1 + inputs.len())?;
            copies.push(result.and(inputs.iter().map(|input| input.mapped(variables, &copies))));
        }
        Ok(copies)
    };
    for Definition { coin, gates, value } in definitions.iter().rev() {
        variables[*coin] = value.mapped(&variables, &copy(gates, &variables)?);
    }
    let gates = copy(&circuit.gates, &variables)?;
    let kept = conjuncts.iter().zip(is_kept).filter(|it| it.1);
    result.root = result.and(kept.map(|it| it.0.mapped(&variables, &gates)));
    roots.iter_mut().for_each(|root| *root = root.mapped(&variables, &gates));
    share_gates(result, roots, budget)
}

fn conjuncts(circuit: &Circuit, budget: &Budget) -> Result<Vec<Lit>> {
    let (mut conjuncts, mut pending, mut seen) = (Vec::new(), vec![circuit.root], FxHashSet::default());
    while let Some(lit) = pending.pop() {
        budget.spend(8)?;
        match seen.insert(lit) {
            true if lit.is_gate() && !lit.is_negated() => pending.extend(&circuit.gates[lit.index()]),
            true => conjuncts.push(lit),
            false => {}
        }
    }
    Ok(conjuncts)
}

/// The variables and then the gates that a gate reaches, in order, unless they are too many.
fn cone(circuit: &Circuit, top: Lit, budget: &Budget) -> Result<Option<Vec<Lit>>> {
    let (mut nodes, mut seen, mut literals, mut next) = (vec![top.positive()], FxHashSet::default(), 0, 0);
    while let Some(&node) = nodes.get(next) {
        let inputs = if node.is_gate() { &circuit.gates[node.index()] } else { &[][..] };
        (literals, next) = (literals + inputs.len(), next + 1);
        if literals > LARGEST {
            return Ok(None);
        }
        budget.spend(8 * inputs.len())?;
        nodes.extend(inputs.iter().map(|input| input.positive()).filter(|&input| seen.insert(input)));
    }
    nodes.sort_unstable();
    Ok(Some(nodes))
}

/// Takes definitions out of the conjuncts, from the network's outputs back, so that each uses only later ones' coins.
fn peel(circuit: &Circuit, conjuncts: &[Lit], is_kept: &mut [bool], budget: &Budget) -> Result<Vec<Definition>> {
    let count = circuit.variables.len();
    let (mut cones, mut large) = (Lists::<Lit>::default(), Vec::new());
    for &conjunct in conjuncts {
        // A conjunct that states a coin's value stays, and comes to state its gate's.
        if conjunct.is_gate() {
            cone(circuit, conjunct, budget)?.map_or_else(|| large.push(conjunct), |nodes| cones.extend(nodes));
        }
        cones.close();
    }
    let mut of_large = circuit.clone();
    of_large.root = of_large.and(large);
    let uses_in_large = of_large.fan_out(budget)?;
    let mentions = cones.inverted(circuit.nodes(), |node| node.node(count), budget)?;
    let is_candidate = |&coin: &usize| {
        let chance = circuit.variables[coin].chance;
        chance.yes == chance.no && uses_in_large[coin] == 0 && mentions[coin].len() <= LARGEST
    };
    let mut due = VecDeque::from(budget.collect((0..count).filter(is_candidate))?);
    let (mut is_due, mut definitions) = (budget.filled(count, true)?, Vec::new());
    while let Some(coin) = due.pop_front() {
        is_due[coin] = false;
        let own: Vec<usize> = mentions[coin].iter().map(|&it| it as usize).filter(|&it| is_kept[it]).collect();
        budget.spend(8 + mentions[coin].len())?;
        let mut cofactors = Cofactors::default();
        let mut given = |value: bool| -> Result<Lit> {
            let each = |&it: &usize| cofactors.of(circuit, conjuncts[it], &cones[it], (coin, value), budget);
            let all = own.iter().map(each).collect::<Result<Vec<Lit>>>()?;
            Ok(cofactors.and(all))
        };
        let value = given(true)?;
        if given(false)? != !value {
            continue;
        }
        definitions.push(Definition { coin, gates: cofactors.gates, value });
        for conjunct in own {
            is_kept[conjunct] = false;
            let variables = cones[conjunct].iter().filter(|it| it.is_variable()).map(|it| it.index());
            due.extend(variables.filter(is_candidate).filter(|&it| !std::mem::replace(&mut is_due[it], true)));
        }
    }
    Ok(definitions)
}

impl Cofactors {
    /// A conjunct, whose cone is `nodes`, with a variable set.
    fn of(&mut self, circuit: &Circuit, top: Lit, nodes: &[Lit], set: (usize, bool), budget: &Budget) -> Result<Lit> {
        let image = |images: &[Lit], lit: Lit| {
            images[nodes.partition_point(|&node| node < lit.positive())].negated_if(lit.is_negated())
        };
        let mut images = Vec::new();
        for &node in nodes {
            images.push(if node.is_gate() {
                let inputs = &circuit.gates[node.index()];
                budget.spend(32 + 8 * inputs.len())?;
                self.and(inputs.iter().map(|&input| image(&images, input)).collect())
            } else if node.index() == set.0 {
                Lit::constant(set.1)
            } else {
                node
            });
        }
        Ok(image(&images, top))
    }

    fn and(&mut self, mut inputs: Vec<Lit>) -> Lit {
        inputs.retain(|&input| input != Lit::TRUE);
        inputs.sort_unstable();
        inputs.dedup();
        *self.known.entry(inputs).or_insert_with_key(|inputs| self.gates.conjoin(inputs.iter().copied()))
    }
}
