//! A random graph. Its edges are independent once some *causes* are known: the variables that several edges share.

use smallvec::{SmallVec, smallvec};

use super::types::Graph;
use crate::collections::Lists;
use crate::number::{Chance, Wide};

/// Independent variables: for each, the probabilities of its values, which sum to 1.
pub type Causes = Lists<Wide>;

/// The chance that an edge is there.
#[derive(Clone, Debug, PartialEq)]
pub struct Presence {
    /// Ascending.
    pub causes: SmallVec<[u32; 2]>,
    /// One for each way that those can turn out, with the first cause's value varying fastest.
    pub chances: SmallVec<[Chance; 1]>,
}

impl Presence {
    pub fn independent(chance: Chance) -> Self {
        Self { causes: SmallVec::new(), chances: smallvec![chance] }
    }
}

#[derive(Clone, Debug)]
pub struct Model {
    pub graph: Graph<Presence>,
    pub causes: Causes,
}
