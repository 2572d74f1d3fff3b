//! Turns volatilities at strikes into the quantities that are quoted.

use crate::smile::{Kind, Quote};
use crate::{Smile, black};

/// The weight of an FX quote that is not liquid, beside 1 for all others.
const WING_WEIGHT: f64 = 0.03;

/// The smiles to fit, with the strikes at which a model is currently asked for volatilities.
#[derive(Clone, Debug)]
pub(crate) struct Targets<'a> {
    pub(crate) smiles: &'a [Smile],
    /// For each smile, the strikes of all its quotes in turn.
    pub(crate) strikes: Vec<Vec<f64>>,
}

/// A quote beside a model's volatilities at its strikes.
pub(crate) struct Comparison<'a> {
    pub(crate) smile: &'a Smile,
    pub(crate) quote: &'a Quote,
    pub(crate) strikes: &'a [f64],
    pub(crate) vols: &'a [f64],
}

impl Comparison<'_> {
    /// What the model gives for the quote.
    pub(crate) fn fitted(&self) -> f64 {
        match self.quote.kind {
            Kind::Volatility => self.vols[0],
            Kind::RiskReversal { .. } => self.vols[1] - self.vols[0],
            Kind::Strangle { atm } => {
                let root = self.smile.expiry.sqrt();
                let options = [(-1.0, self.strikes[0]), (1.0, self.strikes[1])]
                    .map(|(side, strike)| (side, self.smile.log_moneyness(strike)));
                let price = options
                    .iter()
                    .zip(self.vols)
                    .map(|(&(side, k), vol)| black::value(side, k, vol.max(1e-6) * root).0)
                    .sum();
                black::implied_deviation(&options, price, (atm + self.quote.value) * root) / root - atm
            }
        }
    }

    /// The derivatives of that in the volatilities, roughly for a strangle.
    pub(crate) fn gradient(&self) -> [f64; 2] {
        match self.quote.kind {
            Kind::Volatility => [1.0, 0.0],
            Kind::RiskReversal { .. } => [-1.0, 1.0],
            Kind::Strangle { atm } => {
                let vega = |i: usize, vol: f64| {
                    black::value(
                        1.0,
                        self.smile.log_moneyness(self.strikes[i]),
                        vol * self.smile.expiry.sqrt(),
                    )
                    .1
                };
                let both = vega(0, atm + self.quote.value) + vega(1, atm + self.quote.value);
                [0, 1].map(|i| vega(i, self.vols[i]) / both)
            }
        }
    }
}

impl<'a> Targets<'a> {
    pub(crate) fn new(smiles: &'a [Smile]) -> Self {
        let strikes =
            smiles.iter().map(|smile| smile.quotes.iter().flat_map(|quote| quote.strikes.clone()).collect());
        Self { smiles, strikes: strikes.collect() }
    }

    /// Pairs each quote with its part of `vols`, which has one entry for each strike.
    pub(crate) fn compare<'b>(&'b self, mut vols: &'b [f64]) -> Vec<Comparison<'b>> {
        let mut comparisons = Vec::new();
        for (smile, strikes) in self.smiles.iter().zip(&self.strikes) {
            let mut strikes = &strikes[..];
            for quote in &smile.quotes {
                let count = quote.strikes.len();
                comparisons.push(Comparison {
                    smile,
                    quote,
                    strikes: &strikes[..count],
                    vols: &vols[..count],
                });
                (strikes, vols) = (&strikes[count..], &vols[count..]);
            }
        }
        comparisons
    }

    /// The weighted misses.
    pub(crate) fn residuals(&self, vols: &[f64]) -> Vec<f64> {
        let weight = |quote: &Quote| if quote.liquid == Some(false) { WING_WEIGHT } else { quote.weight };
        self.compare(vols)
            .iter()
            .map(|pair| weight(pair.quote) * (pair.fitted() - pair.quote.value))
            .collect()
    }

    /// Moves the strikes of risk reversals to where `vols` put their deltas. Returns the largest move, in
    /// standard deviations.
    pub(crate) fn follow_deltas(&mut self, vols: &[f64]) -> f64 {
        let (mut moved, mut largest) = (Vec::with_capacity(vols.len()), 0.0_f64);
        for Comparison { smile, quote, strikes, vols } in self.compare(vols) {
            for ((&strike, &vol), side) in strikes.iter().zip(vols).zip([-1.0, 1.0]) {
                let next = match quote.kind {
                    Kind::RiskReversal { delta, convention } => {
                        convention.strike(side * delta, vol, &smile.market, smile.expiry).unwrap_or(strike)
                    }
                    _ => strike,
                };
                largest = largest.max((next / strike).ln().abs() / (vol * smile.expiry.sqrt()));
                moved.push(next);
            }
        }
        self.strikes.iter_mut().flatten().zip(moved).for_each(|(strike, next)| *strike = next);
        largest
    }
}
