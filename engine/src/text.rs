//! Text as people save and read it.

use std::cmp::Ordering;

/// That includes a byte-order mark, a zero-width space and DOS's end-of-file mark.
#[inline]
pub fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// Orders text as people do: `r(2)` comes before `r(10)`.
pub fn natural_order(a: &[u8], b: &[u8]) -> Ordering {
    let common = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let digits = |text: &[u8]| text[common..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let in_number = common > 0 && a[common - 1].is_ascii_digit() || digits(a) > 0 && digits(b) > 0;
    let by_length = if in_number { digits(a).cmp(&digits(b)) } else { Ordering::Equal };
    by_length.then_with(|| a.get(common).cmp(&b.get(common)))
}

/// The order of magnitude of some nanoseconds.
pub fn duration(nanoseconds: f64) -> String {
    let steps = [
        (1e6, "under 1 ms"),
        (1e7, "milliseconds"),
        (1e9, "under a second"),
        (6e10, "seconds"),
        (4e12, "minutes"),
        (9e13, "hours"),
    ];
    steps.into_iter().find(|step| nanoseconds < step.0).map_or("years", |step| step.1).into()
}
