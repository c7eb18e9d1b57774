//! Reads the Bayesian Interchange Format, in its plain form and as XML.

mod assembly;
mod names;
mod plain;
mod source;
mod states;
mod table;
mod tokens;
mod xml;
mod xmlbif;

use super::Network;
use crate::budget::Budget;
use crate::error::Result;
use crate::formats::{Family, explain};
use crate::text::is_space;
use source::Source;

pub fn read(text: &str, budget: &Budget) -> Result<Network> {
    let network = match text.trim_start_matches(is_space).starts_with('<') {
        true => xmlbif::read(&Source { text, format: "XMLBIF", budget }),
        false => plain::read(&Source { text, format: "BIF", budget }),
    };
    network.map_err(|error| explain(error, text, Family::Network))
}
