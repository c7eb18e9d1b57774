//! Looking inside: what `conf` will do with a formula, and pictures of formulas, circuits and distributions.

mod explain;
mod histogram;
mod layout;
mod picture;
mod render;
mod summary;

pub use explain::explain;
pub use histogram::Histogram;
pub use picture::Picture;
