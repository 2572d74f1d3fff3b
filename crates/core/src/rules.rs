//! The rules that a generator has to keep.

use crate::check::Short;
use crate::dynamics::Dynamics;
use crate::{Error, Generator};

/// What rounding may leave of a quantity that should vanish, as a fraction of its size elsewhere.
pub const SLACK: f64 = 1e-9;
/// A coefficient with no value at an end of the range is read this fraction of the way inside it.
const JUST_INSIDE: f64 = 1e-14;

/// Whether the variances are not negative and the correlation is from −1 to 1, up to rounding.
#[inline(always)]
pub fn holds(g: &Generator<f64>) -> bool {
    let (v, c, w) = (g.spot_variance, g.covariance, g.factor_variance);
    v >= 0.0 && w >= 0.0 && c * c <= v * w * (1.0 + 2.0 * SLACK) + 1e-300 && !g.factor_drift.is_nan()
}

/// The generator at (x, y), or next to it if y is an end of the range at which it is only a limit.
fn limit<D: Dynamics + ?Sized>(model: &D, x: f64, y: f64, inward: f64) -> Generator<f64> {
    let (g, near) = (model.at(x, y), model.at(x, y + JUST_INSIDE * inward));
    let or = |value: f64, near: f64| if value.is_nan() { near } else { value };
    Generator::new(or(g.spot_variance, near.spot_variance))
        .with_covariance(or(g.covariance, near.covariance))
        .with_factor_drift(or(g.factor_drift, near.factor_drift))
        .with_factor_variance(or(g.factor_variance, near.factor_variance))
}

/// Checks the generator at one point that an engine has come to.
#[cold]
pub fn at_point<D: Dynamics + ?Sized>(model: &D, x: f64, y: f64) -> Result<(), Error> {
    let (g, today) = (model.at(x, y), model.at(0.0, model.start()));
    let (v, c, w) = (g.spot_variance, g.covariance, g.factor_variance);
    let [least_v, least_w] = [today.spot_variance, today.factor_variance].map(|size| SLACK * size);
    let fault = if v < -least_v {
        format!("the spot's variance is {v:.3e}, which is negative")
    } else if w < -least_w {
        format!("the factor's variance is {w:.3e}, which is negative")
    } else if v.is_nan() || w.is_nan() || g.factor_drift.is_nan() {
        let what = if v.is_nan() {
            "spot's variance"
        } else if w.is_nan() {
            "factor's variance"
        } else {
            "factor's drift"
        };
        format!("the {what} is not a number")
    } else if c.is_nan() && v.is_finite() && w.is_finite() {
        "the covariance is not a number".into()
    } else if c * c > (v + least_v) * (w + least_w) * (1.0 + 2.0 * SLACK) + 1e-300 {
        format!("the correlation is {:.4}, which is outside −1 to 1", c / (v * w).sqrt())
    } else {
        return Ok(());
    };
    Err(Error::InvalidModel(format!("where the factor is {y:.4e} and x is {x:.4}, {fault}")))
}

/// Checks that the factor cannot leave its range through a finite end.
#[inline]
pub fn at_ends<D: Dynamics + ?Sized>(model: &D, x: f64) -> Result<(), Error> {
    let (low, high) = model.range().into_inner();
    for (end, side) in [(low, 1.0), (high, -1.0)] {
        if end.is_finite() {
            let g = model.at(x, end);
            if !(g.factor_variance == 0.0 && side * g.factor_drift >= 0.0) {
                at_doubtful_end(model, x, end, side * (high - low).min(end.abs().max(1.0)))?;
            }
        }
    }
    Ok(())
}

/// `inward` leads from `end` well into the range.
#[cold]
fn at_doubtful_end<D: Dynamics + ?Sized>(model: &D, x: f64, end: f64, inward: f64) -> Result<(), Error> {
    let g = limit(model, x, end, inward);
    let inside = [model.start(), end + 0.1 * inward].map(|y| model.at(x, y));
    let size = |of: fn(&Generator<f64>) -> f64| SLACK * of(&inside[0]).abs().max(of(&inside[1]).abs());
    let (drift, variance) = (g.factor_drift, g.factor_variance);
    let fault = if variance.is_nan() || variance.abs() > size(|g| g.factor_variance) {
        format!("its variance must vanish, but is {}", Short(variance))
    } else if drift.is_nan() || inward.signum() * drift < -size(|g| g.factor_drift) {
        format!("its drift must not point outwards, but is {}", Short(drift))
    } else {
        return Ok(());
    };
    let place = if x == 0.0 { String::new() } else { format!(" where x is {x:.4}") };
    Err(Error::InvalidModel(format!("the factor's range ends at {}, so there {fault}{place}", Short(end))))
}

/// Whether the rules hold at a few points as far out as a grid until `expiry` would go. Where they do not, an
/// engine that looks only at today's point should leave the trade to one that looks further.
pub fn hold_within_reach<D: Dynamics + ?Sized>(model: &D, expiry: f64) -> bool {
    /// In standard deviations.
    const REACH: f64 = 4.0;
    /// The share of the way to an end of the range that is looked at.
    const MOST: f64 = 0.99;
    let (start, (low, high)) = (model.start(), model.range().into_inner());
    let today = model.at(0.0, start);
    let [in_x, in_y] =
        [today.spot_variance, today.factor_variance].map(|rate| REACH * (rate * expiry).sqrt());
    let travel = today.factor_drift * expiry;
    let factors = [
        start + (travel.min(0.0) - in_y).max(MOST * (low - start)),
        start + (travel.max(0.0) + in_y).min(MOST * (high - start)),
    ];
    let spots = if model.depends_on_spot() { &[-in_x, in_x][..] } else { &[0.0] };
    spots.iter().all(|&x| factors.iter().all(|&y| holds(&model.at(x, y))))
}
