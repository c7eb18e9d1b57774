//! An exact number in its stored form: digits and a power of ten, or a fraction if no decimal equals it.

use std::fmt::Write;

use compact_str::CompactString;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, ToPrimitive, Zero};
use smallvec::SmallVec;

use super::super::stored::{corrupt, read_number};
use crate::error::{Error, Kind, Result, quoted};
use crate::number::Rational;

pub(super) const DECIMAL: u8 = 2;
pub(super) const FRACTION: u8 = 3;

/// They bound the time of one operation, which cannot be cancelled.
const MOST_DIGITS: usize = 2000;
const MOST_BITS: u64 = 6644;
const LARGEST_EXPONENT: i64 = 4000;

/// The powers of ten that a float holds exactly.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
    1e21, 1e22,
];

/// The stored form of a random variable that is a number. Equal numbers have equal forms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constant(pub(super) SmallVec<[u8; 24]>);

impl Constant {
    #[inline]
    pub fn integer(value: i64) -> Self {
        Self::small(value, 0)
    }

    /// `digits * 10^exponent`, for an exponent that is well within the limit.
    #[inline]
    fn small(mut digits: i64, mut exponent: i64) -> Self {
        if digits == 0 {
            return Self::of_parts(DECIMAL, 0, &[0]);
        }
        while digits % 10 == 0 {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        let len = 8 - ((digits ^ digits >> 63).leading_zeros() as usize - 1) / 8;
        Self::of_parts(DECIMAL, zigzag(exponent), &digits.to_le_bytes()[..len])
    }

    #[inline]
    fn of_parts(tag: u8, number: usize, rest: &[u8]) -> Self {
        let mut bytes = SmallVec::new();
        match number {
            0..0x80 => bytes.extend_from_slice(&[tag, number as u8]),
            _ => bytes.extend_from_slice(&[tag, number as u8 | 0x80, (number >> 7) as u8]),
        }
        bytes.extend_from_slice(rest);
        Self(bytes)
    }

    /// `digits * 10^exponent`.
    #[inline]
    pub fn decimal(digits: i128, exponent: i64) -> Result<Self> {
        match i64::try_from(digits) {
            Ok(digits) if exponent.abs() < LARGEST_EXPONENT / 2 => Ok(Self::small(digits, exponent)),
            _ => Self::big_decimal(digits.into(), exponent),
        }
    }

    fn big_decimal(mut digits: BigInt, mut exponent: i64) -> Result<Self> {
        if digits.is_zero() {
            return Ok(Self::integer(0));
        }
        while (&digits % 10u32).is_zero() {
            (digits, exponent) = (digits / 10u32, exponent + 1);
        }
        if digits.bits() > MOST_BITS || exponent.abs() > LARGEST_EXPONENT {
            return Err(too_long());
        }
        Ok(Self::of_parts(DECIMAL, zigzag(exponent), &digits.to_signed_bytes_le()))
    }

    /// The shortest decimal that reads back as this float.
    #[inline]
    pub fn float(value: f64) -> Result<Self> {
        if !value.is_finite() {
            return Err(Self::not_finite(if value.is_nan() { "NaN" } else { "infinite" }));
        }
        // No two decimals of 15 digits are the same float, so one that fits is the shortest.
        let scaled = (value * 1e4 + 0.5f64.copysign(value)) as i64;
        if scaled.unsigned_abs() < 10u64.pow(15) && scaled as f64 / 1e4 == value {
            return Ok(Self::small(scaled, -4));
        }
        Self::parse(ryu::Buffer::new().format_finite(value))
    }

    #[cold]
    pub fn not_finite(what: &str) -> Error {
        Error::argument(format!("a value is {what}, and a random variable holds only finite numbers"))
            .with_hint("Leave such rows out with FILTER or WHERE, or make their values NULL.")
    }

    /// Reads a decimal such as `-12.5` or `3e-7`.
    pub fn parse(text: &str) -> Result<Self> {
        let invalid = || Error::new(Kind::Syntax, format!("{} is not a number", quoted(text)));
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent = i64::from(exponent.parse::<i32>().map_err(|_| invalid())?);
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let digits = || whole.bytes().chain(fraction.bytes());
        if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
            return Err(invalid());
        }
        let (sign, exponent) = (if text.starts_with('-') { -1 } else { 1 }, exponent - fraction.len() as i64);
        if whole.len() + fraction.len() <= 38 {
            let digits = digits().fold(0, |sum, digit| 10 * sum + i128::from(digit - b'0'));
            return Self::decimal(sign * digits, exponent);
        }
        let all = [whole, fraction].concat();
        let significant = all.trim_matches('0');
        if significant.len() > MOST_DIGITS + 1 {
            return Err(too_long());
        }
        let zeros = (all.len() - all.trim_end_matches('0').len()) as i64;
        Self::big_decimal(significant.parse::<BigInt>().unwrap_or_default() * sign, exponent + zeros)
    }

    pub fn rational(value: &Rational) -> Result<Self> {
        if let Some(integer) = value.to_i64() {
            return Ok(Self::integer(integer));
        }
        let (numerator, denominator) = value.to_big().into_raw();
        if numerator.bits().max(denominator.bits()) > 4 * MOST_BITS {
            return Err(too_long());
        }
        if let Some(places) = decimal_places(&denominator) {
            return Self::big_decimal(numerator * (BigInt::from(10).pow(places) / denominator), -i64::from(places));
        }
        if numerator.bits().max(denominator.bits()) > MOST_BITS {
            return Err(too_long());
        }
        let (numerator, denominator) = (numerator.to_signed_bytes_le(), denominator.to_signed_bytes_le());
        Ok(Self::of_parts(FRACTION, numerator.len(), &[numerator, denominator].concat()))
    }

    pub fn to_rational(&self) -> Rational {
        Value::read(self.0[0], &self.0[1..]).expect("a constant is valid").to_rational()
    }

    /// The text of a value, if a decimal of some thousands of places at most is exactly that.
    pub fn exact_text(value: &Rational) -> Option<String> {
        if let Some(integer) = value.to_i64() {
            return Some(integer.to_string());
        }
        let (numerator, denominator) = value.to_big().into_raw();
        let places = Some(&denominator).filter(|it| it.bits() <= 4 * MOST_BITS).and_then(decimal_places)?;
        Some(format!("{}e-{places}", numerator * (BigInt::from(10).pow(places) / denominator)))
    }
}

/// The least power of ten that is a multiple of `denominator`, if any is.
fn decimal_places(denominator: &BigInt) -> Option<u32> {
    let twos = denominator.trailing_zeros()?;
    let (mut rest, mut fives) = (denominator >> twos, 0);
    while !rest.is_one() {
        let (quotient, remainder) = rest.div_rem(&5.into());
        (rest, fives) = (remainder.is_zero().then_some(quotient)?, fives + 1);
    }
    Some(twos.max(fives) as u32)
}

fn zigzag(exponent: i64) -> usize {
    (exponent << 1 ^ exponent >> 63) as usize
}

#[cold]
fn too_long() -> Error {
    let limits =
        format!("{MOST_DIGITS} significant digits, and an exponent from -{LARGEST_EXPONENT} to {LARGEST_EXPONENT}");
    Error::new(Kind::TooLarge, format!("a number in a random variable is too long: it may have {limits}"))
        .with_hint("Round or scale the values first.")
}

/// A stored constant, read in place. Each integer is in two's complement, lowest byte first.
#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    Decimal { digits: &'a [u8], exponent: i32 },
    Fraction { numerator: &'a [u8], denominator: &'a [u8] },
}

#[inline]
fn small_integer(bytes: &[u8]) -> Option<i64> {
    let (&top, lower) = bytes.split_last().filter(|_| bytes.len() <= 8)?;
    Some(lower.iter().rev().fold(i64::from(top as i8), |value, &byte| value << 8 | i64::from(byte)))
}

impl<'a> Value<'a> {
    #[inline]
    pub(super) fn read(tag: u8, mut rest: &'a [u8]) -> Result<Self> {
        let number = read_number(&mut rest).ok_or_else(corrupt)?;
        let fits = |integer: &[u8]| (1..=MOST_BITS as usize / 8 + 2).contains(&integer.len());
        if tag == DECIMAL {
            let exponent = (number / 2) as i32 ^ -((number % 2) as i32);
            let is_valid = fits(rest) && number <= zigzag(LARGEST_EXPONENT);
            return if is_valid { Ok(Self::Decimal { digits: rest, exponent }) } else { Err(corrupt()) };
        }
        match rest.split_at_checked(number) {
            Some((numerator, denominator))
                if fits(numerator) && fits(denominator) && denominator.iter().any(|&byte| byte != 0) =>
            {
                Ok(Self::Fraction { numerator, denominator })
            }
            _ => Err(corrupt()),
        }
    }

    #[inline]
    pub fn to_rational(self) -> Rational {
        let big = BigInt::from_signed_bytes_le;
        match self {
            Self::Decimal { digits, exponent } => match small_integer(digits) {
                Some(digits) if exponent == 0 => Rational::integer(digits),
                Some(digits) if (1..=18).contains(&exponent) => {
                    Rational::ratio(i128::from(digits) * 10i128.pow(exponent as u32), 1)
                }
                Some(digits) => Rational::decimal(digits.into(), exponent),
                None => &Rational::big_ratio(big(digits), BigInt::one()) * &Rational::decimal(1, exponent),
            },
            Self::Fraction { numerator, denominator } => Rational::big_ratio(big(numerator), big(denominator)),
        }
    }

    /// The value to within two roundings; 0 or infinite beyond the range of a float.
    #[inline]
    pub fn to_f64(self) -> f64 {
        if let Self::Decimal { digits, exponent } = self
            && let Some(&power) = POWERS.get(exponent.unsigned_abs() as usize)
            && let Some(digits) = small_integer(digits).map(|it| it as f64).or_else(|| big_to_f64(digits))
        {
            return if exponent < 0 { digits / power } else { digits * power };
        }
        self.to_rational().to_f64()
    }

    /// The units of work that reading it exactly costs.
    #[inline]
    pub fn cost(self) -> usize {
        match self {
            Self::Decimal { digits, exponent } => (2 + digits.len() / 8 + exponent.unsigned_abs() as usize / 16).pow(2),
            Self::Fraction { numerator, denominator } => (8 + numerator.len() + denominator.len()).pow(2),
        }
    }

    /// Whether it is a whole number, so that a float of no more than 53 bits is exact.
    #[inline]
    pub(super) fn is_whole(self) -> bool {
        matches!(self, Self::Decimal { exponent: 0.., .. })
    }

    pub fn print(self, out: &mut String) {
        let big = BigInt::from_signed_bytes_le;
        let (digits, exponent) = match self {
            Self::Decimal { digits, exponent } => (big(digits), exponent),
            Self::Fraction { numerator, denominator } => {
                let _ = write!(out, "({} / {})", big(numerator), big(denominator));
                return;
            }
        };
        let (mut text, places) = (CompactString::default(), exponent.unsigned_abs() as usize);
        let _ = write!(text, "{}", digits.magnitude());
        out.push_str(if digits < BigInt::zero() { "-" } else { "" });
        let _ = match exponent {
            0..=20 => write!(out, "{text}{}", "0".repeat(places)),
            ..0 if places < text.len() => {
                write!(out, "{}.{}", &text[..text.len() - places], &text[text.len() - places..])
            }
            ..0 if places < text.len() + 10 => write!(out, "0.{}{text}", "0".repeat(places - text.len())),
            _ => write!(out, "{text}e{exponent}"),
        };
    }
}

fn big_to_f64(digits: &[u8]) -> Option<f64> {
    BigInt::from_signed_bytes_le(digits).to_f64().filter(|value| value.is_finite())
}
