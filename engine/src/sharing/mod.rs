//! One large lineage for many rows: it is held, decoded and solved once.
//!
//! An *outline* is a lineage in which a *stand-in* takes the place of each large value, or *part*. A stand-in is an event
//! with a name that no real event has, so outlines are combined and aggregated as any lineage is. To *settle* an outline
//! is to make a real lineage that is as likely: whatever of a part shares no variable with the rest becomes one event.
//!
//! With `big` = `a&b | c&d | e&f`, the outline `x & big` settles to `x & #1`, and `a & big` to `a & (a&b | #2 | #3)`.
//!
//! What is done to a part depends on the outline's content alone, and the [`Store`] only saves doing it again. A stand-in
//! may also be a row of a recursion, whose chance is found with those of other rows once enough have been asked about.

mod derivations;
mod outline;
mod part;
mod pieces;
mod recursion;
mod settle;
mod stand_in;
mod store;

pub use derivations::Steps;
pub use recursion::{derive, derived, outline_derived};
pub use settle::{Effort, conditional, expand, settle};
pub use store::Store;
