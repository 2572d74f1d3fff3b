//! Fits SABR, λ-SABR and Heston to quoted volatilities, and gives any model the leverage that matches them all.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which re-exports it as
//! `knockout::calibration`.

mod arbitrage;
mod black;
mod calibrator;
mod delta;
mod fit;
mod fx;
mod hagan;
mod least_squares;
mod parameters;
mod rough;
mod search;
mod smile;
mod surface;
mod targets;
mod vanilla;

pub use calibrator::Calibrator;
pub use delta::{AtmConvention, DeltaConvention};
pub use fit::{Fit, FitWarning, Miss};
pub use fx::{FxQuotes, Strangle};
pub use smile::Smile;
pub use surface::{Surface, SurfaceCalibrator, fit_mixing};
