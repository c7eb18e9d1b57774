//! The one form of compiled circuit, and the questions that it answers in linear time.
//!
//! Every kind is a deterministic and decomposable NNF whose nodes are each an OR of binary ANDs. Nodes are numbered as in
//! an SDD: the constants, the literals, and then the rest, children first. No node but `FALSE` is unsatisfiable.

mod constrained;
mod count;
mod document;
mod evaluate;
mod influence;
mod quadrature;
mod space;
mod stored;
mod worlds;

pub use constrained::reaches;
pub use count::decimal_ceiling;
pub use document::Document;
pub use evaluate::Weight;
pub use influence::Influence;
pub use quadrature::{shapley_points, shapley_values};
use serde::{Deserialize, Serialize};
pub use space::{Space, Variable, World};
pub use stored::Stored;
pub use worlds::{Models, Samples};

use crate::budget::Budget;
use crate::collections::{Lists, postorder};
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::lineage::{Atom, Decoded};
use crate::sdd::{Element, Id, literal};
use crate::vtree::{NONE, Vtree};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Sdd,
    Obdd,
    Fbdd,
    Ddnnf,
    Dsdnnf,
    /// An imported d-DNNF of no narrower kind.
    Nnf,
}

impl Kind {
    /// In the order of their stored numbers.
    const ALL: [Self; 6] = [Self::Sdd, Self::Obdd, Self::Fbdd, Self::Ddnnf, Self::Dsdnnf, Self::Nnf];

    pub fn name(self) -> &'static str {
        ["sdd", "obdd", "fbdd", "ddnnf", "dsdnnf", "nnf"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Compiled {
    pub kind: Kind,
    pub space: Space,
    /// In postorder; empty unless the kind is structured.
    pub vtree: Vec<u32>,
    pub nodes: Lists<Element>,
    pub root: Id,
}

impl Compiled {
    /// Keeps what `root` reaches of a graph whose decisions have any numbers below `count`, and numbers it afresh.
    pub fn new<'a>(
        kind: Kind,
        space: Space,
        vtree: Option<&Vtree>,
        (root, count): (Id, usize),
        elements: impl Fn(Id) -> &'a [Element],
        budget: &Budget,
    ) -> Result<Self> {
        let (mut nodes, first) = (Lists::default(), literal(space.bits(), false));
        let mut renamed = budget.collect(0..count as Id)?;
        for id in postorder(root, count, |id| elements(id).as_flattened(), budget)? {
            budget.spend(elements(id).len())?;
            nodes.extend(elements(id).iter().map(|element| element.map(|child| renamed[child as usize])));
            renamed[id as usize] = first + nodes.close() as Id;
        }
        let vtree = vtree.map_or(Vec::new(), Vtree::to_postorder);
        budget.spend(vtree.len())?;
        Ok(Self { kind, space, vtree, nodes, root: renamed[root as usize] })
    }

    /// The number of the first node that is not a terminal.
    #[inline]
    pub fn first(&self) -> Id {
        literal(self.space.bits(), false)
    }

    /// A terminal has none.
    #[inline]
    pub fn elements(&self, id: Id) -> &[Element] {
        id.checked_sub(self.first()).map_or(&[], |index| &self.nodes[index as usize])
    }

    /// Whether the primes are a variable and its negation.
    pub fn is_decision(&self, elements: &[Element]) -> bool {
        matches!(*elements, [[a, _], [b, _]] if (2..self.first()).contains(&a) && a ^ 1 == b)
    }

    pub fn vtree(&self) -> Option<Vtree> {
        Vtree::from_postorder(&self.vtree, self.space.bits())
            .filter(|_| matches!(self.kind, Kind::Sdd | Kind::Obdd | Kind::Dsdnnf))
    }

    /// The lowest vtree node that holds the variables of each node; `NONE` for the constants.
    pub fn homes(&self, vtree: &Vtree, budget: &Budget) -> Result<Vec<u32>> {
        let mut homes = budget.collect((0..self.first()).map(|id| (id / 2).wrapping_sub(1)))?;
        for elements in self.nodes.iter() {
            budget.spend(8 * elements.len())?;
            let children =
                elements.as_flattened().iter().map(|&child| homes[child as usize]).filter(|&home| home != NONE);
            homes.push(children.reduce(|a, b| vtree.meet(a, b)).unwrap_or(NONE));
        }
        Ok(homes)
    }

    /// The number of elements.
    pub fn size(&self) -> usize {
        self.nodes.items().len()
    }

    /// The most elements at one vtree node; for a decision diagram, the most nodes that test one variable.
    pub fn width(&self, budget: &Budget) -> Result<Option<usize>> {
        let mut widths = budget.filled(2 * self.space.bits() + 1, 0)?;
        match (self.kind, self.vtree()) {
            (Kind::Obdd | Kind::Fbdd, _) => self.nodes.iter().for_each(|node| widths[node[0][0] as usize / 2] += 1),
            (_, Some(vtree)) => {
                let homes = self.homes(&vtree, budget)?.split_off(self.first() as usize);
                self.nodes
                    .iter()
                    .zip(homes)
                    .filter(|it| it.1 != NONE)
                    .for_each(|(node, home)| widths[home as usize] += node.len());
            }
            _ => return Ok(None),
        }
        Ok(widths.into_iter().max())
    }

    /// The same function as a lineage.
    pub fn to_lineage(&self, budget: &Budget) -> Result<Vec<u8>> {
        let atoms: Vec<Atom> = self.space.atoms();
        let (mut gates, mut lits, mut next) = (Gates::default(), vec![Lit::FALSE, Lit::TRUE], 0);
        for variable in self.space.variables() {
            budget.spend(4)?;
            let own = next..next + variable.p.len();
            let other = variable.is_choice().then(|| gates.conjoin(own.clone().map(|atom| !Lit::variable(atom))));
            lits.extend(own.clone().map(Lit::variable).chain(other).flat_map(|lit| [lit, !lit]));
            next = own.end;
        }
        for elements in self.nodes.iter() {
            budget.spend(4 * elements.len())?;
            let terms: Vec<Lit> =
                elements.iter().map(|element| !gates.conjoin(element.map(|it| lits[it as usize]))).collect();
            lits.push(!gates.conjoin(terms));
        }
        Decoded { atoms, gates, root: lits[self.root as usize] }.store(budget)
    }
}
