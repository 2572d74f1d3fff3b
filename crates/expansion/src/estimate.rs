//! The error of a partial sum.
//!
//! The last terms show most of it. They miss a strike or a barrier so far out that Black-Scholes hardly
//! sees it while the model's fat tail does, and below order 4 there are too few of them to trust.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Amounts, Jet, Problem, Reduction};
use knockout_special::normal;
use smallvec::SmallVec;

/// From this order on, the last two terms are evidence enough for strikes and barriers in plain sight.
pub(crate) const TRUSTED_ORDER: usize = 4;

type Quantity = fn(&Jet) -> f64;

/// A kink or a barrier.
#[derive(Clone, Copy, Debug)]
struct Feature {
    /// What is at stake there.
    size: f64,
    /// Its distance in standard deviations of the model.
    distance: f64,
    /// The logarithm of how much likelier the model makes it than Black-Scholes does.
    surprise: f64,
}

/// What is known about the error before any term is computed.
#[derive(Clone, Debug)]
pub(crate) struct Outlook {
    /// The size of the perturbation: term n is roughly its n-th power.
    pub(crate) strength: f64,
    features: SmallVec<[Feature; 6]>,
    /// Today's volatility, and the standard deviation of x that it gives.
    vol: f64,
    deviation: f64,
}

impl Outlook {
    /// For sums up to `order` at most. `reduction` has at least one leg.
    pub(crate) fn new(model: &dyn Dynamics, reduction: &Reduction, order: usize) -> Self {
        let smile = Smile::new(model, &reduction.legs[0].problem);
        let mut features = SmallVec::new();
        for problem in reduction.legs.iter().map(|leg| &leg.problem) {
            let travel = smile.deviation + smile.drift.abs();
            let stake = |kink: Amounts| (kink.cash + kink.shares).abs() + kink.shares.abs() * travel;
            features.extend(problem.kinks().map(|kink| smile.feature(kink.at, stake(kink), false)));
            for x in [problem.lower(), problem.upper()].into_iter().filter(|x| x.is_finite()) {
                // Beyond the near payoff, a knock-out also forfeits whatever else could still be reached.
                let (near, here) = (problem.segment_at(x), problem.segment_at(0.0));
                let rebate = problem.rebate.at(usize::from(x > 0.0), x);
                let size = (near.at(x) - rebate).abs().max((here.at(0.0) - rebate).abs());
                let slope = here.shares.abs().max(near.shares.abs()) * travel;
                let waiting = (rebate * problem.rate * problem.expiry).abs();
                features.push(smile.feature(x, size + slope + waiting, true));
                // Touching a barrier and then coming back to a kink is rarer than either.
                features.extend(
                    problem
                        .kinks()
                        .filter(|_| order >= TRUSTED_ORDER)
                        .map(|kink| smile.detour(x, kink.at, stake(kink))),
                );
            }
        }
        let vol = smile.deviation / reduction.legs[0].problem.expiry.sqrt();
        Self { strength: smile.strength, features, vol, deviation: smile.deviation }
    }

    /// What the last `terms` suggest of the rest, for one quantity.
    fn tail(&self, terms: &[Jet], quantity: Quantity) -> f64 {
        // Terms count in pairs, because odd ones vanish without correlation.
        let pair = |skip: usize| {
            terms[1..].iter().rev().skip(skip).take(2).map(|term| quantity(term).abs()).sum::<f64>()
        };
        // Signs turn slowly at high orders, so a pair can be small by chance, but not smaller than the one
        // before it allows.
        let order = terms.len() - 1;
        let least_ratio =
            1.1 * self.strength * self.strength * (order + 1).saturating_sub(TRUSTED_ORDER) as f64;
        2.0 * pair(0).max(least_ratio.min(1.0) * pair(2))
    }

    /// Whether delta, gamma and vega have converged to 1%, and vanna and volga to 4%, or else to `tolerance`
    /// over their natural scales.
    pub(crate) fn greeks_settled(&self, terms: &[Jet], tolerance: f64) -> bool {
        let length = self.deviation.min(1.0);
        let greeks: [(Quantity, f64, f64); 5] = [
            (|jet| jet.space.x, 0.01, length),
            (|jet| jet.space.xx - jet.space.x, 0.01, length * length),
            (|jet| jet.space.y, 0.01, self.vol),
            (|jet| jet.space.xy, 0.04, 0.02 * length * self.vol),
            (|jet| jet.space.yy, 0.04, 0.02 * self.vol * self.vol),
        ];
        greeks.into_iter().all(|(greek, share, scale)| {
            self.tail(terms, greek)
                <= share * terms.iter().map(greek).sum::<f64>().abs() + 0.3 * tolerance / scale
        })
    }

    /// The truncation error of the sum of `terms`, which are orders 0, 1, ….
    pub(crate) fn error(&self, terms: &[Jet]) -> f64 {
        let order = terms.len() - 1;
        let seen = self.tail(terms, Jet::value);
        let unseen = self.features.iter().map(|feature| {
            let hidden = feature.surprise > 0.75 * order as f64;
            if order >= TRUSTED_ORDER && !hidden {
                return 0.0;
            }
            let chance = 4.0 * normal::cdf(-feature.distance);
            feature.size
                * if order < TRUSTED_ORDER {
                    chance.min(self.strength.powi(order as i32 + 1))
                } else {
                    chance
                }
        });
        seen + unseen.sum::<f64>()
    }
}

/// The size of the perturbation for trades like `problem`.
pub(crate) fn strength(model: &dyn Dynamics, problem: &Problem) -> f64 {
    Smile::new(model, problem).strength
}

/// The SABR model that matches a model today. All quantities are totals until expiry.
struct Smile {
    drift: f64,
    deviation: f64,
    /// The standard deviation at the highest volatility that the factor's drift leads to.
    widest: f64,
    /// The part of the volatility's log-deviation that moves with the spot.
    skew: f64,
    vol_of_vol: f64,
    strength: f64,
}

impl Smile {
    fn new(model: &dyn Dynamics, problem: &Problem) -> Self {
        let (g, expiry) = (model.around(0.0, model.start()), problem.expiry);
        let variance = g.spot_variance;
        let (deviation, drift) =
            ((variance.value * expiry).sqrt(), (problem.carry() - 0.5 * variance.value) * expiry);
        // The slopes of ln σ.
        let (in_x, in_y) = (0.5 * variance.x / variance.value, 0.5 * variance.y / variance.value);
        let with_spot = g.covariance.value * expiry / deviation * in_y;
        let apart = (g.factor_variance.value * expiry * in_y * in_y - with_spot * with_spot).max(0.0);
        let skew = with_spot + in_x * deviation;
        let vol_of_vol = (skew * skew + apart).sqrt();
        let (growth, reversion) = (in_y * g.factor_drift.value * expiry, -g.factor_drift.y * expiry);
        let settled = growth / (1.0 + 0.5 * reversion).max(reversion).max(0.2);
        let moves = g.factor_variance.value != 0.0 || g.factor_drift.value != 0.0;
        // A volatility that is flat today may still bend further out.
        let bends = (variance.x == 0.0 && variance.xx != 0.0) || (moves && variance.y == 0.0);
        Self {
            drift,
            deviation,
            widest: deviation * (1.0 + settled.max(0.0)) * (1.0 + (in_x * drift).max(0.0)),
            skew,
            vol_of_vol,
            strength: if bends {
                1.0
            } else {
                vol_of_vol + growth.abs() + (in_x * drift).abs() + reversion.abs() * vol_of_vol
            },
        }
    }

    fn feature(&self, x: f64, size: f64, is_barrier: bool) -> Feature {
        // A barrier that the drift leaves behind is closest early on.
        let left_behind = is_barrier && x * self.drift < 0.0 && x.abs() < self.drift.abs();
        let gap = if left_behind { 2.0 * (-x * self.drift).sqrt() * x.signum() } else { x - self.drift };
        self.at_distance(gap.abs(), self.skew * gap.signum(), size)
    }

    /// What correlation gains on the way out it loses on the way back.
    fn detour(&self, barrier: f64, kink: f64, size: f64) -> Feature {
        self.at_distance(barrier.abs() + (barrier - kink).abs(), 0.0, size)
    }

    /// Uses the geodesic distance of SABR, where the volatility grows with `skew` along the way.
    fn at_distance(&self, gap: f64, skew: f64, size: f64) -> Feature {
        let (flat, wide) = (gap / self.deviation, gap / self.widest);
        let zeta = self.vol_of_vol * wide;
        let distance = if zeta < 1e-6 {
            wide
        } else {
            let rho = (skew / self.vol_of_vol).max(-0.5);
            (((1.0 + 2.0 * rho * zeta + zeta * zeta).sqrt() + zeta + rho) / (1.0 + rho)).ln()
                / self.vol_of_vol
        };
        Feature { size, distance: distance.min(flat), surprise: 0.5 * (flat * flat - distance * distance) }
    }
}
