//! What a distribution of the spot gives for the quotes of its expiry.

use knockout_pde::Marginal;

use crate::targets::Targets;
use crate::{Smile, black};

/// The strikes of risk reversals have settled once they move by fewer standard deviations than this.
const SETTLED: f64 = 1e-6;
const MAX_ROUNDS: usize = 40;

/// The volatility at `strike`, which is sought from `guess`.
pub(super) fn volatility(marginal: &Marginal, smile: &Smile, strike: f64, guess: f64) -> f64 {
    let (forward, root) = (smile.market.forward(smile.expiry) / smile.market.spot(), smile.expiry.sqrt());
    let k = smile.log_moneyness(strike);
    black::implied_deviation(&[(black::cheap_side(k), k)], marginal.time_value(forward.ln(), k), guess * root)
        / root
}

/// The strikes at which a model is asked, and its volatilities there.
#[derive(Clone)]
pub(super) struct Reading<'a> {
    pub(super) targets: Targets<'a>,
    pub(super) vols: Vec<f64>,
}

impl<'a> Reading<'a> {
    /// The quotes' own volatilities, or rough ones.
    pub(super) fn quoted(smile: &'a Smile) -> Self {
        let mut targets = Targets::new(std::slice::from_ref(smile));
        let vols = smile.rough_volatilities();
        targets.follow_deltas(&vols);
        Self { targets, vols }
    }

    /// The reading of `marginal`, with risk reversals where it puts their deltas.
    pub(super) fn of(&self, marginal: &Marginal) -> Self {
        let (mut next, smile) = (self.clone(), &self.targets.smiles[0]);
        let guesses = smile.rough_volatilities();
        for _ in 0..MAX_ROUNDS {
            let strikes = next.targets.strikes[0].iter().zip(&guesses);
            next.vols = strikes.map(|(&strike, &guess)| volatility(marginal, smile, strike, guess)).collect();
            if next.targets.follow_deltas(&next.vols) < SETTLED {
                break;
            }
        }
        next
    }

    /// Fitted less quoted, for each quote.
    pub(super) fn misses(&self) -> Vec<f64> {
        self.targets.compare(&self.vols).iter().map(|pair| pair.fitted() - pair.quote.value).collect()
    }
}
