//! The exact distribution of a count of independent rows. It reads their probabilities, one a line, and prints the least
//! time that the question took, and then each value with its probability.

use std::time::Instant;

use lineage_engine::budget::Budget;
use lineage_engine::error::Result;
use lineage_engine::formula::Lit;
use lineage_engine::program::{Fold, Number, Program, Term};
use lineage_engine::random::distribution;

const RUNS: usize = 7;

fn main() -> Result<()> {
    let (budget, mut program, mut terms) = (Budget::default(), Program::default(), Vec::new());
    for line in std::io::stdin().lines() {
        let p = line.expect("the input is text").parse().expect("each line is a probability");
        terms.push(Term { when: program.variables.event(p, &budget)?, value: Number::ONE });
    }
    let count = program.fold(Fold::Sum, terms, &budget)?;
    let (mut least, mut rows) = (f64::INFINITY, Vec::new());
    for _ in 0..RUNS {
        let start = Instant::now();
        rows = distribution(&mut program, count, Lit::TRUE, &budget)?;
        least = least.min(start.elapsed().as_secs_f64());
    }
    println!("{least}");
    for (value, p) in rows {
        println!("{:?} {p:e}", value.expect("a count is never NULL"));
    }
    Ok(())
}
