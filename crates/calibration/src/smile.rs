//! The quotes of one expiry.

use std::collections::BTreeSet;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Curves, Error, Market, Model, check};

use crate::{Bucket, DeltaConvention, FxQuotes, SurfaceCalibrator, vanilla};

/// How a quote follows from the volatilities at its strikes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// The volatility at one strike.
    Volatility,
    /// The call's less the put's, at the strikes where the model's own smile gives this delta.
    RiskReversal { delta: f64, convention: DeltaConvention },
    /// The one volatility that prices a put and a call together, less `atm`.
    Strangle { atm: f64 },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Quote {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    /// One strike, or a put's and a call's.
    pub(crate) strikes: Vec<f64>,
    pub(crate) value: f64,
    /// For an FX quote, whether it is one of the liquid three.
    pub(crate) liquid: Option<bool>,
    /// What its miss is multiplied by, up to 1.
    pub(crate) weight: f64,
}

/// The quotes of one expiry: by strike, or from [`FxQuotes`](crate::FxQuotes).
#[derive(Clone, Debug, PartialEq)]
pub struct Smile {
    /// With the flat rates that give this expiry's discount factor and forward.
    pub(crate) market: Market,
    /// With the flat rates that hold where there is no curve.
    pub(crate) beside_curves: Market,
    pub(crate) curves: Curves,
    pub(crate) expiry: f64,
    pub(crate) quotes: Vec<Quote>,
    pub(crate) mixing: Option<f64>,
    /// What its first quotes were made from, if they are by delta.
    pub(crate) origin: Option<Box<(FxQuotes, Market)>>,
}

impl Smile {
    /// A smile without quotes, `expiry` years ahead.
    pub fn new(market: Market, expiry: f64) -> Result<Self, Error> {
        check::positive("forward", market.forward(check::positive("expiry", expiry)?))?;
        Ok(Self {
            market,
            beside_curves: market,
            curves: Curves::new(),
            expiry,
            quotes: Vec::new(),
            mixing: None,
            origin: None,
        })
    }

    /// Sets curves, which take the place of the market's flat rates, and cash dividends. Volatilities are then
    /// those of Black's formula on the forward of [`Curves::flat_market`]. Strikes stay as they are, so for
    /// quotes by delta use [`FxQuotes::smile_on`](crate::FxQuotes::smile_on).
    pub fn with_curves(self, curves: Curves) -> Result<Self, Error> {
        let market = curves.flat_market(&self.beside_curves, self.expiry)?;
        check::positive("forward", market.forward(self.expiry))?;
        Ok(Self { market, curves, ..self })
    }

    /// Sets the mixing of [a surface](crate::SurfaceCalibrator) from the expiry before until this one.
    pub fn with_mixing(self, mixing: f64) -> Result<Self, Error> {
        Ok(Self {
            mixing: Some(check::between("mixing", mixing, 0.0, SurfaceCalibrator::MAX_MIXING)?),
            ..self
        })
    }

    /// Checks that `smiles` can be fitted as one.
    pub(crate) fn check_together(smiles: &[Self]) -> Result<(), Error> {
        let Some(first) = smiles.first() else {
            return Err(Error::Unsupported("there are no quotes to fit".into()));
        };
        if smiles.iter().any(|smile| smile.quotes.is_empty()) {
            return Err(Error::Unsupported("a smile has no quotes".into()));
        }
        if let Some(other) = smiles.iter().find(|smile| smile.market.spot() != first.market.spot()) {
            let allowed = format!("the same for all quotes of one fit, {}", first.market.spot());
            return Err(Error::invalid_parameter("spot", other.market.spot(), allowed));
        }
        Ok(())
    }

    /// Checks that `smiles` have enough different quotes to tell so many `free` parameters.
    pub(crate) fn check_enough(smiles: &[Self], free: usize) -> Result<(), Error> {
        let keys = smiles.iter().flat_map(|smile| {
            smile.quotes.iter().map(|quote| (smile.expiry.to_bits(), quote.strikes[0].to_bits(), &quote.name))
        });
        match keys.collect::<BTreeSet<_>>().len() {
            quotes if quotes < free => Err(Error::Unsupported(format!(
                "{free} parameters need at least {free} different quotes, but there are {quotes}; add quotes or fix parameters"
            ))),
            _ => Ok(()),
        }
    }

    /// The same quotes, forward and discount factor, without curves or cash dividends.
    pub(crate) fn at_flat_rates(&self) -> Self {
        Self { beside_curves: self.market, curves: Curves::new(), ..self.clone() }
    }

    /// The curves.
    pub fn curves(&self) -> &Curves {
        &self.curves
    }

    /// Whether a cash dividend is paid until expiry.
    pub(crate) fn has_drops(&self) -> bool {
        self.curves.cash_dividends().first().is_some_and(|&(time, _)| time <= self.expiry)
    }

    /// Adds the Black-Scholes volatility at a strike.
    pub fn with_quote(self, strike: f64, vol: f64) -> Result<Self, Error> {
        self.with_weighted_quote(strike, vol, 1.0)
    }

    pub(crate) fn with_weighted_quote(mut self, strike: f64, vol: f64, weight: f64) -> Result<Self, Error> {
        let (strike, value) = (check::positive("strike", strike)?, check::positive("vol", vol)?);
        self.quotes.push(Quote {
            name: "vol".into(),
            kind: Kind::Volatility,
            strikes: vec![strike],
            value,
            liquid: None,
            weight,
        });
        Ok(self)
    }

    /// The strike and the volatility of each quote that has just one strike, in the order given.
    pub fn volatilities(&self) -> impl Iterator<Item = (f64, f64)> {
        self.quotes
            .iter()
            .filter(|quote| quote.kind == Kind::Volatility)
            .map(|quote| (quote.strikes[0], quote.value))
    }

    /// The weight of each quote: 1, or less for an option of a [`Chain`](crate::Chain) with a wide spread.
    pub fn weights(&self) -> impl Iterator<Item = f64> {
        self.quotes.iter().map(|quote| quote.weight)
    }

    /// The market, with the flat rates that stand for any curves until this expiry.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// The time to expiry in years.
    pub fn expiry(&self) -> f64 {
        self.expiry
    }

    /// The Black-Scholes volatilities that `model` gives at `strikes` in this market and at this expiry.
    pub fn model_volatilities<M: Model>(&self, model: &M, strikes: &[f64]) -> Result<Vec<f64>, Error> {
        model.validate()?;
        strikes.iter().try_for_each(|&strike| check::positive("strike", strike).map(drop))?;
        Ok(vanilla::volatilities(model, self, strikes, None)?.into_iter().map(|(vol, _)| vol).collect())
    }

    /// The quotes as they were given.
    pub(crate) fn buckets(&self) -> impl Iterator<Item = Bucket> {
        let mut by_delta = self.origin.iter().flat_map(|origin| origin.0.names());
        self.quotes.iter().map(move |quote| {
            let (name, has_strike) = by_delta.next().unwrap_or_else(|| (quote.name.clone(), true));
            Bucket { name, expiry: self.expiry, strike: has_strike.then(|| quote.strikes[0]) }
        })
    }

    /// A small step, and this smile with each quote by delta in turn higher by it. That moves strikes too.
    pub(crate) fn each_moved(&self) -> Result<(f64, Vec<Self>), Error> {
        let Some((quotes, market)) = self.origin.as_deref() else { return Ok((0.0, Vec::new())) };
        let (step, all) = quotes.each_moved();
        let with = |quotes: FxQuotes| Ok(self.with_quotes_at(0, &quotes.smile(*market, self.expiry)?));
        Ok((step, all.into_iter().map(with).collect::<Result<_, Error>>()?))
    }

    /// This smile with the quotes of `other` in place of its own from `first` on.
    pub(crate) fn with_quotes_at(&self, first: usize, other: &Self) -> Self {
        let mut smile = self.clone();
        smile.quotes[first..][..other.quotes.len()].clone_from_slice(&other.quotes);
        smile
    }

    pub(crate) fn log_moneyness(&self, strike: f64) -> f64 {
        (strike / self.market.forward(self.expiry)).ln()
    }

    /// The log-moneyness and the volatility of the quotes that have just one strike, in increasing order.
    pub(crate) fn points(&self) -> Vec<(f64, f64)> {
        let plain = self.quotes.iter().filter(|quote| quote.kind == Kind::Volatility);
        let mut points: Vec<(f64, f64)> =
            plain.map(|quote| (self.log_moneyness(quote.strikes[0]), quote.value)).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points
    }

    /// A volatility for each strike of each quote. A market strangle is read as that of the smile, which is close.
    pub(crate) fn rough_volatilities(&self) -> Vec<f64> {
        let mut vols = Vec::new();
        for (index, quote) in self.quotes.iter().enumerate() {
            // Each risk reversal is followed by its strangle.
            let middle = self.quotes[index..].iter().take(2).find_map(|quote| match quote.kind {
                Kind::Strangle { atm } => Some(atm + quote.value),
                _ => None,
            });
            match (quote.kind, middle) {
                (Kind::RiskReversal { .. }, Some(middle)) => {
                    vols.extend([-0.5, 0.5].map(|side| (middle + side * quote.value).max(0.3 * middle)));
                }
                (Kind::Strangle { .. }, Some(middle)) => vols.extend([middle; 2]),
                _ => vols.push(quote.value),
            }
        }
        vols
    }

    /// The same as [`points`](Self::points), with two more for each risk reversal, about where it has its strikes.
    pub(crate) fn rough_points(&self) -> Vec<(f64, f64)> {
        let (mut vols, mut points) = (self.rough_volatilities().into_iter(), self.points());
        for quote in &self.quotes {
            for ((&strike, side), vol) in quote.strikes.iter().zip([-1.0, 1.0]).zip(&mut vols) {
                if let Kind::RiskReversal { delta, convention } = quote.kind {
                    let strike =
                        convention.strike(side * delta, vol, &self.market, self.expiry).unwrap_or(strike);
                    points.push((self.log_moneyness(strike), vol));
                }
            }
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points
    }

    /// The quoted volatility that is closest to the forward. The smile has quotes.
    pub(crate) fn level(&self) -> f64 {
        self.points()
            .into_iter()
            .min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
            .map_or(f64::NAN, |point| point.1)
    }
}
