//! The order in which the unknowns ŵ[n, m] are solved, and which earlier ones feed each.

use std::ops::Range;

use crate::MAX_ORDER;
use crate::operator::Operator;

/// The unknown ŵ[n, m], the coefficient of εⁿηᵐ. It is one polynomial for each wave.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) n: usize,
    pub(crate) m: usize,
    /// Where its coefficients lie, counted for one wave.
    pub(crate) offset: usize,
    /// The degree of its polynomials, plus one.
    pub(crate) len: usize,
    /// Its entries in [`Plan::links`], by falling power of z.
    pub(crate) links: Range<usize>,
}

/// `weight · z^power ·` a z-derivative of an earlier cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) offset: usize,
    pub(crate) len: usize,
    /// 0, 1 for ∂z, or 2 for ∂zz − ℓ ∂z.
    pub(crate) derivative: usize,
    pub(crate) power: usize,
    pub(crate) weight: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Plan {
    pub(crate) cells: Vec<Cell>,
    pub(crate) links: Vec<Link>,
    /// The sum of all cells' `len`.
    pub(crate) total_len: usize,
    /// The largest `len`.
    pub(crate) max_len: usize,
}

impl Plan {
    /// Lays out the cells with n ≤ `order` and n + m ≤ `degree`.
    pub(crate) fn build(&mut self, operator: &Operator, order: usize, degree: usize) {
        self.cells.clear();
        self.links.clear();
        (self.total_len, self.max_len) = (0, 0);
        let mut row_start = [0; MAX_ORDER + 1];
        for n in 0..=order {
            row_start[n] = self.cells.len();
            for m in 0..=degree - n {
                let (first_link, mut len) = (self.links.len(), 1);
                for power in (0..=operator.max_power).rev() {
                    for term in
                        operator.terms.iter().filter(|t| t.power == power && t.epsilon <= n && t.eta <= m)
                    {
                        let (derivative, in_eta) = term.derivative.orders();
                        let rest = m - term.eta;
                        let source = &self.cells[row_start[n - term.epsilon] + rest + in_eta];
                        let weight = term.coefficient * [1, rest + 1, (rest + 1) * (rest + 2)][in_eta] as f64;
                        self.links.push(Link {
                            offset: source.offset,
                            len: source.len,
                            derivative,
                            power,
                            weight,
                        });
                        len = len.max(source.len + power + 1);
                    }
                }
                self.cells.push(Cell {
                    n,
                    m,
                    offset: self.total_len,
                    len,
                    links: first_link..self.links.len(),
                });
                self.total_len += len;
                self.max_len = self.max_len.max(len);
            }
        }
    }
}
