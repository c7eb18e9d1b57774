//! Makes each row of a linear step say which row of the working table it came from.

use crate::{Column, Columns, Definition, Function, Rel, Role, SetKind, Union};

/// Takes out all merging of rows that come from the working table. As a set, the step's result stays the same.
pub(super) fn keep_rows_apart(rel: &mut Rel, working: Column) {
    if !rel.scans(working) {
        return;
    }
    match rel {
        Rel::Aggregate(it) => {
            let keys = it.keys.drain(..).map(|key| Definition { column: key.column, value: key.value });
            let tracking =
                it.aggregations.drain(..).map(|mut it| Definition { column: it.column, value: it.arguments.remove(0) });
            let definitions = keys.chain(tracking).collect();
            *rel = Rel::Product(vec![std::mem::take(&mut it.input)]).extend(definitions);
        }
        Rel::SetOperation(it) if it.kind == SetKind::Union => *rel = Rel::Union(it.operands.clone()),
        Rel::SetOperation(it) => {
            if it.operands.branches[1].rows.scans(working) {
                it.operands.branches.reverse();
            }
            it.kind = if it.kind == SetKind::Except { SetKind::Unmatched } else { SetKind::Matched };
        }
        _ => {}
    }
    rel.inputs_mut().into_iter().for_each(|input| keep_rows_apart(input, working));
}

/// Returns a new column with one of the working table's. It is NULL in a row that came from none.
pub(super) fn add_parent(rel: &mut Rel, working: Column, number: Column, columns: &mut Columns) -> Column {
    let mut add_to_branches = |union: &mut Union| {
        for branch in &mut union.branches {
            branch.columns.push(add_parent(&mut branch.rows, working, number, columns));
        }
        union.columns.push(columns.add(c"parent"));
        union.columns[union.columns.len() - 1]
    };
    match rel {
        _ if !rel.scans(working) => {
            let parent = columns.add(c"parent");
            rel.update(|rel| rel.define(parent, Function::Integer(None).of([])));
            parent
        }
        Rel::Scan(scan) => {
            let parent = columns.add(c"parent");
            scan.columns.push((parent, number));
            parent
        }
        Rel::Union(union) => add_to_branches(union),
        Rel::SetOperation(it) => {
            it.roles.push(Role::Bookkeeping);
            add_to_branches(&mut it.operands)
        }
        _ => {
            let reader = rel.inputs_mut().into_iter().find(|input| input.scans(working));
            add_parent(reader.expect("a linear step scans it in an input"), working, number, columns)
        }
    }
}
