//! Whether a union of conjunctive queries is hierarchical, has an inversion (Jha and Suciu 2011), and is safe.
//!
//! A variable is *above* another if it is in all the atoms that the other is in, and more. A query is hierarchical if any
//! two variables that share an atom are comparable. An inversion leads, through atoms that unify, from a pair of
//! variables with the first above to a pair with the second above.

mod safety;

use std::collections::{BTreeMap, BTreeSet};

use crate::budget::Budget;
use crate::collections::UnionFind;
use crate::error::Result;

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Variable(usize),
    Constant(String),
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub relation: u32,
    pub name: String,
    /// A fresh variable for each column.
    pub terms: Vec<Term>,
    pub is_certain: bool,
}

impl Atom {
    /// The `relation` of certain rows from anything but a table, such as a function.
    pub const NO_TABLE: u32 = 0;
}

#[derive(Clone, Debug, Default)]
pub struct Conjunctive {
    names: Vec<String>,
    pub atoms: Vec<Atom>,
    pub equalities: Vec<(Term, Term)>,
    /// The terms of each other condition.
    pub filters: Vec<Vec<Term>>,
    /// What is fixed within one answer.
    pub head: Vec<Term>,
    /// Whether answers are also told apart by an expression, which `head` leaves out.
    pub has_computed_head: bool,
}

impl Conjunctive {
    pub fn variable(&mut self, name: String) -> Term {
        self.names.push(name);
        Term::Variable(self.names.len() - 1)
    }
}

/// A conjunctive query, or a part of one, with its equalities applied.
#[derive(Clone)]
struct Solved<'a> {
    query: &'a Conjunctive,
    /// The numbers of the query's atoms that it has.
    atoms: Vec<usize>,
    /// The class of each term of the head, unless that is a constant.
    head: Vec<Option<usize>>,
    /// For each column, the first one that it is equal to.
    classes: Vec<usize>,
    constants: BTreeMap<usize, &'a str>,
    /// For each class that is not fixed, the atoms that it is in.
    atoms_of: BTreeMap<usize, BTreeSet<usize>>,
}

impl<'a> Solved<'a> {
    fn new(query: &'a Conjunctive, budget: &Budget) -> Result<Self> {
        let mut sets = UnionFind::new(query.names.len(), budget)?;
        for pair in &query.equalities {
            if let (Term::Variable(a), Term::Variable(b)) = pair {
                sets.union(*a, *b);
            }
        }
        let classes = (0..query.names.len()).map(|variable| sets.find(variable)).collect();
        let (atoms, head) = ((0..query.atoms.len()).collect(), Vec::new());
        let mut solved = Self { query, atoms, head, classes, constants: BTreeMap::new(), atoms_of: BTreeMap::new() };
        for pair in &query.equalities {
            if let (Term::Variable(variable), Term::Constant(value))
            | (Term::Constant(value), Term::Variable(variable)) = pair
            {
                solved.constants.insert(solved.classes[*variable], value);
            }
        }
        solved.head = query.head.iter().map(|term| solved.class(term)).collect();
        for (index, atom) in query.atoms.iter().enumerate() {
            for term in &atom.terms {
                if let Some(class) = solved
                    .class(term)
                    .filter(|it| !solved.head.contains(&Some(*it)) && !solved.constants.contains_key(it))
                {
                    solved.atoms_of.entry(class).or_default().insert(index);
                }
            }
        }
        Ok(solved)
    }

    fn atoms(&self) -> impl Iterator<Item = &'a Atom> {
        self.atoms.iter().map(|&index| &self.query.atoms[index])
    }

    fn class(&self, term: &Term) -> Option<usize> {
        if let Term::Variable(variable) = term { Some(self.classes[*variable]) } else { None }
    }

    fn free(&self, term: &Term) -> Option<usize> {
        self.class(term).filter(|class| self.atoms_of.contains_key(class))
    }

    fn constant<'t>(&'t self, term: &'t Term) -> Option<&'t str> {
        match term {
            Term::Variable(variable) => self.constants.get(&self.classes[*variable]).copied(),
            Term::Constant(value) => Some(value),
        }
    }

    /// Whether a condition that is no equality compares columns of different atoms.
    fn has_theta_join(&self) -> bool {
        self.query.filters.iter().any(|terms| {
            let atoms: Vec<&BTreeSet<usize>> =
                terms.iter().filter_map(|it| self.atoms_of.get(&self.class(it)?)).collect();
            atoms.first().is_some_and(|first| !first.iter().any(|atom| atoms.iter().all(|it| it.contains(atom))))
        })
    }

    /// Two variables that share an atom while each is in an atom without the other, of those that `counts`.
    fn crossing(&self, counts: impl Fn(&Atom) -> bool) -> Option<String> {
        let joined: Vec<_> = self.atoms_of.iter().filter(|(_, atoms)| atoms.len() > 1).collect();
        let mut pairs = joined.iter().flat_map(|a| joined.iter().map(move |b| (a, b)));
        pairs.find_map(|((x, with_x), (y, with_y))| {
            let atom = |index: &usize| &self.query.atoms[*index];
            let both = with_x.intersection(with_y).map(atom).next()?;
            let only_x = with_x.difference(with_y).map(atom).find(|it| counts(it))?;
            let only_y = with_y.difference(with_x).map(atom).find(|it| counts(it))?;
            let (x, y) = (&self.query.names[**x], &self.query.names[**y]);
            Some(format!(
                "{x} and {y} meet in {}, but {} has only the first and {} only the second",
                both.name, only_x.name, only_y.name
            ))
        })
    }
}

/// Whether it is hierarchical, whether it is inversion-free, and why; `None` where that is not known.
pub fn classify(union: &[Conjunctive], budget: &Budget) -> Result<(Option<bool>, Option<bool>, String)> {
    let queries = union.iter().map(|query| Solved::new(query, budget)).collect::<Result<Vec<_>>>()?;
    if queries.iter().any(Solved::has_theta_join) {
        return Ok((
            None,
            None,
            "not known: with a join that is no equality, it is not a union of conjunctive queries".into(),
        ));
    }
    if let Some(why) = queries.iter().find_map(|query| query.crossing(|atom| !atom.is_certain)) {
        return Ok((Some(false), Some(false), format!("not hierarchical: {why}")));
    }
    if let Some(why) = queries.iter().find_map(|query| query.crossing(|_| true)) {
        return Ok((Some(false), None, format!("not hierarchical, but a certain table may make it easy: {why}")));
    }
    Ok(match inversion(&queries, budget)? {
        Some(_) if safety::is_safe(&queries, budget)? => {
            (Some(true), Some(false), "safe: hierarchical, and inclusion and exclusion cancels its inversion".into())
        }
        Some(why) => (Some(true), Some(false), format!("hierarchical, but with an inversion: {why}")),
        None => (Some(true), Some(true), "hierarchical and inversion-free: conf takes polynomial time".into()),
    })
}

fn inversion(queries: &[Solved], budget: &Budget) -> Result<Option<String>> {
    let atoms = queries.iter().enumerate().flat_map(|(index, query)| query.atoms().map(move |atom| (index, atom)));
    let atoms: Vec<(usize, &Atom)> = atoms.filter(|(_, atom)| !atom.is_certain).collect();
    let is_above =
        |(query, x, y): (usize, usize, usize)| queries[query].atoms_of[&x].len() > queries[query].atoms_of[&y].len();
    /// A query and two of its variables.
    type Pair = (usize, usize, usize);
    let mut edges: BTreeMap<Pair, Vec<Pair>> = BTreeMap::new();
    for (&(p, a), &(q, b)) in atoms.iter().flat_map(|a| atoms.iter().map(move |b| (a, b))) {
        let columns = || a.terms.iter().zip(&b.terms);
        let clashes =
            |(s, t): (&Term, &Term)| queries[p].constant(s).zip(queries[q].constant(t)).is_some_and(|(s, t)| s != t);
        if a.relation == b.relation && !std::ptr::eq(a, b) && !columns().any(clashes) {
            let pairs: Vec<(usize, usize)> =
                columns().filter_map(|(s, t)| queries[p].free(s).zip(queries[q].free(t))).collect();
            for (x, y) in
                pairs.iter().flat_map(|x| pairs.iter().map(move |y| (x, y))).filter(|(x, y)| x.0 != y.0 && x.1 != y.1)
            {
                budget.spend(16)?;
                edges.entry((p, x.0, y.0)).or_default().push((q, x.1, y.1));
            }
        }
    }
    let mut seen = BTreeSet::new();
    for &start in edges.keys().filter(|&&pair| is_above(pair)) {
        let mut pending = vec![start];
        while let Some((query, x, y)) = pending.pop() {
            budget.spend(16)?;
            if is_above((query, y, x)) {
                let (here, there) = (&queries[start.0].query.names, &queries[query].query.names);
                let (a, b, c, d) = (&here[start.1], &here[start.2], &there[y], &there[x]);
                return Ok(Some(format!(
                    "{a} is above {b} in one place, and in another, on the same rows, {c} is above {d}"
                )));
            }
            pending.extend(edges.get(&(query, x, y)).into_iter().flatten().filter(|&&next| seen.insert(next)));
        }
    }
    Ok(None)
}
