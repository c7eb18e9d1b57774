//! Names the format of a file that a reader has refused, since a complaint about its first line would not help.

use crate::error::{Error, Kind, quoted};
use crate::text::is_space;

/// How much of a file is looked at.
const HEAD: usize = 16 << 10;

/// The files that one reader takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Network,
    Dimacs,
}

enum Content {
    Readable(Family, &'static str),
    /// A Bayesian network in another tool's format.
    OtherNetwork(&'static str),
    /// What it is, and the cure.
    Other(&'static str, &'static str),
    FileName,
}

const LOAD: &str = "The server reads no files. In psql, \\set content `cat FILE` loads one, and :'content' passes it.";
const UNPACK: &str = "Unpack it first. In psql, \\set content `zcat FILE` loads a gzip file.";
const NETWORKS: &str = "bayes_net, posteriors and compile_network read networks in BIF and XMLBIF.";

/// A better error than `error`, if `text` is something else than a file of the family.
#[cold]
pub fn explain(error: Error, text: &str, wanted: Family) -> Error {
    let (what, hint) = match content(text).filter(|_| error.kind() == Kind::Syntax) {
        None => return error,
        Some(Content::Readable(family, _)) if family == wanted => return error,
        Some(Content::Readable(Family::Network, format)) => (format!("is a network in {format}"), NETWORKS),
        Some(Content::Readable(Family::Dimacs, format)) => {
            (format!("is a formula in {format}"), "lineage_from_dimacs and weighted_count read DIMACS.")
        }
        Some(Content::OtherNetwork(format)) => (
            format!("is a network in {format}"),
            "Networks are read in BIF and XMLBIF. Save it as one, with pyAgrum, pgmpy or bnlearn.",
        ),
        Some(Content::Other(what, hint)) => (format!("is {what}"), hint),
        Some(Content::FileName) => (format!("{} is a file's name, not its content", quoted(text.trim())), LOAD),
    };
    let format = if wanted == Family::Network { "BIF" } else { "DIMACS" };
    Error::new(Kind::Syntax, format!("invalid {format}: the text {what}")).with_hint(hint)
}

fn content(text: &str) -> Option<Content> {
    let head = (0..=HEAD).rev().find_map(|end| text.get(..end.min(text.len())))?;
    let head = head.trim_start_matches(is_space).to_ascii_lowercase();
    let starts = |marks: &[&str]| marks.iter().any(|mark| head.starts_with(mark));
    Some(match () {
        _ if head.is_empty() && text.len() < HEAD => Content::Other("empty", LOAD),
        // As it is, as a bytea prints, and in base64.
        _ if starts(&["\u{1f}", "\\x1f8b", "h4si"]) => Content::Other("compressed with gzip", UNPACK),
        _ if starts(&["pk\u{3}\u{4}", "bzh9", "\u{fd}7zxz"]) => Content::Other("compressed", UNPACK),
        _ if starts(&["\\x"]) => Content::Other("a bytea in hexadecimal", "convert_from(bytes, 'UTF8') decodes one."),
        _ if starts(&["version https://git-lfs"]) => Content::Other("a Git LFS pointer", "git lfs pull gets the file."),
        _ if starts(&["{", "[{", "[\""]) => {
            Content::Other("JSON", "Networks are read in BIF and XMLBIF, and formulas in DIMACS.")
        }
        _ if starts(&["<"]) => return of_markup(&head),
        _ if is_file_name(text) => Content::FileName,
        _ if head.contains("\\n") && !head.contains(['\n', '\r', '"']) => {
            Content::Other("one line, with \\n where its lines should end", "Write the constant as E'...'.")
        }
        _ => return of_lines(&head),
    })
}

fn of_markup(head: &str) -> Option<Content> {
    Some(match () {
        _ if head.contains("<bif") => Content::Readable(Family::Network, "XMLBIF"),
        _ if head.contains("<smile") => Content::OtherNetwork("GeNIe's .xdsl format"),
        _ if head.contains("<html") => {
            Content::Other("a web page", "Download the raw file, not the page that shows it.")
        }
        _ => return None,
    })
}

fn is_file_name(text: &str) -> bool {
    let is_extension = |end: &str| {
        end.len() <= 8 && end.starts_with(char::is_alphabetic) && end.chars().all(|c| c.is_ascii_alphanumeric())
    };
    let name = text.trim();
    name.len() < 1024
        && !name.contains(['\n', '\r', '{', ';'])
        && name.rsplit_once('.').is_some_and(|(_, end)| is_extension(end))
}

/// By the first line that is no comment.
fn of_lines(head: &str) -> Option<Content> {
    let is_comment = |line: &str| line == "c" || ["c ", "c\t", "//", "%", "#"].iter().any(|it| line.starts_with(it));
    let line = head.split(['\n', '\r']).map(str::trim).find(|line| !line.is_empty() && !is_comment(line))?;
    let words: Vec<&str> = line.split(|c| is_space(c) || c == '{').filter(|word| !word.is_empty()).take(2).collect();
    Some(match words[..] {
        ["p", "cnf" | "dnf" | "wcnf" | "pcnf" | "wpcnf" | "pwcnf"] => Content::Readable(Family::Dimacs, "DIMACS"),
        ["network" | "variable" | "probability", ..] => Content::Readable(Family::Network, "BIF"),
        ["net", _] if head.contains("namestates") => Content::OtherNetwork("GeNIe's .dsl format"),
        ["net" | "node" | "class", ..] if head.contains("states") => Content::OtherNetwork("Hugin's .net format"),
        ["bnet", _] => Content::OtherNetwork("Netica's .dne format"),
        ["belief", "network"] => Content::OtherNetwork("Microsoft's .dsc format"),
        ["bayes" | "markov", ..] => Content::OtherNetwork("the UAI format"),
        ["nnf" | "sdd" | "vtree", _] => Content::Other("a circuit or a vtree", "compiled_import reads those."),
        _ => return None,
    })
}
