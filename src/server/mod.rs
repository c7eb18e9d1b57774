//! The plumbing between the server and the rest: settings, values, errors, budgets, query trees and the catalog.

mod bytes;
pub mod catalog;
pub mod datum;
pub mod encoding;
pub mod error;
pub mod host;
pub mod keys;
pub mod partitions;
pub mod plans;
pub mod relay;
pub mod settings;
pub mod shared;
pub mod tree;
