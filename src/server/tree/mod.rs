//! Reading, building and changing the server's query trees.

mod levels;
pub mod make;
mod node;
mod privileges;
mod walk;

pub use levels::{mark_nullable_vars, normalise, shift_outer_references, sink};
pub use node::{Expr, P, ints, items, list, oids, text_of};
pub use privileges::{require_column, require_column_of_invoker, share_privileges, view_behind};
pub use walk::{Visit, any_in, any_in_level, replace, replace_in, walk};
