//! Tells the comments that are directives from those that are prose.

use compact_str::{CompactString, format_compact};

use crate::exchange::Line;

/// Words that speak of weights or of a projection, so that any numbers after one are likely meant to be read.
const TELLING: [&str; 11] =
    ["w", "weight", "weights", "wt", "vp", "show", "ind", "proj", "projection", "projected", "scale"];

pub enum Comment {
    Prose,
    /// `c p weight 7 0.25 0`
    Weight,
    /// miniC2D's `c weights`, with two for each variable.
    AllWeights,
    /// `c p show` or `c ind`, with the place of the first variable.
    Show(usize),
    /// `c t mc` or `c t wmc`
    PlainTask,
    /// `c t pmc` or `c t pwmc`
    ProjectedTask,
    /// What looks like a directive, with the words that name it.
    Unknown(CompactString),
}

impl Comment {
    pub fn of(line: &Line) -> Self {
        let (mark, first, second) = (line.keyword(0), line.keyword(1), line.keyword(2));
        // Or a damaged one, which is then an error and not prose.
        let is_number =
            |word: &&str| word.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
        let numbers_from = |place| line.words.get(place..).is_some_and(|it| !it.is_empty() && it.iter().all(is_number));
        let has_number_at = |place| line.words.get(place).is_some_and(is_number);
        let is_list = line.words.len() > 3 && line.words.last() == Some(&"0");
        let is_telling = TELLING.contains(&first.trim_end_matches([':', '=']));
        match (&*first, &*second) {
            _ if mark != "c" => Self::Prose,
            ("p", "weight") => Self::Weight,
            ("p", "show") => Self::Show(3),
            ("ind", _) if has_number_at(2) => Self::Show(2),
            ("weights", _) if numbers_from(2) || has_number_at(2) && has_number_at(3) => Self::AllWeights,
            ("t", "mc" | "wmc") => Self::PlainTask,
            ("t", "pmc" | "pwmc" | "wpmc") => Self::ProjectedTask,
            // A header or a clause that is commented out.
            ("p", "cnf" | "dnf" | "wcnf" | "pcnf") => Self::Prose,
            _ if !first.starts_with(char::is_alphabetic) => Self::Prose,
            ("p", _) if numbers_from(3) && !has_number_at(2) => Self::Unknown(format_compact!("c p {second}")),
            ("t", _) if line.words.len() == 3 && !has_number_at(2) => Self::Unknown(format_compact!("c t {second}")),
            // The factor that the preprocessor Arjun has taken out.
            ("must", "multiply") => Self::Unknown("c must multiply".into()),
            _ if is_telling && has_number_at(2) || is_list && numbers_from(2) => {
                Self::Unknown(format_compact!("c {first}"))
            }
            _ => Self::Prose,
        }
    }
}
