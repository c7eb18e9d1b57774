//! A vtree: a full binary tree whose leaves are the variables.

pub const NONE: u32 = u32::MAX;

/// In a vtree's postorder, this joins the last two subtrees. Any other entry is a variable.
pub const JOIN: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub left: u32,
    pub right: u32,
    pub parent: u32,
    /// The places, from the left, of its first and last leaves.
    pub first: u32,
    pub last: u32,
}

/// Node `i` is the leaf of variable `i`; inner nodes follow.
#[derive(Clone, Debug)]
pub struct Vtree {
    pub nodes: Vec<Node>,
    pub root: u32,
}

impl std::ops::Index<u32> for Vtree {
    type Output = Node;

    #[inline]
    fn index(&self, node: u32) -> &Node {
        &self.nodes[node as usize]
    }
}

impl Vtree {
    /// Leaves that are still to be joined.
    pub fn forest(variables: usize) -> Self {
        Self { nodes: vec![Node { left: NONE, right: NONE, parent: NONE, first: 0, last: 0 }; variables], root: NONE }
    }

    /// Joins two trees of the forest, of which either may be `NONE`.
    pub fn join(&mut self, left: u32, right: u32) -> u32 {
        if left == NONE || right == NONE {
            return left.min(right);
        }
        self.nodes.push(Node { left: NONE, right: NONE, parent: NONE, first: 0, last: 0 });
        self.link(self.nodes.len() as u32 - 1, left, right)
    }

    /// Joins trees into a right-linear chain.
    pub fn chain(&mut self, trees: impl DoubleEndedIterator<Item = u32>) -> u32 {
        trees.rfold(NONE, |rest, tree| self.join(tree, rest))
    }

    #[must_use]
    pub fn rooted_at(mut self, root: u32) -> Self {
        self.root = root;
        self.number(root, 0);
        self
    }

    pub fn right_linear(order: &[u32]) -> Self {
        let mut vtree = Self::forest(order.len());
        let root = vtree.chain(order.iter().copied());
        vtree.rooted_at(root)
    }

    /// Each node has half of its variables on either side.
    pub fn balanced(order: &[u32]) -> Self {
        fn halve(vtree: &mut Vtree, leaves: &[u32]) -> u32 {
            let [_, _, ..] = leaves else { return leaves.first().copied().unwrap_or(NONE) };
            let (left, right) = leaves.split_at(leaves.len() / 2);
            let (left, right) = (halve(vtree, left), halve(vtree, right));
            vtree.join(left, right)
        }
        let mut vtree = Self::forest(order.len());
        let root = halve(&mut vtree, order);
        vtree.rooted_at(root)
    }

    /// `None` unless it is one tree with each variable once.
    pub fn from_postorder(entries: &[u32], variables: usize) -> Option<Self> {
        let (mut vtree, mut stack, mut is_used) = (Self::forest(variables), Vec::new(), vec![false; variables]);
        for &entry in entries {
            if entry == JOIN {
                let (right, left) = (stack.pop()?, stack.pop()?);
                stack.push(vtree.join(left, right));
            } else if std::mem::replace(is_used.get_mut(entry as usize)?, true) {
                return None;
            } else {
                stack.push(entry);
            }
        }
        (stack.len() <= 1 && !is_used.contains(&false)).then(|| vtree.rooted_at(stack.pop().unwrap_or(NONE)))
    }

    pub fn to_postorder(&self) -> Vec<u32> {
        self.postorder(self.root).into_iter().map(|node| if self.is_leaf(node) { node } else { JOIN }).collect()
    }

    pub fn postorder(&self, top: u32) -> Vec<u32> {
        let (mut order, mut pending) = (Vec::new(), vec![top]);
        while let Some(node) = pending.pop() {
            if node != NONE {
                order.push(node);
                pending.extend([self[node].left, self[node].right]);
            }
        }
        order.reverse();
        order
    }

    /// The variables from left to right.
    pub fn leaves(&self) -> Vec<u32> {
        self.postorder(self.root).into_iter().filter(|&node| self.is_leaf(node)).collect()
    }

    pub fn variables(&self) -> usize {
        self.nodes.len().div_ceil(2)
    }

    #[inline]
    pub fn is_leaf(&self, node: u32) -> bool {
        self[node].left == NONE
    }

    #[inline]
    pub fn contains(&self, outer: u32, inner: u32) -> bool {
        self[outer].first <= self[inner].first && self[inner].last <= self[outer].last
    }

    /// The lowest common ancestor. Climbing from both sides at once costs only the shorter way.
    #[inline]
    pub fn meet(&self, a: u32, b: u32) -> u32 {
        let (mut from_a, mut from_b) = (a, b);
        loop {
            if self.contains(from_a, b) {
                return from_a;
            } else if self.contains(from_b, a) {
                return from_b;
            }
            (from_a, from_b) = (self[from_a].parent, self[from_b].parent);
        }
    }

    fn link(&mut self, node: u32, left: u32, right: u32) -> u32 {
        let (first, last) = (self[left].first, self[right].last);
        self.nodes[node as usize] = Node { left, right, first, last, ..self[node] };
        [left, right].into_iter().for_each(|child| self.nodes[child as usize].parent = node);
        node
    }

    fn number(&mut self, top: u32, mut place: u32) {
        for node in self.postorder(top) {
            if self.is_leaf(node) {
                (self.nodes[node as usize].first, self.nodes[node as usize].last, place) = (place, place, place + 1);
            } else {
                self.link(node, self[node].left, self[node].right);
            }
        }
    }

    /// `(a, (b, c))` becomes `((a, b), c)`. The top node and the inner one keep their numbers.
    pub fn rotate_left(&mut self, node: u32) {
        let Node { left: a, right: inner, .. } = self[node];
        let Node { left: b, right: c, .. } = self[inner];
        self.link(inner, a, b);
        self.link(node, inner, c);
    }

    /// The inverse of [`Self::rotate_left`].
    pub fn rotate_right(&mut self, node: u32) {
        let Node { left: inner, right: c, .. } = self[node];
        let Node { left: a, right: b, .. } = self[inner];
        self.link(inner, b, c);
        self.link(node, a, inner);
    }

    pub fn swap(&mut self, node: u32) {
        let Node { left, right, first, .. } = self[node];
        self.link(node, right, left);
        self.number(node, first);
    }

    /// Whether some node on the rightmost path has just the variables that are not constrained.
    pub fn is_constrained_on(&self, is_constrained: &[bool]) -> bool {
        let (leaves, count) = (self.leaves(), is_constrained.iter().filter(|&&it| it).count());
        let mut spine =
            std::iter::successors(Some(self.root), |&node| self.nodes.get(node as usize).map(|it| it.right));
        leaves[..count].iter().all(|&leaf| is_constrained[leaf as usize])
            && (count == leaves.len() || spine.any(|node| node != NONE && self[node].first as usize == count))
    }
}
