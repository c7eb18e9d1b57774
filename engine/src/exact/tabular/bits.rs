//! A circuit as *bits*, each of which is set if one of its *terms* fires. A term fires, with a chance that is
//! independent of all else, when some earlier bits have given values.

use std::ops::Range;

use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::{Circuit, Lit, chance_of};
use crate::number::Chance;

/// A gate that several bits share is a term of each, if it leaves nothing to chance and is no longer than this.
const LONGEST_SHARED: usize = 64;

/// The circuit holds when each bit has a value that is allowed, and none of the vetoes fires.
#[derive(Default)]
pub struct Bits {
    /// What each term needs, with bits for variables.
    pub conditions: Lists<Lit>,
    pub chances: Vec<Chance>,
    /// The terms of each bit.
    pub terms: Vec<Range<usize>>,
    /// Whether each may be clear, and whether it may be set.
    pub allowed: Vec<[bool; 2]>,
    pub vetoes: Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Nothing needs its value by itself: a variable is in a term's chance, and a gate is a term.
    Absorbed,
    Bit,
}

struct Reader<'a> {
    circuit: &'a Circuit,
    roles: Vec<Role>,
    /// Each node as a bit or its negation.
    values: Vec<Lit>,
    bits: Bits,
}

impl Bits {
    pub fn new(circuit: &Circuit, root: Lit, budget: &Budget) -> Result<Self> {
        let (count, uses) = (circuit.variables.len(), circuit.fan_out(budget)?);
        let alone = [root];
        let required = if root.is_negated() { &alone } else { &circuit.gates[root.index()] };
        let (roles, values) = (roles(circuit, root, &uses, budget)?, budget.filled(uses.len(), Lit::FALSE)?);
        let mut reader = Reader { circuit, roles, values, bits: Self::default() };
        reader.bits.conditions.reserve(circuit.gates.len(), circuit.gates.items().len(), budget)?;
        budget.grow(&mut reader.bits.chances, circuit.gates.len())?;
        for node in 0..uses.len() {
            if reader.roles[node] == Role::Bit {
                reader.add_bit(Lit::of_node(node, count), budget)?;
            }
        }
        let first = reader.bits.chances.len();
        for &input in required {
            if reader.roles[input.node(count)] == Role::Bit {
                let value = reader.value(input);
                reader.bits.allowed[value.index()][usize::from(value.is_negated())] = false;
            } else {
                reader.add_term(&circuit.gates[input.index()], budget)?;
            }
        }
        Ok(Self { vetoes: first..reader.bits.chances.len(), ..reader.bits })
    }

    pub fn len(&self) -> usize {
        self.terms.len()
    }
}

/// From the root down, bits and terms alternate.
fn roles(circuit: &Circuit, root: Lit, uses: &[u32], budget: &Budget) -> Result<Vec<Role>> {
    let count = circuit.variables.len();
    let mut roles = budget.filled(uses.len(), Role::Absorbed)?;
    let is_private = |lit: &Lit| lit.is_variable() && uses[lit.index()] == 1;
    let is_own_term = |lit: &Lit| lit.is_gate() && lit.is_negated() && uses[lit.node(count)] == 1;
    for gate in (0..=root.index()).rev().filter(|gate| uses[count + gate] > 0) {
        let (inputs, is_root) = (&circuit.gates[gate], gate == root.index());
        budget.spend(2 * inputs.len())?;
        let is_term = !is_root
            && roles[count + gate] == Role::Absorbed
            && !inputs.iter().any(is_own_term)
            && (uses[count + gate] == 1 || inputs.len() <= LONGEST_SHARED && !inputs.iter().any(is_private));
        let is_required = is_root && !root.is_negated();
        if !is_term && !is_required {
            roles[count + gate] = Role::Bit;
        }
        for input in inputs {
            let may_be_absorbed =
                if input.is_gate() { input.is_negated() && !is_term } else { is_private(input) && !is_required };
            if !may_be_absorbed {
                roles[input.node(count)] = Role::Bit;
            }
        }
    }
    Ok(roles)
}

impl Reader<'_> {
    fn role(&self, lit: Lit) -> Role {
        self.roles[lit.node(self.circuit.variables.len())]
    }

    fn value(&self, lit: Lit) -> Lit {
        self.values[lit.node(self.circuit.variables.len())].negated_if(lit.is_negated())
    }

    /// A variable's bit is set when it is true, and a gate's when it is false.
    fn add_bit(&mut self, node: Lit, budget: &Budget) -> Result<()> {
        let (circuit, first) = (self.circuit, self.bits.chances.len());
        if node.is_variable() {
            self.bits.conditions.close();
            self.bits.chances.push(chance_of(&circuit.variables, node));
        } else {
            for &input in &circuit.gates[node.index()] {
                match input.is_gate() && self.role(input) == Role::Absorbed {
                    true => self.add_term(&circuit.gates[input.index()], budget)?,
                    false => self.add_term(&[!input], budget)?,
                }
            }
        }
        self.values[node.node(circuit.variables.len())] = Lit::variable(self.bits.len()).negated_if(node.is_gate());
        self.bits.terms.push(first..self.bits.chances.len());
        self.bits.allowed.push([true; 2]);
        Ok(())
    }

    fn add_term(&mut self, inputs: &[Lit], budget: &Budget) -> Result<()> {
        let mut chance: Option<Chance> = None;
        for &input in inputs {
            if self.role(input) == Role::Bit {
                self.bits.conditions.append(self.value(input));
            } else {
                let own = chance_of(&self.circuit.variables, input);
                chance = Some(chance.map_or(own, |others| others.and(own)));
            }
        }
        self.bits.conditions.close();
        self.bits.chances.push(chance.unwrap_or(Chance::CERTAIN));
        budget.spend(4 + inputs.len())
    }
}
