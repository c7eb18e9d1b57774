//! An exact rational number. It is in lowest terms, and inline whenever it fits, so equal values have equal forms.

use std::cmp::Ordering;
use std::fmt;
use std::num::NonZeroI64;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Rational(Form);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    /// A numerator, and a positive denominator.
    Small(i64, NonZeroI64),
    Large(Box<BigRational>),
}

impl Rational {
    pub const ZERO: Self = Self::integer(0);
    pub const ONE: Self = Self::integer(1);

    pub const fn integer(value: i64) -> Self {
        Self(Form::Small(value, NonZeroI64::new(1).unwrap()))
    }

    /// The denominator must not be zero.
    #[inline]
    pub fn ratio(numerator: i128, denominator: i128) -> Self {
        let narrow = |value: i128| i64::try_from(value).ok().filter(|&value| value != i64::MIN);
        let reduced = match (narrow(numerator), narrow(denominator)) {
            (Some(numerator), Some(1)) => return Self::integer(numerator),
            (Some(numerator), Some(denominator)) => {
                let divisor = numerator.gcd(&denominator) * denominator.signum();
                Some((numerator / divisor, denominator / divisor))
            }
            _ if numerator == i128::MIN || denominator == i128::MIN => None,
            _ => {
                let divisor = numerator.gcd(&denominator) * denominator.signum();
                narrow(numerator / divisor).zip(narrow(denominator / divisor))
            }
        };
        match reduced {
            Some((above, below)) => Self(Form::Small(above, NonZeroI64::new(below).expect("a denominator is not 0"))),
            None => Self::big_ratio(numerator.into(), denominator.into()),
        }
    }

    /// The denominator must not be zero.
    pub fn big_ratio(numerator: BigInt, denominator: BigInt) -> Self {
        BigRational::new(numerator, denominator).into()
    }

    /// `digits * 10^exponent`.
    pub fn decimal(digits: i128, exponent: i32) -> Self {
        let power = exponent.unsigned_abs();
        match 10i128.checked_pow(power) {
            Some(scale) if exponent <= 0 => Self::ratio(digits, scale),
            _ if exponent < 0 => Self::big_ratio(digits.into(), BigInt::from(10).pow(power)),
            _ => BigRational::from_integer(digits * BigInt::from(10).pow(power)).into(),
        }
    }

    /// The exact value of a finite float.
    pub fn from_f64(value: f64) -> Option<Self> {
        BigRational::from_float(value).map(Self::from)
    }

    /// A finite float as a decimal of some significant digits, from 1 to 17.
    pub fn rounded(value: f64, digits: usize) -> Option<Self> {
        let text = format!("{value:.*e}", digits.clamp(1, 17) - 1).replace('.', "");
        let (whole, exponent) = text.split_once('e')?;
        Some(Self::decimal(whole.parse().ok()?, exponent.parse::<i32>().ok()? + 1 - digits.clamp(1, 17) as i32))
    }

    /// The numerator and the positive denominator, if both are small.
    #[inline]
    pub fn small(&self) -> Option<(i64, i64)> {
        match self.0 {
            Form::Small(numerator, denominator) => Some((numerator, denominator.get())),
            Form::Large(_) => None,
        }
    }

    pub fn to_big(&self) -> BigRational {
        match &self.0 {
            Form::Small(above, below) => BigRational::new_raw((*above).into(), below.get().into()),
            Form::Large(value) => (**value).clone(),
        }
    }

    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        self.small().and_then(|(numerator, denominator)| (denominator == 1).then_some(numerator))
    }

    /// The value to within two roundings; infinite beyond the range of a float.
    #[inline]
    pub fn to_f64(&self) -> f64 {
        match &self.0 {
            Form::Small(numerator, denominator) => *numerator as f64 / denominator.get() as f64,
            Form::Large(value) => value.to_f64().unwrap_or(f64::NAN),
        }
    }

    /// The value rounded once.
    pub fn nearest_f64(&self) -> f64 {
        match self.small() {
            Some((above, below)) if below == 1 || above.unsigned_abs().max(below as u64) <= 1 << 53 => self.to_f64(),
            _ => self.to_big().to_f64().unwrap_or(f64::NAN),
        }
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self.0, Form::Small(0, _))
    }

    /// How it compares with zero.
    #[inline]
    pub fn sign(&self) -> Ordering {
        match &self.0 {
            Form::Small(numerator, _) => numerator.cmp(&0),
            Form::Large(value) if value.is_negative() => Ordering::Less,
            Form::Large(_) => Ordering::Greater,
        }
    }

    /// The units of work that one operation on it costs.
    #[inline]
    pub fn cost(&self) -> usize {
        match &self.0 {
            Form::Small(..) => 4,
            Form::Large(value) => 64 * (1 + (value.numer().bits() + value.denom().bits()) as usize / 64).pow(2),
        }
    }

    pub fn abs(&self) -> Self {
        if self.sign().is_lt() { -self } else { self.clone() }
    }

    /// Rounded towards zero.
    pub fn trunc(&self) -> Self {
        self.small().map_or_else(|| self.to_big().trunc().into(), |(above, below)| Self::integer(above / below))
    }

    pub fn floor(&self) -> Self {
        let small = |(above, below): (i64, i64)| Self::integer(above.div_euclid(below));
        self.small().map_or_else(|| self.to_big().floor().into(), small)
    }

    pub fn ceil(&self) -> Self {
        -&(-self).floor()
    }

    /// The greatest number of which both are whole multiples.
    pub fn gcd(&self, other: &Self) -> Self {
        if let (Some((a, b)), Some((c, d))) = (self.small(), other.small()) {
            return Self::ratio(
                a.unsigned_abs().gcd(&c.unsigned_abs()).into(),
                i128::from(b / b.gcd(&d)) * i128::from(d),
            );
        }
        let (x, y) = (self.to_big(), other.to_big());
        Self::big_ratio(x.numer().gcd(y.numer()), x.denom().lcm(y.denom()))
    }

    /// Both as wide fractions, in which a sum of two products cannot overflow.
    #[inline]
    fn widened(&self, other: &Self) -> Option<[i128; 4]> {
        self.small().zip(other.small()).map(|((a, b), (c, d))| [a, b, c, d].map(i128::from))
    }
}

impl Default for Rational {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<i64> for Rational {
    fn from(value: i64) -> Self {
        Self::integer(value)
    }
}

impl From<BigRational> for Rational {
    fn from(value: BigRational) -> Self {
        match (value.numer().to_i64(), value.denom().to_i64().and_then(NonZeroI64::new)) {
            (Some(numerator), Some(denominator)) => Self(Form::Small(numerator, denominator)),
            _ => Self(Form::Large(Box::new(value))),
        }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, |$a:ident, $b:ident, $c:ident, $d:ident| $small:expr) => {
        impl $name for &Rational {
            type Output = Rational;

            #[inline]
            fn $method(self, other: Self) -> Rational {
                match self.widened(other) {
                    Some([$a, $b, $c, $d]) => $small,
                    None => self.to_big().$method(other.to_big()).into(),
                }
            }
        }
    };
}

operator!(Add, add, |a, b, c, d| Rational::ratio(a * d + c * b, b * d));
operator!(Sub, sub, |a, b, c, d| Rational::ratio(a * d - c * b, b * d));
operator!(Mul, mul, |a, b, c, d| Rational::ratio(a * c, b * d));
// The divisor must not be zero.
operator!(Div, div, |a, b, c, d| Rational::ratio(a * d, b * c));

impl Neg for &Rational {
    type Output = Rational;

    #[inline]
    fn neg(self) -> Rational {
        match self.0 {
            Form::Small(above, below) if above != i64::MIN => Rational(Form::Small(-above, below)),
            _ => (-self.to_big()).into(),
        }
    }
}

impl Ord for Rational {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match self.widened(other) {
            Some([a, b, c, d]) => (a * d).cmp(&(c * b)),
            None => {
                let (x, y) = (self.to_big(), other.to_big());
                (x.numer() * y.denom()).cmp(&(y.numer() * x.denom()))
            }
        }
    }
}

impl PartialOrd for Rational {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Rational {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.to_big())
    }
}
