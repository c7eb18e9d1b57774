//! Random bits of any bias.

use rand::RngCore;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// 64 tosses of a coin: each lane compares random binary digits with those of `p` until they differ.
#[inline]
pub fn coins(mut p: f64, random: &mut Random) -> u64 {
    let (mut heads, mut undecided) = (0, u64::MAX);
    while undecided != 0 && p > 0.0 {
        // The next 32 digits. For p = 1 they are all ones, and 1 is left.
        let scaled = p * (1u64 << u32::BITS) as f64;
        let mut digits = scaled as u32;
        p = scaled - f64::from(digits);
        for _ in 0..if p > 0.0 { u32::BITS } else { u32::BITS - digits.trailing_zeros() } {
            let decided = undecided & random.next_u64();
            heads |= decided & u64::from(digits >> (u32::BITS - 1)).wrapping_neg();
            (undecided, digits) = (undecided & !decided, digits << 1);
            if undecided == 0 {
                break;
            }
        }
    }
    heads
}
