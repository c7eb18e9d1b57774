//! A d-SDNNF from a tree decomposition of the circuit (Amarilli, Monet and Senellart 2018, Theorem 5).
//!
//! For each bag and each valuation of its separator, a node holds of just those assignments of the variables below that
//! are consistent with it. The values of the gates below follow from those, so alternatives exclude one another. Where
//! the paper marks gates whose value is not yet justified, wide gates are here cut into chains along the decomposition;
//! both keep the size singly exponential in the width.

use super::{Arena, Source};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::{Formula, Lit};
use crate::nnf::{Compiled, Kind};
use crate::sdd::{Element, FALSE, Id, TRUE, literal};
use crate::treewidth::{Constraints, Effect};
use crate::vtree::{NONE, Vtree};

/// For each valuation of some vertices, the nodes for "no clause below fires" and for "one does". All are at one vtree
/// node: constants if that is `NONE`, and terminals if it is a leaf.
struct Table {
    scope: Vec<u32>,
    cells: Vec<[Id; 2]>,
    vtree: u32,
}

/// The disjunction of nodes that exclude one another and are at one vtree node.
fn union(arena: &mut Arena, nodes: &[Id]) -> Id {
    match *nodes.iter().copied().filter(|&id| id != FALSE).collect::<Vec<Id>>() {
        [] => FALSE,
        [only] => only,
        [first, ..] if arena.elements(first).is_empty() => TRUE,
        ref several => arena.or(several.iter().flat_map(|&id| arena.elements(id)).copied().collect::<Vec<Element>>()),
    }
}

/// The disjunction of products whose left factors are at the vtree node `left` and right ones at `right`.
fn sum_of_products(arena: &mut Arena, products: &[Element], left: u32, right: u32) -> Id {
    if left != NONE && right != NONE {
        return arena.or(products.iter().copied());
    }
    let terms: Vec<Id> =
        products.iter().map(|&[a, b]| if a == FALSE || b == FALSE { FALSE } else { a + b - TRUE }).collect();
    union(arena, &terms)
}

/// Also returns the width of the decomposition and its number of bags.
pub fn to_dsdnnf(source: Source, budget: &Budget) -> Result<(Compiled, usize, usize)> {
    let (bits, root) = (source.space.bits(), source.circuit.root);
    let (mut arena, mut vtree, mut is_hung) = (Arena::new(bits), Vtree::forest(bits), budget.filled(bits, false)?);
    let constraints = if root.is_gate() {
        Constraints::new(&Formula::Circuit(source.circuit), false, budget)?
    } else {
        Constraints::default()
    };
    let decomposition = constraints.graph(budget)?.decompose(32, budget)?;
    budget.reserve(2f64.powi(decomposition.width.min(80) as i32 + 6) as usize)?;
    let positions = decomposition.positions(budget)?;
    let (parents, count) = (decomposition.parents(&positions, budget)?, positions.len());
    let home = |cube: &[Lit]| cube.iter().map(|lit| positions[lit.index()] as usize).min().unwrap_or(count);
    let cubes = Lists::grouped(count + 1, constraints.cubes.iter().map(home).zip(0u32..), budget)?;
    let mut waiting: Vec<Vec<Table>> = (0..=count).map(|_| Vec::new()).collect();
    let mut position = 0;
    let top = loop {
        // The vertex to eliminate is the highest bit. Above the roots there is none.
        let scope = decomposition
            .order
            .get(position)
            .map_or(Vec::new(), |&it| [&decomposition.separators[position], &[it]].concat());
        let bit_of =
            |vertex: u32| scope.iter().position(|&it| it == vertex).expect("a bag holds its children's separators");
        let mut cells = budget.filled(1 << scope.len(), [TRUE, FALSE])?;
        for &cube in &cubes[position] {
            budget.spend(cells.len())?;
            let mut fixed = [0, 0];
            constraints.cubes[cube as usize]
                .iter()
                .for_each(|it| fixed[usize::from(it.is_negated())] |= 1 << bit_of(it.index() as u32));
            let fires = matches!(constraints.effect(cube as usize), Effect::Fires(_));
            for (_, cell) in
                cells.iter_mut().enumerate().filter(|(row, _)| row & fixed[0] == fixed[0] && row & fixed[1] == 0)
            {
                *cell = [FALSE, if fires { cell[0] | cell[1] } else { FALSE }];
            }
        }
        let mut below = NONE;
        for child in std::mem::take(&mut waiting[position]) {
            let places: Vec<usize> = child.scope.iter().map(|&vertex| bit_of(vertex)).collect();
            for (row, cell) in cells.iter_mut().enumerate() {
                budget.spend(32)?;
                let ([a, b], [c, d]) =
                    (child.cells[places.iter().rfold(0, |index, place| 2 * index + (row >> place & 1))], *cell);
                *cell = [&[[a, c]][..], &[[a, d], [b, c], [b, d]]]
                    .map(|products| sum_of_products(&mut arena, products, child.vtree, below));
            }
            below = vtree.join(child.vtree, below);
        }
        let Some((&vertex, separator)) = scope.split_last() else { break Table { scope, cells, vtree: below } };
        let own = constraints.origins[vertex as usize].filter(|node| node.is_variable()).map(Lit::index);
        let (leaf, sides) =
            own.map_or((NONE, [TRUE; 2]), |bit| (bit as u32, [literal(bit, true), literal(bit, false)]));
        own.into_iter().for_each(|bit| is_hung[bit] = true);
        let (low, high) = cells.split_at(cells.len() / 2);
        let summed = |(low, high): (&[Id; 2], &[Id; 2])| {
            [0, 1].map(|it| sum_of_products(&mut arena, &[[sides[0], low[it]], [sides[1], high[it]]], leaf, below))
        };
        let cells = budget.collect(low.iter().zip(high).map(summed))?;
        waiting[parents[position] as usize].push(Table {
            scope: separator.to_vec(),
            cells,
            vtree: vtree.join(leaf, below),
        });
        position += 1;
    };
    let root = match root {
        _ if root.is_gate() => top.cells[0][usize::from(!constraints.is_negated)],
        _ if root.is_variable() => literal(root.index(), root.is_negated()),
        _ => Id::from(root == Lit::TRUE),
    };
    let whole = vtree.chain((0..bits as u32).filter(|&bit| !is_hung[bit as usize]).chain([top.vtree]));
    Ok((
        arena.finish(Kind::Dsdnnf, source.space, Some(&vtree.rooted_at(whole)), root, budget)?,
        decomposition.width,
        count,
    ))
}
