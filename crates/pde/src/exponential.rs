//! Functions of the small matrix H that Arnoldi's method leaves of the resolvent (I − γΔ·A)⁻¹.
//!
//! It stands for Δ·A = (I − H⁻¹)/γ. H is nearly singular, so it is never inverted. Instead the exponential takes 2¹⁰ steps
//! of the L-stable third-order rule R = c₁X + c₂X² + c₃X³, where X = (I − θ·step)⁻¹ = H·((1 − a)H + aI)⁻¹.

use crate::dense::{self, Update};
use crate::vector::{Buffer, Float, vectorised};

/// The most solves of one step.
pub(crate) const MAX_DIMENSION: usize = 40;
/// The rows of each column of H.
pub(crate) const ROWS: usize = MAX_DIMENSION + 1;

const THETA: f64 = 0.435_866_521_508_459;
const C3: f64 = 0.5 / (THETA * THETA) - 2.0 / THETA + 1.0;
const C2: f64 = 1.0 / THETA - 1.0 - 2.0 * C3;
/// The steps are 2 to this.
const DOUBLINGS: u32 = 10;
/// The last few cost less as products with a vector.
const BY_VECTOR: u32 = 4;

/// The leading `size` rows and columns of H, for γ = `pole`.
#[derive(Clone, Copy)]
pub(crate) struct Projection<'a> {
    pub(crate) hessenberg: &'a [f64],
    pub(crate) size: usize,
    pub(crate) pole: f64,
}

/// Square matrices of one size.
struct Flow<'a> {
    n: usize,
    /// The exponential over some of the steps, and room for the next.
    power: &'a mut [f64],
    spare: &'a mut [f64],
    x: &'a mut [f64],
    /// Roughly H⁻¹.
    inverse: &'a mut [f64],
}

impl<'a> Flow<'a> {
    /// One step, in four matrices of zeros.
    fn new(Projection { hessenberg, size, pole }: Projection<'_>, n: usize, zeros: &'a mut [f64]) -> Self {
        let a = THETA / (pole * f64::from(1 << DOUBLINGS));
        let (power, rest) = zeros.split_at_mut(n * n);
        let (spare, rest) = rest.split_at_mut(n * n);
        let (x, inverse) = rest.split_at_mut(n * n);
        for (target, column) in power.chunks_exact_mut(n).zip(hessenberg.chunks_exact(ROWS)).take(size) {
            target[..size].copy_from_slice(&column[..size]);
        }
        let add_identity = |matrix: &mut [f64], factor: f64| {
            matrix.iter_mut().step_by(n + 1).for_each(|entry| *entry += factor)
        };
        vectorised!(f64, zero => dense::scale(zero, power, 1.0 - a, inverse));
        add_identity(inverse, a);
        dense::invert(n, inverse);
        dense::multiply(n, power, inverse, x, Update::Replace);
        vectorised!(f64, zero => dense::scale(zero, x, C3, power));
        add_identity(power, C2);
        dense::multiply(n, x, power, spare, Update::Replace);
        add_identity(spare, 1.0 - C2 - C3);
        dense::multiply(n, x, spare, power, Update::Replace);
        Self { n, power, spare, x, inverse }
    }

    /// (X − I) times `weights`, which is θ steps of their change.
    fn gain(&self, weights: &[f64]) -> [f64; ROWS] {
        let image = |i: usize| (0..self.n).map(|j| self.x[j * self.n + i] * weights[j]).sum::<f64>();
        std::array::from_fn(|i| if i < self.n { image(i) - weights[i] } else { 0.0 })
    }

    /// What X turns into the mean of the first vector of the basis over one step, however fast that decays. The mean is
    /// (R − I)/step, which is θX·(I + (c₂ + c₃)X + c₃X²).
    fn before_mean(&self) -> [f64; ROWS] {
        let first: [f64; ROWS] = std::array::from_fn(|i| f64::from(i == 0));
        let once = self.gain(&first);
        let twice = self.gain(&once);
        std::array::from_fn(|i| first[i] + THETA * ((C2 + 3.0 * C3) * once[i] + C3 * twice[i]))
    }

    /// Writes X times `matrix` to `image`, and returns the weight of the next vector for each column. That is exact, since
    /// H⁻¹X is `inverse`.
    fn finish(&self, projection: Projection<'_>, matrix: &[f64], image: &mut [f64]) -> [f64; ROWS] {
        dense::multiply(self.n, self.x, matrix, image, Update::Replace);
        let mut next = [0.0; ROWS];
        for (next, column) in next.iter_mut().zip(matrix.chunks_exact(self.n)) {
            *next = self.next_weight(projection, column.iter().copied());
        }
        next
    }

    fn double(&mut self) {
        dense::multiply(self.n, self.power, self.power, self.spare, Update::Replace);
        std::mem::swap(&mut self.power, &mut self.spare);
    }

    /// The weight that the next vector of the basis must have beside `weights`, for the sum to be the resolvent of
    /// something. None of the data's roughness is then left in it to spoil derivatives.
    fn next_weight(
        &self,
        Projection { hessenberg, size, .. }: Projection<'_>,
        weights: impl Iterator<Item = f64>,
    ) -> f64 {
        let row = self.inverse[size - 1..].iter().step_by(self.n);
        hessenberg[(size - 1) * ROWS + size]
            * row.zip(weights).map(|(entry, weight)| entry * weight).sum::<f64>()
    }
}

/// The weights of the basis, and of its next vector, in exp(Δ·A) times its first.
pub(crate) fn exponential(projection: Projection<'_>, memory: &mut Buffer<f64>) -> [f64; ROWS] {
    let n = projection.size.next_multiple_of(4);
    let mut flow = Flow::new(projection, n, memory.zeros(4 * n * n));
    (BY_VECTOR..DOUBLINGS).for_each(|_| flow.double());
    let (mut now, mut next) = flow.spare.split_at_mut(n);
    now.copy_from_slice(&flow.power[..n]);
    vectorised!(f64, zero, n => {
        for _ in 1..1 << BY_VECTOR {
            dense::apply(zero, (n, 1), (flow.power, now), next, Update::Replace);
            std::mem::swap(&mut now, &mut next);
        }
    });
    let mut weights = [0.0; ROWS];
    weights[..n].copy_from_slice(&now[..n]);
    weights[projection.size] = flow.next_weight(projection, weights.into_iter());
    weights
}

/// The derivative of those weights in ln Δ.
pub(crate) fn velocity(projection: Projection<'_>) -> [f64; ROWS] {
    let (n, mut memory) = (projection.size.next_multiple_of(4), Buffer::default());
    let mut weights = exponential(projection, &mut memory);
    weights[projection.size] = 0.0;
    let flow = Flow::new(projection, n, memory.zeros(4 * n * n));
    // θ·step = I − X⁻¹, which is (X − I) − (X − I)² on what is smooth.
    let once = flow.gain(&weights);
    let twice = flow.gain(&once);
    weights = std::array::from_fn(|i| (once[i] - twice[i]) * f64::from(1 << DOUBLINGS) / THETA);
    weights[projection.size] = flow.next_weight(projection, weights.into_iter());
    weights
}

/// For a step that has a basis for the values and one for the weights, the mean over the step of each pair's weights.
/// Entry [j][k] belongs to vector j of the weights and vector k of the values.
pub(crate) fn overlaps([values, weights]: [Projection<'_>; 2]) -> Vec<[f64; ROWS]> {
    let mut memory = Buffer::default();
    let n = values.size.max(weights.size).next_multiple_of(4);
    let (flows, rest) = memory.zeros(10 * n * n).split_at_mut(8 * n * n);
    let (of_values, of_weights) = flows.split_at_mut(4 * n * n);
    let (mut back, mut forth) = (Flow::new(values, n, of_values), Flow::new(weights, n, of_weights));
    // Over one step, the product of the means will do. Column j belongs to vector j of the weights.
    let (mean, next) = rest.split_at_mut(n * n);
    let middle = back.before_mean();
    for (column, weight) in mean.chunks_exact_mut(n).zip(forth.before_mean()) {
        column.iter_mut().zip(middle).for_each(|(entry, value)| *entry = weight * value);
    }
    dense::transpose(n, forth.power);
    for _ in 0..DOUBLINGS {
        // In each half of a stretch, one of the two has crossed the other half.
        dense::multiply(n, back.power, mean, next, Update::Replace);
        dense::multiply(n, mean, forth.power, forth.spare, Update::Replace);
        vectorised!(f64, zero => {
            dense::scale(zero, next, 0.5, mean);
            dense::add_scaled(zero, forth.spare, 0.5, mean);
        });
        back.double();
        forth.double();
    }
    let of_next_value = back.finish(values, mean, next);
    dense::transpose(n, next);
    let mut of_next_weight = forth.finish(weights, next, mean);
    of_next_weight[values.size] = forth.next_weight(weights, of_next_value.into_iter());
    let gains = forth.gain(&of_next_value);
    let row = |j: usize| {
        let mut row = [0.0; ROWS];
        row.iter_mut().zip(mean[j..].iter().step_by(n)).for_each(|(slot, entry)| *slot = *entry);
        row[values.size] = of_next_value[j] + gains[j];
        row
    };
    (0..weights.size).map(row).chain([of_next_weight]).collect()
}
