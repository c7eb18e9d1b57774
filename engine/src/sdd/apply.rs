//! Apply, negation and conditioning, on a stack of their own: a vtree may be as deep as it has variables.

use rustc_hash::FxHashMap;

use super::{Element, FALSE, Id, Manager, TRUE};
use crate::budget::Budget;
use crate::error::Result;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Op {
    #[default]
    And,
    Or,
    /// Of the first operand.
    Not,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Computed {
    /// The first has the operation in its lowest bit. All zero is no entry, since constants never get here.
    operands: [u32; 2],
    result: Id,
    time: u32,
}

#[derive(Clone, Copy)]
enum Phase {
    /// Writing both operands as partitions for one vtree node.
    Normalise,
    Multiply,
    /// Merging the primes of equal subs.
    Compress,
}

/// An operation in progress. Its two partitions and then its result are the top of the stack of elements.
#[derive(Clone, Copy)]
struct Frame {
    op: Op,
    operands: [Id; 2],
    home: u32,
    phase: Phase,
    starts: [usize; 3],
    /// The elements being multiplied; or, in compression, the last one kept and the next one to look at.
    cursors: [usize; 2],
    /// The conjunction of the two current primes, once it is known.
    prime: Option<Id>,
}

#[derive(Default)]
pub(super) struct Machine {
    frames: Vec<Frame>,
    elements: Vec<Element>,
}

enum Step {
    Needs(Op, Id, Id),
    Done(Id),
}

impl Manager {
    pub fn negate(&mut self, id: Id, budget: &Budget) -> Result<Id> {
        self.apply(Op::Not, id, FALSE, budget)
    }

    #[inline]
    pub fn apply(&mut self, op: Op, a: Id, b: Id, budget: &Budget) -> Result<Id> {
        self.known(op, a, b).map_or_else(|| self.compute(op, a, b, budget), Ok)
    }

    fn compute(&mut self, op: Op, a: Id, b: Id, budget: &Budget) -> Result<Id> {
        let mut machine = std::mem::take(&mut self.machine);
        let (mut frame, mut returned) = (self.frame(op, a, b, 0), None);
        loop {
            match self.resume(&mut frame, returned, &mut machine.elements, budget)? {
                Step::Needs(op, a, b) => {
                    machine.frames.push(std::mem::replace(&mut frame, self.frame(op, a, b, machine.elements.len())));
                    returned = None;
                }
                Step::Done(result) => {
                    self.remember(&frame, result);
                    machine.elements.truncate(frame.starts[0]);
                    let Some(outer) = machine.frames.pop() else {
                        self.machine = machine;
                        return Ok(result);
                    };
                    (frame, returned) = (outer, Some(result));
                }
            }
        }
    }

    /// Applies `op` to all the operands, in pairs, so that few intermediate results are large.
    pub fn apply_all(&mut self, op: Op, operands: &mut Vec<Id>, budget: &Budget) -> Result<Id> {
        while operands.len() > 1 {
            for pair in 0..operands.len().div_ceil(2) {
                operands[pair] =
                    self.apply(op, operands[2 * pair], operands[(2 * pair + 1).min(operands.len() - 1)], budget)?;
            }
            operands.truncate(operands.len().div_ceil(2));
        }
        Ok(operands.pop().unwrap_or(if op == Op::And { TRUE } else { FALSE }))
    }

    /// The disjunction of elements, which need not be a partition, nor fit the vtree.
    pub fn disjoin(&mut self, elements: &[Element], budget: &Budget) -> Result<Id> {
        let terms = elements.iter().map(|&[prime, sub]| self.apply(Op::And, prime, sub, budget));
        let mut terms = terms.collect::<Result<Vec<Id>>>()?;
        self.apply_all(Op::Or, &mut terms, budget)
    }

    /// `root` with a literal made true.
    pub fn condition(&mut self, root: Id, literal: Id, budget: &Budget) -> Result<Id> {
        let mut results = FxHashMap::from_iter([(literal, TRUE), (literal ^ 1, FALSE)]);
        for id in self.decisions_below(root, budget)? {
            if self.vtree.contains(self.home(id), self.home(literal)) {
                let given = |child: Id| results.get(&child).copied().unwrap_or(child);
                let elements: Vec<Element> = self.elements(id).iter().map(|element| element.map(given)).collect();
                results.insert(id, self.disjoin(&elements, budget)?);
            }
        }
        Ok(results.get(&root).copied().unwrap_or(root))
    }

    /// The decisions that `root` reaches, children first.
    pub fn decisions_below(&self, root: Id, budget: &Budget) -> Result<Vec<Id>> {
        crate::collections::postorder(root, self.nodes.len(), |id| self.elements(id).as_flattened(), budget)
    }

    #[inline]
    fn slot(&self, op: Op, a: Id, b: Id) -> (usize, [u32; 2]) {
        let key = [a.min(b) << 1 | op as u32, a.max(b)];
        let hash = (u64::from(key[0]) << 32 | u64::from(key[1])).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((hash >> (64 - self.computed.len().trailing_zeros())) as usize, key)
    }

    #[inline(always)]
    fn known(&self, op: Op, a: Id, b: Id) -> Option<Id> {
        let negation = || self.nodes[a as usize].negation;
        if op == Op::Not {
            return (a == TRUE || negation() != FALSE).then(negation);
        }
        let zero = if op == Op::And { FALSE } else { TRUE };
        if a <= TRUE || b <= TRUE || a == b {
            return Some(if a == zero || b == zero { zero } else { a.max(b) });
        } else if negation() == b {
            return Some(zero);
        }
        let (slot, key) = self.slot(op, a, b);
        let Computed { operands, result, time } = self.computed[slot];
        let is_current =
            || time == self.clock || [a, b, result].iter().all(|&id| self.nodes[id as usize].birth <= time);
        (operands == key && is_current()).then_some(result)
    }

    fn remember(&mut self, &Frame { op, operands: [a, b], .. }: &Frame, result: Id) {
        if op == Op::Not {
            (self.nodes[a as usize].negation, self.nodes[result as usize].negation) = (result, a);
        } else {
            let (slot, operands) = self.slot(op, a, b);
            self.computed[slot] = Computed { operands, result, time: self.clock };
        }
    }

    #[inline]
    fn frame(&self, op: Op, a: Id, b: Id, top: usize) -> Frame {
        let home = if op == Op::Not { self.home(a) } else { self.vtree.meet(self.home(a), self.home(b)) };
        Frame { op, operands: [a, b], home, phase: Phase::Normalise, starts: [top; 3], cursors: [0; 2], prime: None }
    }

    /// Goes on with an operation until it needs another. It is then resumed with that one's result in `returned`.
    #[inline]
    fn resume(
        &mut self,
        frame: &mut Frame,
        mut returned: Option<Id>,
        stack: &mut Vec<Element>,
        budget: &Budget,
    ) -> Result<Step> {
        macro_rules! need {
            ($op:expr, $a:expr, $b:expr) => {
                match returned.take().or_else(|| self.known($op, $a, $b)) {
                    Some(result) => result,
                    None => return Ok(Step::Needs($op, $a, $b)),
                }
            };
        }
        if let Phase::Normalise = frame.phase {
            while let Some(&operand) = frame.operands.get(frame.cursors[0]) {
                match self.home(operand) {
                    home if home == frame.home => stack.extend_from_slice(self.elements(operand)),
                    home if operand > TRUE && self.vtree.contains(self.vtree[frame.home].left, home) => {
                        stack.extend([[need!(Op::Not, operand, FALSE), FALSE], [operand, TRUE]]);
                    }
                    _ => stack.push([TRUE, operand]),
                }
                frame.cursors[0] += 1;
                frame.starts[frame.cursors[0]] = stack.len();
            }
            (frame.phase, frame.cursors) = (Phase::Multiply, [frame.starts[0], frame.starts[1]]);
        }
        if let Phase::Multiply = frame.phase {
            let zero = if frame.op == Op::And { FALSE } else { TRUE };
            while frame.cursors[0] < frame.starts[1] {
                budget.spend(3)?;
                let [[p, s], [q, t]] = frame.cursors.map(|cursor| stack[cursor]);
                // A sub that decides the result needs no splitting of its prime.
                let is_decided = s == zero && frame.op != Op::Not;
                let prime = match frame.prime {
                    Some(prime) => prime,
                    None => *frame.prime.insert(if is_decided { p } else { need!(Op::And, p, q) }),
                };
                if prime != FALSE {
                    let sub = need!(frame.op, s, t);
                    stack.push([prime, sub]);
                }
                // The other primes are disjoint from one that holds all of this.
                let is_row_done = prime == p || frame.cursors[1] + 1 == frame.starts[2];
                frame.cursors = if is_row_done {
                    [frame.cursors[0] + 1, frame.starts[1]]
                } else {
                    [frame.cursors[0], frame.cursors[1] + 1]
                };
                frame.prime = None;
            }
            stack[frame.starts[2]..].sort_unstable_by_key(|&[prime, sub]| (sub, prime));
            (frame.phase, frame.cursors) = (Phase::Compress, [frame.starts[2], frame.starts[2] + 1]);
        }
        while let Some(&[prime, sub]) = stack.get(frame.cursors[1]) {
            budget.spend(2)?;
            let [kept_prime, kept_sub] = stack[frame.cursors[0]];
            let merged = if sub == kept_sub { need!(Op::Or, kept_prime, prime) } else { prime };
            frame.cursors = [frame.cursors[0] + usize::from(sub != kept_sub), frame.cursors[1] + 1];
            stack[frame.cursors[0]] = [merged, sub];
        }
        self.check_room(0)?;
        budget.spend(8)?;
        self.decision(&stack[frame.starts[2]..=frame.cursors[0]], frame.home, budget).map(Step::Done)
    }
}
