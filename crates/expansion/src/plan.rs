//! The order in which the unknowns ŵ[n, m] are solved, and which earlier ones feed each.

use std::cmp::Reverse;
use std::ops::Range;

use crate::MAX_ORDER;
use crate::operator::{Operator, Term};

/// A thread forgets its plans once they have this many links, which take 4 MB.
const MOST_LINKS: usize = 100_000;

/// The unknown ŵ[n, m], the coefficient of εⁿηᵐ. It is one polynomial for each wave.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) n: usize,
    pub(crate) m: usize,
    /// Where its coefficients lie.
    pub(crate) offset: usize,
    /// The degree of its polynomials, plus one.
    pub(crate) len: usize,
    /// Its entries in [`Plan::levels`], by falling power of z.
    pub(crate) levels: Range<usize>,
}

/// The links of a cell that have one power of z.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    /// Where those with no derivative, with ∂z and with ∂zz − ℓ ∂z start in [`Plan::links`], and where they end.
    /// In each kind the longest is first.
    pub(crate) links: [usize; 4],
    /// The coefficients of the source, with those of the higher powers.
    pub(crate) len: usize,
}

/// A multiple of an earlier cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) offset: usize,
    pub(crate) len: usize,
    /// The coefficient of the operator's `term`, times the `factor` that differentiating in η gives.
    pub(crate) weight: f64,
    term: usize,
    factor: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Plan {
    terms: Vec<Term>,
    degree: usize,
    pub(crate) cells: Vec<Cell>,
    pub(crate) levels: Vec<Level>,
    pub(crate) links: Vec<Link>,
    /// The sum of all cells' `len`.
    pub(crate) total_len: usize,
    /// The largest `len`.
    pub(crate) max_len: usize,
    /// The coefficients that one wave reads and writes.
    pub(crate) work: usize,
}

impl Plan {
    /// Lays out the cells with n ≤ `order` and n + m ≤ `degree`.
    pub(crate) fn new(operator: &Operator, order: usize, degree: usize) -> Self {
        let mut plan = Self { terms: operator.terms.clone(), degree, ..Self::default() };
        let mut row_starts = [0; MAX_ORDER + 1];
        for n in 0..=order {
            row_starts[n] = plan.cells.len();
            for m in 0..=degree - n {
                plan.add_cell(n, m, &row_starts);
            }
        }
        plan.work = plan.total_len + plan.links.iter().map(|link| link.len).sum::<usize>();
        plan.weigh(operator);
        plan
    }

    fn add_cell(&mut self, n: usize, m: usize, row_starts: &[usize]) {
        let feeds = |term: &Term| usize::from(term.epsilon) <= n && usize::from(term.eta) <= m;
        let powers = self.terms.iter().filter(|term| feeds(term)).map(|term| term.power + 1).max();
        let first_level = self.levels.len();
        let mut len = 0;
        for power in (0..powers.unwrap_or(0)).rev() {
            let mut links = [self.links.len(); 4];
            for in_z in 0..3 {
                for (index, term) in self.terms.iter().enumerate() {
                    let orders = term.derivative.orders();
                    if feeds(term) && term.power == power && orders.0 == in_z {
                        let rest = m - usize::from(term.eta);
                        let Cell { offset, len, .. } =
                            self.cells[row_starts[n - usize::from(term.epsilon)] + rest + orders.1];
                        let factor = [1, rest + 1, (rest + 1) * (rest + 2)][orders.1] as f64;
                        self.links.push(Link { offset, len, weight: 0.0, term: index, factor });
                    }
                }
                self.links[links[in_z]..].sort_by_key(|link| Reverse(link.len));
                links[in_z + 1] = self.links.len();
            }
            len = self.links[links[0]..].iter().map(|link| link.len).fold(len + 1, usize::max);
            self.levels.push(Level { links, len });
        }
        let levels = first_level..self.levels.len();
        self.cells.push(Cell { n, m, offset: self.total_len, len: len + 1, levels });
        self.total_len += len + 1;
        self.max_len = self.max_len.max(len + 1);
    }

    #[inline]
    fn weigh(&mut self, operator: &Operator) {
        for link in &mut self.links {
            link.weight = operator.coefficients[link.term] * link.factor;
        }
    }
}

/// The plans that were made before, by order. Models of one kind differ only in their weights.
#[derive(Default)]
pub(crate) struct Plans([Vec<Plan>; MAX_ORDER + 1]);

impl Plans {
    #[inline]
    pub(crate) fn get(&mut self, operator: &Operator, order: usize, degree: usize) -> &Plan {
        let known =
            self.0[order].iter().position(|plan| plan.degree == degree && plan.terms == operator.terms);
        let index = known.unwrap_or_else(|| self.add(Plan::new(operator, order, degree), order));
        let plan = &mut self.0[order][index];
        plan.weigh(operator);
        plan
    }

    #[cold]
    fn add(&mut self, plan: Plan, order: usize) -> usize {
        if self.0.iter().flatten().map(|plan| plan.links.len()).sum::<usize>() > MOST_LINKS {
            *self = Self::default();
        }
        self.0[order].push(plan);
        self.0[order].len() - 1
    }
}
