//! Reading, building and changing the server's query trees, with what differs between its versions.

mod flatten;
mod grouping;
mod levels;
pub mod make;
mod node;
mod privileges;
mod walk;

pub use flatten::flatten_references;
pub use grouping::{finish_grouping, grouping_sets};
pub use levels::{level_of, mark_nulled_by, shift_outer_references, shifted};
pub use node::{Expr, P, ints, items, list, list_of_fields, lists, names, nth, oids, text_of};
pub use privileges::{Permission, Permissions, move_privileges, redirect_to_partition};
pub use walk::{Visit, any_in, any_in_level, entries_below, replace, replace_in, walk_with_policies};
