//! A natural cubic spline that levels off beyond its ends.

/// A function with two continuous derivatives through given points. Beyond each end its slope fades to zero
/// within one more spacing.
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    knots: Vec<f64>,
    values: Vec<f64>,
    curvatures: Vec<f64>,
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

    /// The value, the slope and the curvature at `x`.
    pub fn at(&self, x: f64) -> [f64; 3] {
        let Some(last) = self.knots.len().checked_sub(2) else { return [self.values[0], 0.0, 0.0] };
        let i = self.knots[1..=last].partition_point(|&knot| knot <= x);
        let width = self.knots[i + 1] - self.knots[i];
        let position = (x - self.knots[i]) / width;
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
            value + slope * width * beyond * (1.0 - t * t * (1.0 - 0.5 * t)),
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
}
