//! A model, grids and helpers for the tests of the modules.

use std::ops::RangeInclusive;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Generator, Model, Period, Real};

use crate::assembly::{Assembly, Operator};
use crate::basis::{Basis, Kind, Role};
use crate::course::Course;
use crate::factor_grid::FactorGrid;
use crate::factor_layout::Spacing;
use crate::factors::{Elements, Front, Link, Shape};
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
    with_course(|course| FactorGrid::new(course, &Scales::new(course), false, 4.0, (size, Spacing::USUAL)))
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

/// That model on a grid. A modal basis takes it as it is at x = 0.
pub(crate) fn operator<'a>(mesh: &'a Mesh, factor: &'a FactorGrid, is_modal: bool) -> Operator<'a> {
    let basis = Basis::of(mesh.element.degree(), is_modal);
    Operator { model: &Skewed, varies: !is_modal, basis, carry: 0.01, rate: 0.03, mesh, factor }
}

/// The unknowns of a function of x and y.
pub(crate) fn unknowns(operator: Operator<'_>, function: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let points = operator.mesh.nodes.iter().flat_map(|&x| operator.factor.nodes.iter().map(move |&y| (x, y)));
    let values: Vec<f64> = points.map(|(x, y)| function(x, y)).collect();
    let mut unknowns = values.clone();
    operator.basis.convert((Kind::Values, true), operator.factor.nodes.len(), &values, &mut unknowns);
    unknowns
}

/// The rows of the whole matrix I − h·`operator`.
pub(crate) fn dense_matrix(operator: Operator<'_>, h: f64) -> Vec<Vec<f64>> {
    let (shape, basis, mut matrix) = (operator.shape(), operator.basis, Assembly::<f64>::new(operator, h));
    let Shape { elements, degree, n, .. } = shape;
    let (len, slope) = ((elements * degree + 1) * n, matrix.slope().to_vec());
    let mut rows = vec![vec![0.0; len]; len];
    for e in 0..elements {
        let mut floats = vec![0.0; shape.front::<f64>()];
        let mut front = Front::new(shape, &mut floats);
        matrix.assemble(e, &mut front);
        for (i, j) in (0..=degree).flat_map(|i| (0..=degree).map(move |j| (i, j))) {
            for (row, column) in (0..n).flat_map(|row| (0..n).map(move |column| (row, column))) {
                let linked = |link: &Link<&mut [f64]>, kept: usize, [outer, inner]: [usize; 2]| {
                    let diagonal = if row == column { link.pairs[(2 * kept + 1) * n + row] } else { 0.0 };
                    link.pairs[2 * kept * n + outer] * slope[column * n + row] * link.inner[inner] + diagonal
                };
                rows[basis.place(elements, e, i) * n + row][basis.place(elements, e, j) * n + column] +=
                    match (basis.roles[i], basis.roles[j]) {
                        (Role::Kept(i), Role::Kept(j)) => front.block(i, j)[column * n + row],
                        (Role::Free(free), _) if i == j => front.pivot(free)[column * n + row],
                        (Role::Free(_), Role::Free(_)) => 0.0,
                        (Role::Kept(kept), Role::Free(free)) => {
                            linked(&front.links(free)[0], kept, [row, column])
                        }
                        (Role::Free(free), Role::Kept(kept)) => {
                            linked(&front.links(free)[1], kept, [column, row])
                        }
                    };
            }
        }
    }
    (0..n).chain((0..n).map(|row| shape.last_end() * n + row)).for_each(|i| rows[i][i] = 1.0);
    rows
}
