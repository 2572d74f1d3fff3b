//! A high power of a linear map from a few applications: Arnoldi's method on the map itself.
//!
//! The map is one monitoring date. On its spectrum, which is nearly real and below 1, zⁿ is within ε of a polynomial
//! of degree √(n·ln(1/ε)), whose Chebyshev coefficients fall like exp(−k²/n).

use knockout_core::Error;

use crate::dense::{self, Update};
use crate::vector::{Float, vectorised};

/// On fewer dates than the first of these it saves too little to pay for its rougher vectors. More than the second are
/// taken in runs, which bounds the basis.
const RUNS: [usize; 2] = [20, 400];
/// The ln(1/ε) that is usual, that from which on it looks at its error, and that at which it gives up the rest of a run.
const DIGITS: [f64; 3] = [9.0, 3.5, 30.0];
/// It looks after so many more applications, over which the error falls several times. The change then bounds it.
const BETWEEN_LOOKS: usize = 3;

/// The dates to take at once, when so many are left.
pub(crate) fn run(dates: usize) -> Option<usize> {
    (dates >= RUNS[0]).then(|| dates.div_ceil(dates.div_ceil(RUNS[1])))
}

fn degree(times: usize, digits: f64) -> usize {
    ((times as f64 * digits).sqrt() as usize).min(times)
}

/// The applications that so many dates are likely to take.
pub(crate) fn applications(dates: usize) -> usize {
    run(dates).map_or(dates, |run| dates.div_ceil(run) * degree(run, DIGITS[0]))
}

/// Writes the image of its first argument to the second.
type Map<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<(), Error> + 'a;

/// Applies `map` to `vector` so many `times` or fewer, with an error of `tolerance` for each. Returns how many, and the
/// error of them all.
pub(crate) fn raise(
    map: &mut Map<'_>,
    times: usize,
    tolerance: f64,
    vector: &mut [f64],
) -> Result<(usize, f64), Error> {
    let (len, mut basis, mut norm) = (vector.len(), vector.to_vec(), [0.0]);
    dense::orthonormalise(&[], &mut basis, &mut norm);
    let [norm] = norm;
    if norm == 0.0 {
        return Ok((times, 0.0));
    }
    let allowed = tolerance * times as f64 / norm;
    let (mut columns, mut before) = (Vec::<Vec<f64>>::new(), Vec::new());
    let (done, weights, error) = loop {
        let size = columns.len() + 1;
        basis.resize((size + 1) * len, 0.0);
        let (earlier, next) = basis.split_at_mut(size * len);
        map(&earlier[(size - 1) * len..], next)?;
        let mut column = vec![0.0; size + 1];
        dense::orthonormalise(earlier, next, &mut column);
        let is_exhausted = column[size].is_nan() || column[size] < 8.0 * f64::EPSILON;
        columns.push(column);

        if is_exhausted {
            next.fill(0.0);
            break (times, power(&columns, times), 0.0);
        } else if size >= degree(times, DIGITS[2]) {
            // So many powers are in the basis.
            break (size, power(&columns, size), 0.0);
        } else if size >= degree(times, DIGITS[1]) && size % BETWEEN_LOOKS == 0 {
            let weights = power(&columns, times);
            before.resize(weights.len(), 0.0);
            let change =
                weights.iter().zip(&before).map(|(now, before)| (now - before).powi(2)).sum::<f64>().sqrt();
            if change <= allowed {
                break (times, weights, change);
            }
            before = weights;
        }
    };
    dense::combine(&basis, &weights.iter().map(|weight| norm * weight).collect::<Vec<_>>(), vector);
    Ok((done, norm * error))
}

/// The weights of the basis after so many `times`.
fn power(columns: &[Vec<f64>], times: usize) -> Vec<f64> {
    let n = (columns.len() + 1).next_multiple_of(4);
    let mut matrix = vec![0.0; n * n];
    matrix
        .chunks_exact_mut(n)
        .zip(columns)
        .for_each(|(target, column)| target[..column.len()].copy_from_slice(column));
    let (mut now, mut next) = (vec![0.0; n], vec![0.0; n]);
    now[0] = 1.0;
    vectorised!(f64, zero => for _ in 0..times {
        dense::apply(zero, (n, 1), (&matrix, &now), &mut next, Update::Replace);
        std::mem::swap(&mut now, &mut next);
    });
    now
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diffusion_takes_far_fewer_applications_than_its_power_and_a_shift_does_not() -> Result<(), Error> {
        for (shares, most) in [([0.25, 0.5, 0.25], 80), ([0.0, 0.0, 1.0], 300)] {
            let apply = |from: &[f64], to: &mut [f64]| {
                let at = |i: usize| from.get(i.wrapping_sub(1)).copied().unwrap_or(0.0);
                to.iter_mut()
                    .enumerate()
                    .for_each(|(i, to)| *to = (0..3).map(|k| shares[k] * at(i + k)).sum());
            };
            let mut vector: Vec<f64> = (0..400).map(|i| f64::from(i % 90 > 40)).collect();
            let (mut exact, mut count) = (vector.clone(), 0);
            let mut counted = |from: &[f64], to: &mut [f64]| {
                count += 1;
                apply(from, to);
                Ok(())
            };
            let (done, error) = raise(&mut counted, 300, 1e-8, &mut vector)?;
            (0..done).for_each(|_| apply(&exact.clone(), &mut exact));
            assert!(count <= most && (done == 300) == (most < 300), "{count} {done}");
            assert!(error < 3e-6 && exact.iter().zip(&vector).all(|(a, b)| (a - b).abs() <= error + 1e-12));
        }
        Ok(())
    }
}
