//! The variable in which paths are stepped and bridges drawn: one whose volatility does not depend on the spot.

use knockout_core::Lever;
use knockout_special::Lanes;

/// Keeps quotients finite where a variance vanishes.
pub(crate) const TINY: f64 = 1e-150;
/// The x that stands for a spot of zero.
pub(crate) const RUINED: f64 = -40.0;

/// The position as a function of x.
#[derive(PartialEq)]
pub(crate) enum Position {
    /// x itself.
    Logarithm,
    /// (e^(p·x) − 1)/p, for p = −∂ ln σ/∂x today: 1 − β for SABR.
    Power(f64),
    /// ∫dx/L for a leverage L.
    Levered(Table),
}

impl Position {
    /// The position of `x`. Infinities stay.
    pub(crate) fn of(&self, x: f64) -> f64 {
        match self {
            Self::Power(power) if x.is_finite() => (power * x).exp_m1() / power,
            Self::Levered(table) if x.is_finite() => table.position(x),
            _ => x,
        }
    }

    /// The x of a vector of positions.
    #[inline(always)]
    pub(crate) fn log_spot<L: Lanes>(&self, position: L) -> L {
        match *self {
            Self::Logarithm => position,
            Self::Power(power) => ((position * power + 1.0).max(position.constant(TINY)).ln() / power)
                .max(position.constant(RUINED)),
            Self::Levered(ref table) => {
                let positions = position.stored();
                position.generate(|lane| table.log_spot(positions.as_ref()[lane]))
            }
        }
    }
}

/// The rows of a table. Linear interpolation between them is then far more accurate than the steps in time.
const ROWS: usize = 2048;

/// A leverage at equally spaced positions. Beyond them it is constant.
#[derive(PartialEq)]
pub(crate) struct Table {
    /// The rows in a unit of position. The first is at 0.
    density: f64,
    /// x, 1/L and (L + ∂L/∂x)/2.
    rows: Vec<[f64; 3]>,
}

impl Table {
    pub(crate) fn new(Lever { spline, offset, .. }: Lever<'_>) -> Self {
        let [low, high] = spline.span();
        // A little more on each side, so that the first and the last cell have the constant leverage.
        let margin = 0.02 * (high - low) + 1e-3;
        let (low, width) = (low - margin, (high - low + 2.0 * margin) / ROWS as f64);
        let leverage = |x: f64| spline.at(x)[0].exp();
        let step =
            (0..ROWS).map(|i| width / leverage(low + width * (i as f64 + 0.5))).sum::<f64>() / ROWS as f64;
        let mut rows = Vec::with_capacity(ROWS + 4);
        let mut x = low;
        while rows.len() < 2 * ROWS
            && rows.iter().rev().nth(1).is_none_or(|row: &[f64; 3]| row[0] + offset < high)
        {
            let [logarithm, slope, _] = spline.at(x);
            let here = logarithm.exp();
            rows.push([x - offset, 1.0 / here, 0.5 * here * (1.0 + slope)]);
            x += step * leverage(x + 0.5 * step * here);
        }
        Self { density: 1.0 / step, rows }
    }

    fn position(&self, x: f64) -> f64 {
        let i = self.rows[1..self.rows.len() - 1].partition_point(|row| row[0] <= x);
        (i as f64 + (x - self.rows[i][0]) / (self.rows[i + 1][0] - self.rows[i][0])) / self.density
    }

    #[inline(always)]
    fn interpolate(&self, position: f64) -> [f64; 3] {
        let place = position * self.density;
        let i = (place as usize).min(self.rows.len() - 2);
        let (left, right, share) = (self.rows[i], self.rows[i + 1], place - i as f64);
        [0, 1, 2].map(|column| left[column] + share * (right[column] - left[column]))
    }

    #[inline(always)]
    fn log_spot(&self, position: f64) -> f64 {
        self.interpolate(position)[0]
    }

    /// The drift of the position over a step with this `growth` of the forward and this `variance`.
    #[inline(always)]
    pub(crate) fn drift(&self, position: f64, growth: f64, variance: f64) -> f64 {
        let [_, inverse, convexity] = self.interpolate(position);
        growth * inverse - variance * convexity
    }
}
