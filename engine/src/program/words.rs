//! Integer arithmetic in gates. A word is in two's complement, lowest bit first, and always wide enough for its value.

use std::collections::VecDeque;

use num_bigint::BigInt;

use super::store::Program;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;

/// Its last bit is the sign, which repeats for ever.
#[derive(Clone, PartialEq)]
pub struct Word(Vec<Lit>);

impl Word {
    fn new(mut bits: Vec<Lit>) -> Self {
        while matches!(bits[..], [.., a, b] if a == b) {
            bits.pop();
        }
        Self(bits)
    }

    /// `value` where `when` holds, and 0 elsewhere.
    pub fn guarded(value: &BigInt, when: Lit) -> Self {
        Self::new((0..=value.bits()).map(|place| if value.bit(place) { when } else { Lit::FALSE }).collect())
    }

    pub fn constant(value: &BigInt) -> Self {
        Self::guarded(value, Lit::TRUE)
    }

    pub fn is_negative(&self) -> Lit {
        self.0[self.0.len() - 1]
    }

    fn bit(&self, place: usize) -> Lit {
        self.0.get(place).copied().unwrap_or(self.is_negative())
    }

    fn inverted(&self) -> Self {
        Self(self.0.iter().map(|&bit| !bit).collect())
    }
}

pub struct Logic<'a> {
    pub program: &'a mut Program,
    pub budget: &'a Budget<'a>,
}

impl Logic<'_> {
    pub fn and(&mut self, a: Lit, b: Lit) -> Result<Lit> {
        self.budget.spend(2)?;
        self.program.and([a, b], self.budget)
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Result<Lit> {
        Ok(!self.and(!a, !b)?)
    }

    pub fn select(&mut self, when: Lit, then: Lit, otherwise: Lit) -> Result<Lit> {
        if then == otherwise {
            return Ok(then);
        }
        let ways = (self.and(when, then)?, self.and(!when, otherwise)?);
        self.or(ways.0, ways.1)
    }

    pub fn select_word(&mut self, when: Lit, then: &Word, otherwise: &Word) -> Result<Word> {
        let places = 0..then.0.len().max(otherwise.0.len());
        let bits = places.map(|place| self.select(when, then.bit(place), otherwise.bit(place)));
        Ok(Word::new(bits.collect::<Result<_>>()?))
    }

    pub fn is_zero(&mut self, x: &Word) -> Result<Lit> {
        self.program.and(x.inverted().0, self.budget)
    }

    fn add_carrying(&mut self, x: &Word, y: &Word, mut carry: Lit) -> Result<Word> {
        let mut bits = Vec::new();
        for place in 0..=x.0.len().max(y.0.len()) {
            let (a, b) = (x.bit(place), y.bit(place));
            let differ = self.select(a, !b, b)?;
            bits.push(self.select(differ, !carry, carry)?);
            carry = self.select(differ, carry, a)?;
        }
        // The gates cannot see that two numbers without a sign have a sum without one.
        if x.is_negative() == Lit::FALSE && y.is_negative() == Lit::FALSE {
            bits.pop();
            bits.push(Lit::FALSE);
        }
        Ok(Word::new(bits))
    }

    pub fn add(&mut self, x: &Word, y: &Word) -> Result<Word> {
        self.add_carrying(x, y, Lit::FALSE)
    }

    pub fn subtract(&mut self, x: &Word, y: &Word) -> Result<Word> {
        self.add_carrying(x, &y.inverted(), Lit::TRUE)
    }

    /// Adds in a balanced tree, which keeps the words short.
    pub fn sum(&mut self, words: Vec<Word>) -> Result<Word> {
        let mut queue = VecDeque::from(words);
        while let Some(first) = queue.pop_front() {
            let Some(second) = queue.pop_front() else { return Ok(first) };
            queue.push_back(self.add(&first, &second)?);
        }
        Ok(Word(vec![Lit::FALSE]))
    }

    pub fn negated_if(&mut self, when: Lit, x: &Word) -> Result<Word> {
        let flipped = self.select_word(when, &x.inverted(), x)?;
        if when == Lit::FALSE { Ok(flipped) } else { self.add_carrying(&flipped, &Word(vec![Lit::FALSE]), when) }
    }

    pub fn multiply(&mut self, x: &Word, y: &Word) -> Result<Word> {
        let mut rows = Vec::new();
        for (place, &bit) in y.0.iter().enumerate().filter(|(_, bit)| **bit != Lit::FALSE) {
            let mut row = self.budget.filled(place, Lit::FALSE)?;
            for &own in &x.0 {
                row.push(self.and(own, bit)?);
            }
            // The sign has a negative weight.
            rows.push(self.negated_if(Lit::constant(place + 1 == y.0.len()), &Word::new(row))?);
        }
        self.sum(rows)
    }

    /// Long division by a positive word, rounding towards zero.
    pub fn divide(&mut self, x: &Word, divisor: &Word) -> Result<Word> {
        let magnitude = self.negated_if(x.is_negative(), x)?;
        let (mut rest, mut digits) = (Word(vec![Lit::FALSE]), vec![Lit::FALSE]);
        for &bit in magnitude.0.iter().rev() {
            rest.0.insert(0, bit);
            let less = self.subtract(&rest, divisor)?;
            digits.push(!less.is_negative());
            rest = self.select_word(less.is_negative(), &rest, &less)?;
            // What is left is below the divisor.
            rest.0.truncate(divisor.0.len());
            rest.0.push(Lit::FALSE);
        }
        digits.reverse();
        self.negated_if(x.is_negative(), &Word::new(digits))
    }
}
