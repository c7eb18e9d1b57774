//! Finding the blocks of a circuit, wherever inlining and joins have put their clauses.
//!
//! The *skeleton* is the few gates that are too large to multiply out. The negation of each is written as a DNF over
//! variables and other skeleton gates. A clause of that has a *body* of variables and a *guard* of gates, and the bodies
//! under one gate and guard are a *piece*. A block is then all the bodies that are in just the same pieces.
//!
//! So with `f` and `g` in the skeleton, `a&b&g | c&d&g | a&b&f | c&d&f | e&f` has the blocks `a&b | c&d` and `e`.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::MAX_BLOCKS;
use super::blocks::Blocks;
use super::tree::MAX_WIDTH;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit};

const MAX_SKELETON: usize = 256;
const MAX_PIECES: usize = 4096;

/// With fewer there is nothing to cancel. That spares most queries with negation the sorting of their clauses.
const LEAST_PIECES: usize = 3;

/// A gate is in the skeleton if a copy for each of its uses would come to one part in this many of the circuit.
const HEAVY_SHARE: usize = 16;

/// How many times larger than the circuit its clauses may be.
const MAX_GROWTH: usize = 16;

type Conjunction = SmallVec<[Lit; 8]>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Piece {
    gate: usize,
    guard: Conjunction,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Skeleton,
    /// It can stand in a clause: it is a few variables, skeleton gates, and at most one OR to distribute over.
    Conjunction,
    /// Only its negation, an OR, can be multiplied out.
    Product,
}

struct Reader<'a> {
    circuit: &'a Circuit,
    roles: Vec<Role>,
    /// The skeleton gates that have been met, in that order.
    skeleton: Vec<usize>,
    pieces: FxHashMap<Piece, usize>,
    /// Each body, followed by the number of its piece as a tag.
    bodies: Gates,
}

pub fn blocks(circuit: &Circuit, budget: &Budget) -> Result<Option<Blocks>> {
    if !circuit.root.is_gate() {
        return Ok(None);
    }
    let (roles, skeleton) = (roles(circuit, budget)?, vec![circuit.root.index()]);
    let mut reader = Reader { circuit, roles, skeleton, pieces: FxHashMap::default(), bodies: Gates::default() };
    let (mut done, mut work_left) = (0, MAX_GROWTH * circuit.gates.items().len());
    while let Some(&gate) = reader.skeleton.get(done) {
        if !reader.multiply_out(gate, &mut work_left, budget)? {
            return Ok(None);
        }
        done += 1;
    }
    if reader.pieces.len() < LEAST_PIECES { Ok(None) } else { reader.into_blocks(budget) }
}

fn roles(circuit: &Circuit, budget: &Budget) -> Result<Vec<Role>> {
    /// What a gate brings to those above it. A skeleton gate brings nothing.
    #[derive(Clone, Copy, Default)]
    struct Load {
        literals: u32,
        /// The variables and the ORs of its conjunction.
        variables: u8,
        ors: u8,
    }
    let (uses, size) = (circuit.fan_out(budget)?, circuit.gates.items().len());
    let mut roles = budget.filled(circuit.gates.len(), Role::Skeleton)?;
    let mut loads = budget.filled(circuit.gates.len(), Load::default())?;
    for (gate, inputs) in circuit.gates.iter().enumerate() {
        budget.spend(2 * inputs.len())?;
        let mut load = Load::default();
        for input in inputs {
            let more = match input.is_gate().then(|| (roles[input.index()], loads[input.index()])) {
                None => Load { literals: 1, variables: 1, ors: 0 },
                Some((Role::Skeleton, _)) => Load::default(),
                Some((_, below)) if input.is_negated() => Load { variables: 0, ors: 1, ..below },
                Some((Role::Conjunction, below)) => below,
                Some((Role::Product, below)) => Load { variables: 0, ors: 0, ..below },
            };
            load.literals = load.literals.saturating_add(more.literals);
            load.variables = load.variables.saturating_add(more.variables);
            load.ors = load.ors.saturating_add(more.ors);
        }
        let copies = load.literals as usize * uses[circuit.variables.len() + gate] as usize;
        let is_heavy = load.literals as usize > MAX_WIDTH && copies >= size / HEAVY_SHARE;
        if !is_heavy {
            let fits_a_clause = load.ors <= 1 && usize::from(load.variables) <= MAX_WIDTH;
            (roles[gate], loads[gate]) = (if fits_a_clause { Role::Conjunction } else { Role::Product }, load);
        }
    }
    Ok(roles)
}

impl Reader<'_> {
    /// Adds the clauses of a gate's negation. Returns false if there is too much of anything.
    fn multiply_out(&mut self, gate: usize, work_left: &mut usize, budget: &Budget) -> Result<bool> {
        let gates = &self.circuit.gates;
        // Each OR that is being distributed over: the inputs that are left, and how long the clause was before it.
        let mut ors = vec![(&gates[gate], 0)];
        let (mut clause, mut pending) = (Vec::new(), Vec::new());
        while let Some((inputs, len)) = ors.last_mut() {
            let Some(&input) = inputs.split_off_first() else {
                ors.pop();
                continue;
            };
            clause.truncate(*len);
            pending.push(!input);
            let (mut or, mut work) = (None, clause.len());
            while let Some(lit) = pending.pop() {
                work += 1;
                match lit.is_gate().then(|| self.roles[lit.index()]) {
                    _ if work > *work_left => return Ok(false),
                    Some(Role::Conjunction | Role::Product) if lit.is_negated() && or.is_none() => or = Some(lit),
                    Some(Role::Conjunction) if !lit.is_negated() => pending.extend(&gates[lit.index()]),
                    _ => clause.push(lit),
                }
                budget.spend(4)?;
            }
            *work_left -= work;
            match or {
                Some(or) => ors.push((&gates[or.index()], clause.len())),
                None if self.add(gate, &clause, budget)? => {}
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Files a clause under its piece. Returns false if that makes too many pieces or skeleton gates.
    fn add(&mut self, gate: usize, clause: &[Lit], budget: &Budget) -> Result<bool> {
        budget.spend(4 * clause.len())?;
        let mut guard: Conjunction = clause.iter().copied().filter(|lit| lit.is_gate()).collect();
        guard.sort_unstable();
        let (piece, next) = (Piece { gate, guard }, self.pieces.len());
        if !self.pieces.contains_key(&piece) {
            for lit in &piece.guard {
                if !self.skeleton.contains(&lit.index()) {
                    self.skeleton.push(lit.index());
                }
                if self.skeleton.len() > MAX_SKELETON {
                    return Ok(false);
                }
            }
        }
        let number = *self.pieces.entry(piece).or_insert(next);
        self.bodies.reserve(1, clause.len() + 1, budget)?;
        self.bodies.extend(clause.iter().copied().filter(|lit| lit.is_variable()));
        self.bodies.append(Blocks::tag(self.circuit.variables.len(), number));
        self.bodies.close_clause(budget)?;
        Ok(self.pieces.len() <= MAX_PIECES)
    }

    fn into_blocks(mut self, budget: &Budget) -> Result<Option<Blocks>> {
        let count = self.circuit.variables.len();
        // Tags sort last, so this brings the copies of a body together.
        self.bodies.sort_clauses(budget)?;
        let mut clauses = Gates::with_capacity(self.bodies.len(), self.bodies.items().len(), budget)?;
        // The pieces that each block is in, and the blocks that each piece is the OR of.
        let (mut homes, mut contents) = (Vec::<Vec<usize>>::new(), vec![Vec::new(); self.pieces.len()]);
        let mut bodies = self.bodies.iter().filter_map(<[Lit]>::split_last).peekable();
        let mut home = Vec::new();
        while let Some((tag, body)) = bodies.next() {
            budget.spend(4 * body.len() + 4)?;
            home.push(tag.index() - count);
            if bodies.peek().is_some_and(|next| next.1 == body) {
                continue;
            }
            if body.is_empty() {
                home.drain(..).for_each(|piece| contents[piece].push(Lit::TRUE));
                continue;
            }
            let block = homes.iter().position(|known| *known == home).unwrap_or(homes.len());
            if block == MAX_BLOCKS {
                return Ok(None);
            } else if block == homes.len() {
                home.iter().for_each(|&piece| contents[piece].push(Lit::variable(block)));
                homes.push(home.clone());
            }
            clauses.push(body.iter().copied().chain([Blocks::tag(count, block)]));
            home.clear();
        }
        let top = self.top(homes.len(), &contents);
        Blocks::new(&self.circuit.variables, clauses, &top, budget).map(Some)
    }

    /// The skeleton as a circuit over the blocks.
    fn top(&self, blocks: usize, contents: &[Vec<Lit>]) -> Circuit {
        let (mut top, mut gates) = (Blocks::top(blocks), self.skeleton.clone());
        gates.sort_unstable();
        let mut renamed: FxHashMap<usize, Lit> = FxHashMap::default();
        for gate in gates {
            let mut cases = Vec::new();
            for (piece, &number) in self.pieces.iter().filter(|(piece, _)| piece.gate == gate) {
                let bodies = top.or(contents[number].iter().copied());
                let guard = piece.guard.iter().map(|lit| renamed[&lit.index()].negated_if(lit.is_negated()));
                cases.push(top.and(guard.chain([bodies])));
            }
            renamed.insert(gate, !top.or(cases));
        }
        top.root = renamed[&self.circuit.root.index()].negated_if(self.circuit.root.is_negated());
        top
    }
}
