//! The factor by which a local-stochastic model multiplies the spot's volatility.

use knockout_special::Spline;

use crate::{Error, check};

/// A function L of time and the spot that multiplies the spot's volatility, so that a model matches a whole
/// surface of quotes. With a volatility that stands still, that is local volatility.
///
/// It is made of slices, each constant in time up to its end. The last holds on. Within one, ln L is a natural
/// cubic spline in the logarithm of the spot, whose slope fades within one more spacing beyond its ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Leverage {
    spot: f64,
    slices: Vec<Slice>,
}

/// A [`Leverage`] within one period.
#[derive(Clone, Debug, PartialEq)]
pub struct Slice {
    until: f64,
    mixing: f64,
    knots: Vec<(f64, f64)>,
    /// ln L against ln(S/spot).
    pub(crate) spline: Spline,
}

impl Leverage {
    /// The most slices.
    pub const MAX_SLICES: usize = 1000;
    /// The most knots in one.
    pub const MAX_KNOTS: usize = 200;

    /// A leverage of 1, for a model that is written around `spot`. At any other spot, both stay fixed in the level.
    pub fn new(spot: f64) -> Result<Self, Error> {
        Ok(Self { spot: check::positive("spot", spot)?, slices: Vec::new() })
    }

    /// Adds a slice that holds `until` a time in years, through pairs of a level of the spot and the leverage there.
    /// Times and levels must rise. In this period, `mixing` multiplies the volatility of the model's factor.
    pub fn with_slice(
        mut self,
        until: f64,
        mixing: f64,
        knots: impl IntoIterator<Item = (f64, f64)>,
    ) -> Result<Self, Error> {
        check::later("until", until, self.last_time())?;
        check::non_negative("mixing", mixing)?;
        check::count("slices of a leverage", self.slices.len() + 1, Self::MAX_SLICES)?;
        let knots: Vec<(f64, f64)> = knots.into_iter().take(Self::MAX_KNOTS + 1).collect();
        check::count("knots in a slice of a leverage", knots.len(), Self::MAX_KNOTS)?;
        let (mut places, mut logarithms) = (Vec::<f64>::new(), Vec::new());
        for &(level, leverage) in &knots {
            let x = (check::positive("level", level)? / self.spot).ln();
            if !x.is_finite() || places.last().is_some_and(|last| x < last + 1e-9) {
                return Err(Error::invalid_parameter("level", level, "above the one before"));
            }
            places.push(x);
            logarithms.push(check::between("leverage", leverage, 1e-6, 1e6)?.ln());
        }
        if knots.is_empty() {
            return Err(Error::Unsupported("a slice of a leverage needs at least one knot".into()));
        }
        self.slices.push(Slice { until, mixing, knots, spline: Spline::new(places, logarithms) });
        Ok(self)
    }

    /// The spot that it is written around.
    pub fn spot(&self) -> f64 {
        self.spot
    }

    /// The slices, in order.
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// The leverage at a `time` in years and a level of the `spot`.
    pub fn at(&self, time: f64, spot: f64) -> f64 {
        self.slice_at(time).map_or(1.0, |slice| slice.spline.at((spot / self.spot).ln())[0].exp())
    }

    pub(crate) fn slice_at(&self, time: f64) -> Option<&Slice> {
        self.slices.get(self.slices.partition_point(|slice| slice.until < time)).or(self.slices.last())
    }

    pub(crate) fn last_time(&self) -> f64 {
        self.slices.last().map_or(0.0, |slice| slice.until)
    }
}

impl Slice {
    /// The time at which it ends.
    pub fn until(&self) -> f64 {
        self.until
    }

    /// What the volatility of the factor is multiplied by.
    pub fn mixing(&self) -> f64 {
        self.mixing
    }

    /// The levels of the spot, each with the leverage there.
    pub fn knots(&self) -> &[(f64, f64)] {
        &self.knots
    }
}
