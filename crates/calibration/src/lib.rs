//! Fits models to quoted volatilities, and gives any model the leverage that matches them all.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which re-exports it as
//! `knockout::calibration`.

mod any_model;
mod arbitrage;
mod black;
mod calibrator;
mod chain;
mod delta;
mod descent;
mod fit;
mod fx;
mod hagan;
mod least_squares;
mod parameters;
mod quote_map;
mod readings;
mod rough;
mod search;
mod slopes;
mod smile;
mod surface;
mod tails;
mod targets;
mod vanilla;
mod variable;
mod wings;

pub use any_model::{ModelCalibrator, ModelFit};
pub use calibrator::Calibrator;
pub use chain::{Chain, ImpliedSmile, Omission, OptionQuote};
pub use delta::{AtmConvention, DeltaConvention};
pub use fit::{Fit, FitWarning, Miss};
pub use fx::{FxQuotes, Strangle};
pub use quote_map::{Bucket, Link, QuoteMap, link};
pub use smile::Smile;
pub use surface::{Surface, SurfaceCalibrator, fit_mixing};
