//! A model, grids and helpers for the tests of the modules.

use std::ops::RangeInclusive;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Generator, Model, Period, Real};

use crate::course::Course;
use crate::factor_grid::FactorGrid;
use crate::factors::{Elements, Front, Shape};
use crate::mesh::{Feature, Mesh, Outline};
use crate::reach::Scales;

/// A model in which every coefficient is there, and two depend on x.
pub(crate) struct Skewed;

impl Model for Skewed {
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        let vol = y * (epsilon * x * -0.3).exp();
        Generator::new(vol.square())
            .with_covariance(epsilon * vol * y * -0.2)
            .with_factor_drift(epsilon * (y - 0.22) * -0.5)
            .with_factor_variance((epsilon * y * 0.4).square())
    }
    fn factor_start(&self) -> f64 {
        0.2
    }
    fn factor_range(&self) -> RangeInclusive<f64> {
        0.0..=f64::INFINITY
    }
}

/// Runs `work` on one year of that model.
pub(crate) fn with_course<T>(work: impl FnOnce(&Course<'_>) -> T) -> T {
    let corridor = Period::OPEN;
    let year =
        Period { start: 0.0, end: 1.0, rate: 0.0, dividend: 0.0, model: 0, corridor, dates: None, drop: 0.0 };
    work(&Course::new(&[&Skewed as &dyn Dynamics], &[year]))
}

pub(crate) fn factor_grid(size: usize) -> FactorGrid {
    with_course(|course| FactorGrid::new(course, &Scales::new(course), false, 4.0, size))
}

/// Uneven elements between `ends`.
pub(crate) fn mesh(ends: [f64; 2], degree: usize) -> Mesh {
    let features = vec![Feature { from: 0.0, to: 0.0, size: 0.15, growth: 0.3 }];
    Mesh::new(
        &Outline { ends, fixed: Vec::new(), wanted: Vec::new(), features, by_shares: false },
        degree,
        1.0,
    )
}

pub(crate) fn noise(len: usize, seed: usize) -> Vec<f64> {
    (0..len).map(|i| ((i * i + seed * i) as f64).sin()).collect()
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The rows of the whole matrix.
pub(crate) fn dense_matrix(matrix: &mut impl Elements) -> Vec<Vec<f64>> {
    let Shape { elements, degree, n } = matrix.shape();
    let len = (elements * degree + 1) * n;
    let mut rows = vec![vec![0.0; len]; len];
    for e in 0..elements {
        let [mut lower, mut rest] = [(); 2].map(|()| vec![0.0; matrix.shape().front()]);
        let mut front = Front::new(matrix.shape(), &mut lower, &mut rest);
        matrix.assemble(0.0, e, &mut front);
        for (i, j) in (0..=degree).flat_map(|i| (0..=degree).map(move |j| (i, j))) {
            for (index, entry) in front.block(i, j).iter().enumerate() {
                rows[(e * degree + i) * n + index % n][(e * degree + j) * n + index / n] += entry;
            }
        }
    }
    (0..n).chain(len - n..len).for_each(|i| rows[i][i] = 1.0);
    rows
}
