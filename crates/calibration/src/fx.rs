//! FX smiles as they are quoted: at the money, risk reversals and butterflies.

use knockout_core::{Curves, Error, Market, check};

use crate::smile::{Kind, Quote, Smile};
use crate::{AtmConvention, DeltaConvention};

/// What a butterfly quote means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strangle {
    /// The mean of the call's and the put's volatility, less the at-the-money one.
    Smile,
    /// The broker's quote: a strangle whose two strikes and price all come from the one volatility
    /// `atm + butterfly`.
    Market,
}

/// The quotes of one FX expiry.
#[derive(Clone, Debug, PartialEq)]
pub struct FxQuotes {
    atm: f64,
    atm_convention: AtmConvention,
    delta_convention: DeltaConvention,
    strangle: Strangle,
    wings: Vec<Wing>,
}

/// The two quotes at one delta.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Wing {
    delta: f64,
    /// Whether they are a risk reversal and a butterfly, rather than the volatilities of the put and the call.
    is_spread: bool,
    values: [f64; 2],
}

impl Wing {
    fn name(&self, stem: &str) -> String {
        format!("{stem}{}", (1e4 * self.delta).round() / 100.0)
    }
}

/// A quote moves by this share of the volatility at the money, for a difference. That is a thousand times what the
/// search for the strikes of deltas leaves.
const STEP: f64 = 1e-3;

/// Quotes further out than this delta count for little, so that a model with three parameters still
/// reprices the three liquid ones.
const LIQUID_DELTA: f64 = 0.2;

impl FxQuotes {
    /// The at-the-money volatility, and the conventions of all quotes.
    pub fn new(
        atm: f64,
        atm_convention: AtmConvention,
        delta_convention: DeltaConvention,
        strangle: Strangle,
    ) -> Result<Self, Error> {
        Ok(Self {
            atm: check::positive("atm", atm)?,
            atm_convention,
            delta_convention,
            strangle,
            wings: Vec::new(),
        })
    }

    /// Adds the quotes at `delta`, such as 0.25. The risk reversal is the call's volatility less the put's.
    pub fn with_wing(mut self, delta: f64, risk_reversal: f64, butterfly: f64) -> Result<Self, Error> {
        let delta = check::between("delta", delta, 0.001, 0.499)?;
        let (risk_reversal, butterfly) =
            (check::finite("risk_reversal", risk_reversal)?, check::finite("butterfly", butterfly)?);
        let lowest = self.atm + butterfly
            - if self.strangle == Strangle::Smile { 0.5 * risk_reversal.abs() } else { 0.0 };
        if lowest <= 0.0 {
            return Err(Error::Unsupported(format!(
                "the {}-delta quotes give a volatility of {lowest:.4}, which is not above 0",
                100.0 * delta
            )));
        }
        self.wings.push(Wing { delta, is_spread: true, values: [risk_reversal, butterfly] });
        Ok(self)
    }

    /// Adds the volatilities of the put and the call at `delta`. They lie on the smile, whatever a butterfly means.
    pub fn with_put_and_call(mut self, delta: f64, put: f64, call: f64) -> Result<Self, Error> {
        let delta = check::between("delta", delta, 0.001, 0.499)?;
        let values = [check::positive("put", put)?, check::positive("call", call)?];
        self.wings.push(Wing { delta, is_spread: false, values });
        Ok(self)
    }

    /// The smile that these quotes describe in `market`.
    pub fn smile(&self, market: Market, expiry: f64) -> Result<Smile, Error> {
        self.smile_on(market, Curves::new(), expiry)
    }

    /// The same where `curves` take the place of the market's flat rates.
    pub fn smile_on(&self, market: Market, curves: Curves, expiry: f64) -> Result<Smile, Error> {
        let mut smile = Smile::new(market, expiry)?.with_curves(curves)?;
        let market = smile.market;
        let strikes = vec![self.atm_convention.strike(self.atm, &market, expiry)?];
        smile.quotes.push(Quote {
            name: "atm".into(),
            kind: Kind::Volatility,
            strikes,
            value: self.atm,
            liquid: Some(true),
            weight: 1.0,
        });
        for wing in &self.wings {
            let Wing { delta, is_spread, values: [first, second] } = *wing;
            let (risk_reversal, butterfly, strangle) = match is_spread {
                true => (first, second, self.strangle),
                false => (second - first, 0.5 * (first + second) - self.atm, Strangle::Smile),
            };
            let mut add = |name: &str, kind: Kind, strikes: Vec<f64>, value: f64| {
                let name = wing.name(name);
                let liquid = Some(delta >= LIQUID_DELTA);
                smile.quotes.push(Quote { name, kind, strikes, value, liquid, weight: 1.0 });
            };
            let strike =
                |side: f64, vol: f64| self.delta_convention.strike(side * delta, vol, &market, expiry);
            let middle = self.atm + butterfly;
            if strangle == Strangle::Smile {
                for (name, side) in [("put", -1.0), ("call", 1.0)] {
                    let vol = middle + 0.5 * side * risk_reversal;
                    add(name, Kind::Volatility, vec![strike(side, vol)?], vol);
                }
            } else {
                let strikes = vec![strike(-1.0, middle)?, strike(1.0, middle)?];
                add(
                    "rr",
                    Kind::RiskReversal { delta, convention: self.delta_convention },
                    strikes.clone(),
                    risk_reversal,
                );
                add("bf", Kind::Strangle { atm: self.atm }, strikes, butterfly);
            }
        }
        smile.origin = Some(Box::new((self.clone(), market)));
        Ok(smile)
    }

    /// What the quotes are called as they were given, each with whether it is the volatility at one strike. A smile has
    /// as many, in the same order.
    pub(crate) fn names(&self) -> impl Iterator<Item = (String, bool)> {
        let of_wing = |wing: &Wing| {
            let stems = if wing.is_spread { ["rr", "bf"] } else { ["put", "call"] };
            stems.map(|stem| (wing.name(stem), !wing.is_spread))
        };
        [("atm".to_owned(), true)].into_iter().chain(self.wings.iter().flat_map(of_wing))
    }

    /// A small step, and these quotes with each in turn higher by it.
    pub(crate) fn each_moved(&self) -> (f64, Vec<Self>) {
        let step = STEP * self.atm;
        let mut all = vec![self.clone(); 1 + 2 * self.wings.len()];
        all[0].atm += step;
        for (index, moved) in all[1..].iter_mut().enumerate() {
            moved.wings[index / 2].values[index % 2] += step;
        }
        (step, all)
    }
}
