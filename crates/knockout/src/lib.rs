//! Barrier options under stochastic volatility. Every price comes with an estimate of its error.
//!
//! ```
//! use knockout::{Barrier, Contract, Market, Payoff, Pricer, Sabr};
//!
//! let model = Sabr::new(0.2, 0.1, -0.5)?; // vol, nu, rho
//! let contract = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(120.0)?);
//! let market = Market::new(100.0)?;
//!
//! let price = Pricer::auto().price(&model, &contract, &market)?;
//! assert!((price.value() - 1.19705).abs() < price.error());
//! assert!(price.warning().is_none());
//! # Ok::<(), knockout::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | describe a trade | [`Contract`], made of a [`Payoff`] and a [`Barrier`]; [`Market`] |
//! | choose a model | [`Sabr`], [`Heston`], [`BlackScholes`], or your own as a [`Definition`] or a [`Model`] |
//! | let things change with time | [`Curves`], [`Periods`], [`Schedule`] |
//! | price it, or a book of them | [`Pricer`] |
//! | get its derivatives in all that it depends on | [`Pricer::risk`], [`Pricer::risk_with_quotes`] |
//! | see the terms of the expansion | [`Series`] |
//! | fit a model to quotes | [`calibration`] |
//!
//! This crate is the stable API. The `knockout-*` crates below it may change in any release.

mod book;
mod engines;
mod job;
mod ladder;
mod mixing;
mod price;
mod pricer;
mod risk;
mod series;
mod settings;
mod trade;

pub use knockout_core::{
    Barrier, Complex64, Contract, Curve, Curves, Error, Generator, Greeks, Leverage, Market, Model, Payoff,
    Periods, Progress, Real, RebateAt, Schedule, Slice, TermModel,
};
pub use knockout_formula::{Definition, DefinitionBuilder, FormulaModel};
pub use knockout_mc::Simulation;
pub use knockout_models::{AnyModel, BlackScholes, Heston, Parameter, Parametric, Sabr};
pub use price::{Method, Price, Warning};
pub use pricer::Pricer;
#[doc(hidden)]
pub use risk::risk_work;
pub use risk::{RiskFactor, Sensitivity};
pub use series::Series;
pub use trade::Trade;

/// Fits SABR, λ-SABR and Heston to quoted volatilities.
///
/// ```
/// use knockout::calibration::{Calibrator, Smile};
/// use knockout::{Barrier, Contract, Market, Payoff, Pricer};
///
/// let market = Market::new(100.0)?.with_rate(0.03)?;
/// let smile = Smile::new(market, 0.5)?.with_quote(90.0, 0.225)?.with_quote(100.0, 0.2)?.with_quote(110.0, 0.19)?;
/// let fit = Calibrator::sabr().fit(&[smile])?;
/// assert!(fit.warnings().is_empty() && fit.worst_error() < 1e-5);
///
/// let no_touch = Contract::new(Payoff::cash(), 0.5)?.with_barrier(Barrier::down_out(85.0)?);
/// println!("{}", Pricer::auto().price(fit.model(), &no_touch, &market)?.value());
/// # Ok::<(), knockout::Error>(())
/// ```
pub mod calibration {
    pub use knockout_calibration::{
        AtmConvention, Calibrator, DeltaConvention, Fit, FitWarning, FxQuotes, Miss, ModelCalibrator,
        ModelFit, Smile, Strangle, Surface, SurfaceCalibrator,
    };
    pub use knockout_calibration::{Chain, ImpliedSmile, Omission, OptionQuote, QuoteMap};

    pub use crate::mixing::fit_mixing;
}
