//! A natural cubic spline that levels off beyond its ends.

/// A function with two continuous derivatives through given points. Beyond each end its slope fades to zero
/// within one more spacing.
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    knots: Vec<f64>,
    values: Vec<f64>,
    curvatures: Vec<f64>,
}

/// What a slope of 1 adds while it fades, so many spacings `beyond` an end.
fn faded(beyond: f64) -> f64 {
    beyond * (1.0 - beyond * beyond * (1.0 - 0.5 * beyond.abs()))
}

impl Spline {
    /// Through `values` at `knots`, which rise. There is at least one.
    pub fn new(knots: Vec<f64>, values: Vec<f64>) -> Self {
        // The tridiagonal system for the curvatures at the inner knots, by elimination.
        let len = knots.len();
        let (mut curvatures, mut ratios) = (vec![0.0; len], vec![0.0; len]);
        for i in 1..len.saturating_sub(1) {
            let (left, right) = (knots[i] - knots[i - 1], knots[i + 1] - knots[i]);
            let bend = (values[i + 1] - values[i]) / right - (values[i] - values[i - 1]) / left;
            let pivot = 2.0 * (left + right) - left * ratios[i - 1];
            ratios[i] = right / pivot;
            curvatures[i] = (6.0 * bend - left * curvatures[i - 1]) / pivot;
        }
        for i in (1..len.saturating_sub(1)).rev() {
            curvatures[i] -= ratios[i] * curvatures[i + 1];
        }
        Self { knots, values, curvatures }
    }

    /// The knots.
    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The values there.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The two places beyond which it is constant.
    pub fn span(&self) -> [f64; 2] {
        match self.knots[..] {
            [first, second, ..] => {
                let [before, last] = [2, 1].map(|back| self.knots[self.knots.len() - back]);
                [2.0 * first - second, 2.0 * last - before]
            }
            _ => [self.knots[0]; 2],
        }
    }

    /// The nearest interval to `x`, its width, and the share of that up to `x`. One knot has none.
    #[inline]
    fn place(&self, x: f64) -> Option<(usize, f64, f64)> {
        let i = self.knots.get(1..self.knots.len() - 1)?.partition_point(|&knot| knot <= x);
        let width = self.knots[i + 1] - self.knots[i];
        Some((i, width, (x - self.knots[i]) / width))
    }

    /// What adds up the values of any spline at `points`, each with its weight. It is quick for one with these knots.
    pub fn summing<'a>(&'a self, points: &'a [(f64, f64)]) -> impl Fn(&Self) -> f64 {
        // The weights on each knot's value and curvature.
        let mut weights = vec![[0.0; 2]; self.knots.len()];
        for &(x, weight) in points {
            let Some((i, width, position)) = self.place(x) else {
                weights[0][0] += weight;
                continue;
            };
            let right = position.clamp(0.0, 1.0);
            let beyond = faded((position - right).clamp(-1.0, 1.0));
            for (sums, (own, beyond)) in
                weights[i..].iter_mut().zip([(1.0 - right, -beyond), (right, beyond)])
            {
                let bow = (own * own - 1.0) * own + (3.0 * own * own - 1.0) * beyond;
                *sums = [sums[0] + weight * (own + beyond), sums[1] + weight * bow * width * width / 6.0];
            }
        }
        move |other| {
            if other.knots != self.knots {
                return points.iter().map(|&(x, weight)| weight * other.at(x)[0]).sum();
            }
            let at_knots = weights.iter().zip(other.values.iter().zip(&other.curvatures));
            at_knots.map(|(weight, (value, curvature))| weight[0] * value + weight[1] * curvature).sum()
        }
    }

    /// The value, the slope and the curvature at `x`.
    #[inline(always)]
    pub fn at(&self, x: f64) -> [f64; 3] {
        let Some((i, width, position)) = self.place(x) else { return [self.values[0], 0.0, 0.0] };
        let right = position.clamp(0.0, 1.0);
        let left = 1.0 - right;
        let [a, b] = [self.curvatures[i], self.curvatures[i + 1]];
        let bow = (left * left - 1.0) * left * a + (right * right - 1.0) * right * b;
        let value = left * self.values[i] + right * self.values[i + 1] + bow * width * width / 6.0;
        let tilt = (3.0 * right * right - 1.0) * b - (3.0 * left * left - 1.0) * a;
        let slope = (self.values[i + 1] - self.values[i]) / width + tilt * width / 6.0;
        if position == right {
            return [value, slope, left * a + right * b];
        }
        let beyond = (position - right).clamp(-1.0, 1.0);
        let t = beyond.abs();
        [
            value + slope * width * faded(beyond),
            slope * (1.0 - t) * (1.0 - t) * (1.0 + 2.0 * t),
            -6.0 * slope * beyond * (1.0 - t) / width,
        ]
    }

    /// The places where the third derivative jumps, each with the size of the jump.
    pub fn joints(&self) -> Vec<(f64, f64)> {
        if self.knots.len() < 2 {
            return Vec::new();
        }
        let [low, high] = self.span();
        let (first, last) = (self.knots[0], self.knots[self.knots.len() - 1]);
        let fading = |knot: f64, end: f64| 6.0 * self.at(knot)[1] / (end - knot).powi(2);
        let [before, after] = [fading(first, low), fading(last, high)];
        let inner =
            self.knots.windows(2).zip(self.curvatures.windows(2)).map(|(x, c)| (c[1] - c[0]) / (x[1] - x[0]));
        let thirds: Vec<f64> = [-before].into_iter().chain(inner).chain([-after]).collect();
        let at_knots =
            self.knots.iter().zip(thirds.windows(2)).map(|(&x, pair)| (x, (pair[1] - pair[0]).abs()));
        [(low, before.abs())].into_iter().chain(at_knots).chain([(high, after.abs())]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_interpolates_is_smooth_everywhere_and_levels_off() {
        let spline = Spline::new(vec![-1.0, -0.2, 0.1, 0.9], vec![0.5, 0.1, -0.2, 0.3]);
        assert!(
            spline.knots().iter().zip(spline.values()).all(|(&x, y)| (spline.at(x)[0] - y).abs() < 1e-15)
        );
        for x in (-25..25).map(|i| 0.1 * f64::from(i)) {
            let ([below, here, above], step) = ([x - 1e-6, x, x + 1e-6].map(|x| spline.at(x)), 2e-6);
            // A jump in the third derivative leaves an error of that jump times the step.
            assert!((0..2).all(|i| ((above[i] - below[i]) / step - here[i + 1]).abs() < 1e-4), "{x}");
        }
        assert_eq!(spline.at(spline.span()[1] + 1e-9), spline.at(50.0));
        assert_eq!(Spline::new(vec![0.3], vec![2.0]).at(-1.0), [2.0, 0.0, 0.0]);
    }

    #[test]
    fn sums_over_points_are_those_of_its_values() {
        let points: Vec<(f64, f64)> = (-25..25).map(|i| (0.1 * f64::from(i), f64::from(i).cos())).collect();
        let knots = [-1.0, -0.2, 0.1, 0.9];
        for (own, len) in [(4, 4), (2, 2), (1, 1), (4, 3)] {
            let flat = Spline::new(knots[..own].into(), vec![0.0; own]);
            let other = Spline::new(knots[..len].into(), [0.5, 0.1, -0.2, 0.3][..len].into());
            let direct: f64 = points.iter().map(|&(x, weight)| weight * other.at(x)[0]).sum();
            assert!((flat.summing(&points)(&other) - direct).abs() < 1e-14, "{own} {len}");
        }
    }
}
