//! A search of the outcomes of the observations, the nearest to the decision first.
//!
//! Each value cuts the circuit. What is cut off from the decision cannot sway it, so its observations are summed out
//! unseen. Outcomes that leave the decision in the same part are solved once.

use super::counter::{Counter, Memo};
use super::parts::Part;
use super::residual::{Edge, Node, Nodes, Residual};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Lit};
use crate::nnf::reaches;
use crate::number::Wide;

/// A part that holds the decision, while the two values of one of its observations are tried.
struct Frame {
    part: Part,
    observation: Node,
    /// How many of the values have been begun.
    tried: u8,
    /// The probability of the outcomes so far that reach the threshold.
    kept: Wide,
    /// What was left behind on the way here from the frame below.
    behind: Behind,
}

/// The weight of the variables that a value has set, and the constraints that it has cut off.
struct Behind {
    mark: usize,
    weight: Wide,
    constraints: Nodes,
}

pub(super) struct Outcomes<'a> {
    counter: Counter<'a>,
    decision: Edge,
    is_observed: Vec<bool>,
    threshold: f64,
    /// [`Frame::kept`] of the parts that are done.
    solved: Memo<Wide>,
    frames: Vec<Frame>,
    /// The probability of the evidence that bears on the decision, and of that with an outcome that is kept.
    total: Wide,
    kept: Wide,
}

impl<'a> Outcomes<'a> {
    /// The circuit's root is the evidence, which must be possible. The threshold must be above 0.
    pub fn new(circuit: &'a Circuit, decision: Lit, observed: &[Lit], threshold: f64, budget: &Budget) -> Result<Self> {
        let (residual, constraints) = Residual::given_root(circuit, &[&[decision], observed].concat(), budget)?;
        let decision = Edge::of(decision, circuit);
        let mut is_observed = budget.filled(residual.nodes(), false)?;
        let mut watched: Nodes = observed.iter().map(|&lit| Edge::of(lit, circuit).node()).collect();
        watched.retain(|node| !std::mem::replace(&mut is_observed[*node as usize], true));
        let mut outcomes = Self {
            counter: Counter::new(residual, budget)?,
            decision,
            is_observed,
            threshold,
            solved: Memo::new(budget.memory_limit() / 6),
            frames: Vec::new(),
            total: Wide::ONE,
            kept: Wide::ZERO,
        };
        match outcomes.counter.residual.value(decision) {
            Some(holds) => outcomes.kept = if holds { Wide::ONE } else { Wide::ZERO },
            None => {
                let (part, _) = outcomes.part_of_decision(&constraints, &watched, budget)?;
                outcomes.total = outcomes.counter.weigh(&part.constraints, budget)?;
                let mark = outcomes.counter.residual.mark();
                outcomes.enter(&part.constraints, &part.watched, mark, Wide::ONE, budget)?;
            }
        }
        Ok(outcomes)
    }

    /// Goes on for about `work`, and returns the same-decision probability once it is known.
    pub fn advance(&mut self, work: u64, budget: &Budget) -> Result<Option<f64>> {
        let end = budget.spent().saturating_add(work);
        while let Some(frame) = self.frames.last_mut() {
            if budget.spent() > end {
                return Ok(None);
            } else if frame.tried == 2 {
                let Frame { part, kept, behind, .. } = self.frames.pop().expect("there is a frame");
                self.solved.insert(part.key, kept);
                self.leave(kept, &behind, budget)?;
                continue;
            }
            frame.tried += 1;
            let residual = &mut self.counter.residual;
            let mark = residual.mark();
            let weight = residual.assume(Edge::new(frame.observation, frame.tried == 2), budget)?;
            if weight.is_zero() || residual.value(self.decision) == Some(false) {
                residual.undo(mark);
            } else {
                let (constraints, watched) =
                    (residual.constraints(&frame.part.constraints, mark), frame.part.watched.clone());
                self.enter(&constraints, &watched, mark, weight, budget)?;
            }
        }
        Ok(Some((self.kept / self.total).to_f64().min(1.0)))
    }

    /// The part that holds the decision, and the constraints of the others.
    fn part_of_decision(&mut self, constraints: &[Node], watched: &[Node], budget: &Budget) -> Result<(Part, Nodes)> {
        let (Counter { residual, splitter, .. }, decision) = (&mut self.counter, self.decision.node());
        let pending = watched.iter().copied().filter(|&node| node != decision && residual.is_unknown(node));
        let roots: Vec<Node> = [decision].into_iter().chain(constraints.iter().copied()).chain(pending).collect();
        let mut parts = splitter.split(residual, &roots, budget)?.into_iter();
        Ok((parts.next().unwrap_or_default(), parts.flat_map(|part| part.constraints).collect()))
    }

    /// Solves what the values since `mark` have left, or opens a frame for it.
    fn enter(
        &mut self,
        constraints: &[Node],
        watched: &[Node],
        mark: usize,
        weight: Wide,
        budget: &Budget,
    ) -> Result<()> {
        if self.counter.residual.value(self.decision) == Some(true) {
            return self.leave(Wide::ONE, &Behind { mark, weight, constraints: constraints.into() }, budget);
        }
        let (part, constraints) = self.part_of_decision(constraints, watched, budget)?;
        let behind = Behind { mark, weight, constraints };
        budget.spend(64)?;
        if let Some(kept) = self.solved.get(part.key) {
            return self.leave(kept, &behind, budget);
        }
        let Counter { residual, splitter, .. } = &mut self.counter;
        if let Some(observation) =
            splitter.nearest(residual, self.decision.node(), |node| self.is_observed[node as usize], budget)?
        {
            budget.grow(&mut self.frames, 1)?;
            self.frames.push(Frame { part, observation, tried: 0, kept: Wide::ZERO, behind });
            return Ok(());
        }
        let yes = self.counter.weigh_with(&part.constraints, &[self.decision], budget)?;
        let all = yes + self.counter.weigh_with(&part.constraints, &[!self.decision], budget)?;
        let kept = if reaches(yes, all, self.threshold) { all } else { Wide::ZERO };
        self.solved.insert(part.key, kept);
        self.leave(kept, &behind, budget)
    }

    /// Gives what is kept of a part to the frame below.
    fn leave(&mut self, kept: Wide, behind: &Behind, budget: &Budget) -> Result<()> {
        if !kept.is_zero() {
            let share = kept * behind.weight * self.counter.weigh(&behind.constraints, budget)?;
            *self.frames.last_mut().map_or(&mut self.kept, |frame| &mut frame.kept) += share;
        }
        self.counter.residual.undo(behind.mark);
        Ok(())
    }
}
