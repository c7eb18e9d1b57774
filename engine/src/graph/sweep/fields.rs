//! A small number for each slot of a frontier, packed so that one operation on a word serves many slots.

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fields<const BITS: usize, const WORDS: usize>(pub [u64; WORDS]);

impl<const BITS: usize, const WORDS: usize> Fields<BITS, WORDS> {
    const PER_WORD: usize = 64 / BITS;
    pub const LEN: usize = Self::PER_WORD * WORDS;
    pub const ZERO: Self = Self([0; WORDS]);
    /// The greatest value of a field.
    pub const FULL: u64 = u64::MAX >> (64 - BITS);
    /// A word with 1 in each field.
    pub const ONES: u64 = (u64::MAX >> (64 % BITS)) / Self::FULL;

    #[inline(always)]
    fn place(slot: usize) -> (usize, usize) {
        if WORDS == 1 { (0, slot * BITS) } else { (slot / Self::PER_WORD, slot % Self::PER_WORD * BITS) }
    }

    #[inline(always)]
    pub fn get(&self, slot: usize) -> u64 {
        let (word, shift) = Self::place(slot);
        self.0[word] >> shift & Self::FULL
    }

    #[inline(always)]
    pub fn set(&mut self, slot: usize, value: u64) {
        let (word, shift) = Self::place(slot);
        self.0[word] = self.0[word] & !(Self::FULL << shift) | value << shift;
    }

    #[inline(always)]
    pub fn update(&mut self, change: impl Fn(u64) -> u64) {
        for word in &mut self.0 {
            *word = change(*word);
        }
    }

    /// 1 in each field that holds `value`, and 0 in the others.
    #[inline(always)]
    pub fn equal_to(mut self, value: u64) -> Self {
        let low_bits = Self::ONES * (Self::FULL >> 1);
        self.update(|word| {
            let difference = word ^ (value * Self::ONES);
            !(((difference & low_bits) + low_bits) | difference) >> (BITS - 1) & Self::ONES
        });
        self
    }

    /// Flips `bits` in each field where `chosen` has 1.
    #[inline(always)]
    pub fn flip(&mut self, chosen: &Self, bits: u64) {
        for (word, chosen) in self.0.iter_mut().zip(&chosen.0) {
            *word ^= chosen * bits;
        }
    }

    /// The first slot whose field is not 0.
    #[inline(always)]
    pub fn first(&self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(word * Self::PER_WORD + self.0[word].trailing_zeros() as usize / BITS)
    }
}
