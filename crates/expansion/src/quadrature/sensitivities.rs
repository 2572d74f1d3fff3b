//! The paper's closed forms for the vega and the vanna of an up-and-out call, in its own letters.

use knockout_core::Problem;
use knockout_special::normal::{cdf, density};

/// An up-and-out call under Black-Scholes. The strike and the barrier are values of x = ln(S/S₀).
#[derive(Clone, Copy, Debug)]
pub(super) struct UpAndOutCall {
    pub(super) spot: f64,
    pub(super) strike: f64,
    pub(super) barrier: f64,
    pub(super) vol: f64,
    rate: f64,
    dividend: f64,
}

impl UpAndOutCall {
    pub(super) fn recognise(problem: &Problem, vol: f64) -> Option<Self> {
        let [below, above] = problem.segments[..] else { return None };
        let is_call = (below.cash, below.shares) == (0.0, 0.0)
            && above.shares > 0.0
            && above.at(above.from).abs() <= 1e-12 * above.cash.abs();
        let is_up_and_out = below.from.is_infinite() && above.to.is_finite() && problem.rebate.is_zero();
        let (rate, dividend) = (problem.rate, problem.dividend);
        (is_call && is_up_and_out).then_some(Self {
            spot: above.shares,
            strike: above.from,
            barrier: above.to,
            vol,
            rate,
            dividend,
        })
    }

    /// ∂C/∂σ and ∂²C/∂x∂σ at `x` with `t` years left.
    pub(super) fn vega_and_vanna(&self, x: f64, t: f64) -> (f64, f64) {
        let (sigma, carry) = (self.vol, self.rate - self.dividend);
        let (root, gap) = (t.sqrt(), self.barrier - x);
        let deviation = sigma * root;
        // The paper calls this λ too.
        let power = carry / (sigma * sigma) + 0.5;
        let standardise = |distance: f64| (distance + carry * t) / deviation + 0.5 * deviation;
        let (d1, x1) = (standardise(x - self.strike), standardise(-gap));
        let (y, y1) = (standardise(gap + self.barrier - self.strike), standardise(gap));
        let (d2, x2) = (d1 - deviation, x1 - deviation);

        let share = self.spot * (x - self.dividend * t).exp();
        let discount = self.spot * (-self.rate * t).exp();
        let strike = discount * self.strike.exp();
        let cliff = discount * self.barrier.exp() - strike;
        let mut vega = share * root * (density(d1) - density(x1)) + cliff * density(x2) * x1 / sigma;
        let mut vanna = share * (density(x1) * x2 - density(d1) * d2) / sigma
            - cliff * density(x2) * (x1 * x2 - 1.0) / (sigma * deviation);

        // The reflected share and the reflected strike have the same form. `slope` is ∂/∂x of the
        // logarithm of `amount`, and (a, b) are (y, y′) for the share and (y′, y) for the strike.
        let bend = -4.0 * carry / sigma.powi(3);
        let reflected = [
            (share * (2.0 * power * gap).exp(), 1.0 - 2.0 * power, 0.0, -deviation),
            (-strike * ((2.0 * power - 2.0) * gap).exp(), 2.0 - 2.0 * power, -deviation, 0.0),
        ];
        for (amount, slope, shift_a, shift_b) in reflected {
            let (a, b, a1, b1) = (y + shift_a, y + shift_b, y1 + shift_a, y1 + shift_b);
            let (tails, n, n1) = (cdf(-a) - cdf(-a1), density(a), density(a1));
            let bracket = gap * bend * tails + (n * b - n1 * b1) / sigma;
            let bracket_slope = bend * (gap * (n - n1) / deviation - tails)
                + (n * (a * b - 1.0) - n1 * (a1 * b1 - 1.0)) / (sigma * deviation);
            vega += amount * bracket;
            vanna += amount * (slope * bracket + bracket_slope);
        }
        (vega, vanna)
    }
}

#[cfg(test)]
mod tests {
    use knockout_core::{Barrier, Contract, Error, Market, Payoff, Reduction, black_scholes};

    use super::*;

    #[test]
    fn the_mended_formulas_equal_automatic_derivatives() -> Result<(), Error> {
        for (spot, rate, dividend) in [(100.0, 0.0, 0.0), (93.0, 0.06, 0.01), (118.0, -0.01, 0.05)] {
            let market = Market::new(spot)?.with_rate(rate)?.with_dividend(dividend)?;
            let contract = Contract::new(Payoff::call(102.0)?, 0.7)?.with_barrier(Barrier::up_out(125.0)?);
            let problem = &Reduction::new(&contract, &market).legs[0].problem;
            let (vega, vanna) = UpAndOutCall::recognise(problem, 0.2).unwrap().vega_and_vanna(0.0, 0.7);
            let exact = black_scholes::jet(problem, 0.2).space;
            // Both are closed forms of size 100, so only rounding separates them.
            assert!(
                (vega - exact.y).abs() < 1e-11 && (vanna - exact.xy).abs() < 1e-10,
                "{vega} {vanna} {exact:?}"
            );
        }
        Ok(())
    }
}
