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
    /// Delta, risk reversal and butterfly, and what that means.
    wings: Vec<([f64; 3], Strangle)>,
}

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
        self.wings.push(([delta, risk_reversal, butterfly], self.strangle));
        Ok(self)
    }

    /// Adds the volatilities of the put and the call at `delta`. They lie on the smile, whatever a butterfly means.
    pub fn with_put_and_call(mut self, delta: f64, put: f64, call: f64) -> Result<Self, Error> {
        let delta = check::between("delta", delta, 0.001, 0.499)?;
        let middle = 0.5 * (check::positive("put", put)? + check::positive("call", call)?);
        self.wings.push(([delta, call - put, middle - self.atm], Strangle::Smile));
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
        for &([delta, risk_reversal, butterfly], strangle) in &self.wings {
            let mut add = |name: &str, kind: Kind, strikes: Vec<f64>, value: f64| {
                let name = format!("{name}{}", (1e4 * delta).round() / 100.0);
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
        Ok(smile)
    }
}
