//! What the catalog says.

use std::collections::BTreeMap;

use crate::{Handle, Plan, Rel};

#[derive(Default)]
pub struct Facts {
    /// By their sources' entries. A source that is not here may have any rows and any lineage.
    pub tables: BTreeMap<Handle, Table>,
    /// The opaque expressions that are constants of an exact type.
    pub constants: BTreeMap<Handle, Constant>,
}

pub struct Table {
    pub relation: u32,
    /// Whether the source has all of the relation's rows: no policy, sample or ONLY keeps any back.
    pub is_whole: bool,
    /// Each is a set of columns, by number, on which no two rows are equal.
    pub keys: Vec<Vec<i16>>,
    pub types: BTreeMap<i16, Type>,
    pub events: Option<Events>,
}

/// Of a table whose rows are each one event, or one outcome of a choice.
pub struct Events {
    /// Tables with different numbers have no variable in common.
    pub family: usize,
    /// Rows that differ on any of these columns have different variables.
    pub named_by: Vec<i16>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Type {
    /// With its collation.
    pub identity: (u32, u32),
    /// Whether equal values are alike in every way. The numbers 1.0 and 1.00 are not.
    pub is_exact: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constant {
    pub of: Type,
    /// The same for equal values of one type.
    pub value: usize,
}

impl Constant {
    pub fn differs_from(self, other: Self) -> bool {
        self.of == other.of && self.value != other.value
    }
}

impl Facts {
    /// Gives each source the columns of its keys and its variables, which the query need not have used.
    pub fn add_columns(&self, plan: &mut Plan) {
        plan.root.walk_mut(&mut |rel| {
            let Rel::Source(source) = rel else { return };
            let Some(table) = self.tables.get(&source.entry) else { return };
            for &number in table.keys.iter().chain(table.events.iter().map(|it| &it.named_by)).flatten() {
                source.column(number, || plan.columns.add(c"key"));
            }
        });
    }
}
