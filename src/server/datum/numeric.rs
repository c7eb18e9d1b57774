//! Reads a `numeric` in place. The server keeps its layout private, but cannot change it, since it is on disk.

use std::fmt::Write;

use lineage_engine::error::Result;
use lineage_engine::lineage::random::Constant;

const FORM: u16 = 0xc000;
const NEGATIVE: u16 = 0x4000;
const SHORT: u16 = 0x8000;
const SPECIAL: u16 = 0xc000;
const SHORT_NEGATIVE: u16 = 0x2000;

/// An `i128` holds this many digits, each of which is four decimal ones.
const MOST_SMALL_DIGITS: usize = 9;

/// The content of a `numeric`: a header, and then digits in base 10,000, all in native 16-bit words.
#[derive(Clone, Copy)]
pub struct Numeric<'a>(pub &'a [u8]);

impl Numeric<'_> {
    #[inline]
    pub fn to_constant(self) -> Result<Constant> {
        let mut words = self.0.chunks_exact(2).map(|word| u16::from_ne_bytes([word[0], word[1]]));
        let header = words.next().expect("a numeric has a header");
        // The weight is the first digit's power of 10,000. The short form has it in its seven lowest bits.
        let (is_negative, weight) = match header & FORM {
            SPECIAL => return Err(Constant::not_finite(if header == SPECIAL { "NaN" } else { "infinite" })),
            SHORT => (header & SHORT_NEGATIVE != 0, (header << 9) as i16 >> 9),
            sign => (sign == NEGATIVE, words.next().expect("a long numeric has a weight") as i16),
        };
        let exponent = 4 * (i64::from(weight) + 1 - words.len() as i64);
        if words.len() <= MOST_SMALL_DIGITS {
            let digits = words.fold(0, |sum, word| 10_000 * sum + i128::from(word));
            return Constant::decimal(if is_negative { -digits } else { digits }, exponent);
        }
        let mut text = String::from(if is_negative { "-" } else { "" });
        words.for_each(|word| _ = write!(text, "{word:04}"));
        Constant::parse(&format!("{text}e{exponent}"))
    }
}
