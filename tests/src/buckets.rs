//! Risk to the quotes of `cases/surfaces`, beside Black-Scholes and beside refits. Neither shares any of its slopes.

use anyhow::{Result, ensure};
use knockout::calibration::{QuoteMap, Smile, Surface, SurfaceCalibrator};
use knockout::{AnyModel, BlackScholes, Contract, Payoff, Pricer, RiskFactor, Sensitivity};

use crate::surfaces::{Known, trade};

/// How far quotes move each way for a refit: ten basis points, which is 500 times what a fit leaves.
const STEP: f64 = 1e-3;
/// The tolerance of the prices after it. Their actual errors are far lower, and mostly the same on both sides.
const TIGHT: f64 = 2e-6;

/// A move of all quotes.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    /// By the same.
    Parallel,
    /// In proportion to the standard deviations from the forward.
    Skew,
    /// In proportion to the root of the expiry.
    Term,
}

impl Move {
    /// Each kind.
    pub const ALL: [Self; 3] = [Self::Parallel, Self::Skew, Self::Term];

    fn size(self, smile: &Smile, (strike, vol): (f64, f64)) -> f64 {
        let root = smile.expiry().sqrt();
        match self {
            Self::Parallel => 1.0,
            Self::Skew => (strike / smile.market().forward(smile.expiry())).ln() / (vol * root),
            Self::Term => root,
        }
    }

    /// `smiles`, which are by strike, after a move of this kind by `step`.
    pub fn applied(self, smiles: &[Smile], step: f64) -> Result<Vec<Smile>> {
        let moved = |smile: &Smile| {
            smile.volatilities().try_fold(Smile::new(*smile.market(), smile.expiry())?, |moved, quote| {
                moved.with_quote(quote.0, quote.1 + step * self.size(smile, quote))
            })
        };
        Ok(smiles.iter().map(moved).collect::<Result<_, _>>()?)
    }

    /// The derivative along it that `buckets` give.
    pub fn predicted(self, smiles: &[Smile], buckets: &[f64]) -> f64 {
        let sizes = smiles.iter().flat_map(|smile| smile.volatilities().map(|quote| self.size(smile, quote)));
        sizes.zip(buckets).map(|(size, bucket)| size * bucket).sum()
    }
}

/// The derivatives in the quotes, which must carry no warning.
pub fn buckets(risk: &[Sensitivity]) -> Result<Vec<f64>> {
    let quotes = risk.iter().filter(|one| matches!(one.factor(), RiskFactor::Quote { .. }));
    ensure!(quotes.clone().all(|one| one.warning().is_none()), "a bucket has a warning");
    Ok(quotes.map(Sensitivity::value).collect())
}

/// One of the files, fitted.
pub struct Fitted {
    /// Its quotes and its barriers.
    pub known: Known,
    /// The fit.
    pub surface: Surface<AnyModel>,
    /// How that follows the quotes.
    pub map: QuoteMap,
}

impl Fitted {
    /// Fits the quotes of one of the [names](crate::surfaces::NAMES).
    pub fn new(name: &str) -> Result<Self> {
        let known = Known::load(name)?;
        let surface = SurfaceCalibrator::new().fit(&known.factor, &known.smiles)?;
        let map = SurfaceCalibrator::new().quote_map(surface.model(), &known.smiles)?;
        ensure!(map.warnings().is_empty(), "{map:?} has a warning");
        Ok(Self { known, surface, map })
    }

    fn buckets(&self, contract: &Contract) -> Result<Vec<f64>> {
        buckets(&Pricer::auto().risk_with_quotes(&trade(&self.surface, contract), &self.map)?)
    }

    /// For the vanilla of the quote at `index`, how far its own bucket is from its Black-Scholes vega, and the sizes of
    /// all others added up. Both are shares of that vega.
    pub fn vanilla(&self, index: usize) -> Result<[f64; 2]> {
        let quotes =
            self.known.smiles.iter().flat_map(|smile| smile.volatilities().map(move |quote| (smile, quote)));
        let (smile, (strike, vol)) = quotes.collect::<Vec<_>>()[index];
        let payoff = if index.is_multiple_of(2) { Payoff::call(strike)? } else { Payoff::put(strike)? };
        let contract = Contract::new(payoff, smile.expiry())?;
        let price =
            Pricer::auto().with_greeks()?.price(&BlackScholes::new(vol)?, &contract, smile.market())?;
        let vega = price.greeks().map_or(f64::NAN, |greeks| greeks.vega);
        let mut buckets = self.buckets(&contract)?;
        let own = buckets.remove(index);
        Ok([(own / vega - 1.0).abs(), buckets.iter().map(|bucket| bucket.abs()).sum::<f64>() / vega])
    }

    /// For each of `moves` and each of `contracts`, the derivative that the buckets give and that of refits.
    pub fn refits(&self, moves: &[Move], contracts: &[&Contract]) -> Result<Vec<Vec<[f64; 2]>>> {
        let (smiles, pricer) = (&self.known.smiles, Pricer::auto().with_tolerance(TIGHT)?);
        let buckets = contracts.iter().map(|contract| self.buckets(contract)).collect::<Result<Vec<_>>>()?;
        let along = |kind: &Move| {
            let refit = |step: f64| {
                anyhow::Ok(SurfaceCalibrator::new().fit(&self.known.factor, &kind.applied(smiles, step)?)?)
            };
            let refits = [refit(STEP)?, refit(-STEP)?];
            let compare = |(contract, buckets): (&&Contract, &Vec<f64>)| {
                let [above, below] =
                    refits.each_ref().map(|surface| pricer.price_trade(&trade(surface, contract)));
                Ok([kind.predicted(smiles, buckets), (above?.value() - below?.value()) / (2.0 * STEP)])
            };
            contracts.iter().zip(&buckets).map(compare).collect()
        };
        moves.iter().map(along).collect()
    }
}
