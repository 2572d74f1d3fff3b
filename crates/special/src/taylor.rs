//! Sparse truncated Taylor series in three variables, ε, η and x.
//!
//! A series is a handle into a [`Tape`], so it is `Copy`, and a tape that is reused stops allocating.
//! Coefficient functions of models have a handful of terms, which is why the storage is sparse.

use std::cell::RefCell;
use std::ops::Range;

use crate::real::{Real, operators, private::Sealed};

/// The term `coefficient · εᵏ ηˡ xᵖ`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Monomial {
    /// The powers, a byte each, so that multiplying monomials adds their keys.
    key: u32,
    /// The factor in front.
    pub coefficient: f64,
}

const EPSILON: u32 = 1 << 16;
const ETA: u32 = 1 << 8;
const X: u32 = 1;

impl Monomial {
    /// The powers (k, l, p) of ε, η and x.
    #[inline]
    pub fn powers(&self) -> (u8, u8, u8) {
        ((self.key / EPSILON) as u8, (self.key / ETA) as u8, self.key as u8)
    }
}

/// The highest powers that are kept. Each must be below 128.
#[derive(Clone, Copy, Debug, Default)]
pub struct Truncation {
    /// Of ε.
    pub epsilon: u8,
    /// Of ε and η together.
    pub total: u8,
    /// Of x.
    pub x: u8,
}

impl Truncation {
    #[inline]
    fn keeps(self, term: &Monomial) -> bool {
        let (k, l, p) = term.powers();
        k <= self.epsilon && k + l <= self.total && p <= self.x && term.coefficient != 0.0
    }
}

/// The storage behind [`Taylor`] numbers.
#[derive(Debug, Default)]
pub struct Tape {
    terms: RefCell<Vec<Monomial>>,
    truncation: Truncation,
}

impl Tape {
    /// Forgets all earlier series and returns the variables ε, x and `origin + unit · η`.
    #[inline]
    pub fn variables(&mut self, truncation: Truncation, origin: f64, unit: f64) -> [Taylor<'_>; 3] {
        self.terms.get_mut().clear();
        self.truncation = truncation;
        [self.series([(EPSILON, 1.0)]), self.series([(X, 1.0)]), self.series([(0, origin), (ETA, unit)])]
    }

    #[inline]
    fn series<const N: usize>(&self, terms: [(u32, f64); N]) -> Taylor<'_> {
        self.record(|tape| {
            let terms = terms.map(|(key, coefficient)| Monomial { key, coefficient });
            tape.extend(terms.into_iter().filter(|term| self.truncation.keeps(term)));
        })
    }

    /// The series made of whatever `push` appends.
    #[inline]
    fn record(&self, push: impl FnOnce(&mut Vec<Monomial>)) -> Taylor<'_> {
        let mut terms = self.terms.borrow_mut();
        let start = terms.len();
        push(&mut terms);
        Taylor { tape: self, start: start as u32, end: terms.len() as u32 }
    }
}

/// Sorts the terms from `start` on and adds up those with equal powers.
#[inline]
fn collect_like_terms(terms: &mut Vec<Monomial>, start: usize) {
    if terms[start..].is_sorted_by(|a, b| a.key < b.key) {
        return;
    }
    terms[start..].sort_unstable_by_key(|term| term.key);
    let (mut read, mut write) = (start, start);
    while read < terms.len() {
        let mut sum = terms[read];
        read += 1;
        while read < terms.len() && terms[read].key == sum.key {
            sum.coefficient += terms[read].coefficient;
            read += 1;
        }
        if sum.coefficient != 0.0 {
            terms[write] = sum;
            write += 1;
        }
    }
    terms.truncate(write);
}

/// A truncated Taylor series. Its terms are sorted by the powers of ε, then η, then x.
#[derive(Clone, Copy, Debug)]
pub struct Taylor<'a> {
    tape: &'a Tape,
    start: u32,
    end: u32,
}

impl Taylor<'_> {
    /// Calls `visit` on each non-zero term.
    #[inline]
    pub fn for_each(self, visit: impl FnMut(&Monomial)) {
        self.tape.terms.borrow()[self.range()].iter().for_each(visit);
    }

    #[inline]
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The constant term, and the series without it.
    fn split(self) -> (f64, Self) {
        match self.tape.terms.borrow()[self.range()].first() {
            Some(first) if first.key == 0 => (first.coefficient, Self { start: self.start + 1, ..self }),
            _ => (0.0, self),
        }
    }

    /// `self + factor · other`.
    fn plus(self, factor: f64, other: Self) -> Self {
        if other.range().is_empty() {
            return self;
        }
        self.tape.record(|terms| {
            let start = terms.len();
            for (range, factor) in [(self.range(), 1.0), (other.range(), factor)] {
                for index in range {
                    terms.push(Monomial { coefficient: factor * terms[index].coefficient, ..terms[index] });
                }
            }
            collect_like_terms(terms, start);
        })
    }

    fn scaled(self, factor: f64) -> Self {
        let zero = Self { end: self.start, ..self };
        if factor == 0.0 { zero } else { zero.plus(factor, self) }
    }

    fn times(self, other: Self) -> Self {
        let truncation = self.tape.truncation;
        self.tape.record(|terms| {
            let start = terms.len();
            for i in self.range() {
                for j in other.range() {
                    let (a, b) = (terms[i], terms[j]);
                    let product = Monomial { key: a.key + b.key, coefficient: a.coefficient * b.coefficient };
                    if truncation.keeps(&product) {
                        terms.push(product);
                    }
                }
            }
            collect_like_terms(terms, start);
        })
    }

    /// `f(c + h) = Σ fₙ hⁿ`, where `f₀ = at(c)` and `fₙ = next(c, n, fₙ₋₁)`.
    fn compose(self, at: impl Fn(f64) -> f64, next: impl Fn(f64, f64, f64) -> f64) -> Self {
        let (centre, step) = self.split();
        let mut coefficient = at(centre);
        let (mut sum, mut power, mut n) = (self.constant(coefficient), step, 1.0);
        while !power.range().is_empty() {
            coefficient = next(centre, n, coefficient);
            if coefficient == 0.0 {
                break;
            }
            sum = sum.plus(coefficient, power);
            power = power.times(step);
            n += 1.0;
        }
        sum
    }
}

operators!(['a] Taylor<'a> {
    Add add (a, b: Self) => a.plus(1.0, b);
    Sub sub (a, b: Self) => a.plus(-1.0, b);
    Mul mul (a, b: Self) => a.times(b);
    Div div (a, b: Self) => a.times(b.powf(-1.0));
    Add add (a, b: f64) => a.constant(b).plus(1.0, a);
    Sub sub (a, b: f64) => a.constant(-b).plus(1.0, a);
    Mul mul (a, b: f64) => a.scaled(b);
    Div div (a, b: f64) => a.scaled(b.recip());
});

impl std::ops::Neg for Taylor<'_> {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        self.scaled(-1.0)
    }
}

impl Sealed for Taylor<'_> {}

impl Real for Taylor<'_> {
    #[inline]
    fn constant(self, value: f64) -> Self {
        self.tape.series([(0, value)])
    }
    fn exp(self) -> Self {
        self.compose(f64::exp, |_, n, previous| previous / n)
    }
    fn ln(self) -> Self {
        self.compose(
            f64::ln,
            |c, n, previous| if n == 1.0 { 1.0 / c } else { previous * (1.0 - n) / (n * c) },
        )
    }
    fn sqrt(self) -> Self {
        self.powf(0.5)
    }
    fn powf(self, exponent: f64) -> Self {
        self.compose(|c| c.powf(exponent), |c, n, previous| previous * (exponent - n + 1.0) / (n * c))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn formula<R: Real>(e: R, x: R, y: R) -> R {
        (e * x * 0.8).exp() * y.sqrt() / (e * y + 1.5) - (y + e).ln() * y.powf(-1.5) + (-x - 2.0) / 3.0
    }

    #[test]
    fn the_series_sums_to_the_function() {
        let mut tape = Tape::default();
        let [e, x, y] = tape.variables(Truncation { epsilon: 12, total: 12, x: 12 }, 2.0, 1.0);
        let (de, dx, dy) = (0.03_f64, 0.3_f64, -0.05_f64);
        let mut sum = 0.0;
        formula(e, x, y).for_each(|term| {
            let (k, l, p) = term.powers();
            sum += term.coefficient * de.powi(k.into()) * dy.powi(l.into()) * dx.powi(p.into());
        });
        // The terms of degree 13, which are left out, add up to less than 1e-16.
        let miss = sum - formula(de, dx, 2.0 + dy);
        assert!(miss.abs() < 1e-14, "{miss:e}");
    }

    #[test]
    fn truncated_and_cancelled_terms_are_dropped() {
        let mut tape = Tape::default();
        let [e, x, y] = tape.variables(Truncation { epsilon: 1, total: 2, x: 4 }, 3.0, 1.0);
        let mut terms = Vec::new();
        (e * y * y + e * e + x - x).for_each(|term| terms.push((term.powers(), term.coefficient)));
        assert_eq!(terms, [((1, 0, 0), 9.0), ((1, 1, 0), 6.0)]);
    }
}
