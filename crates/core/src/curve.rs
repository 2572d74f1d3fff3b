//! A term structure of one rate.

use std::sync::Arc;

use crate::{Error, check};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Pillar {
    time: f64,
    /// The zero rate times the time.
    growth: f64,
}

/// Continuously compounded rates by time. Forward rates are flat between pillars and beyond the last.
///
/// Clones share their pillars.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve(Arc<[Pillar]>);

impl Curve {
    /// The most pillars.
    pub const MAX_PILLARS: usize = 1000;

    /// A curve through pairs of a time in years and the zero rate until then. Times must rise.
    pub fn from_zero_rates(pillars: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        Self::new(pillars, |time, rate| check::finite("rate", rate * time))
    }

    /// A curve through pairs of a time in years and the discount factor until then. Times must rise.
    pub fn from_discount_factors(pillars: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        Self::new(pillars, |_, factor| Ok(-check::positive("df", factor)?.ln()))
    }

    fn new(
        given: impl IntoIterator<Item = (f64, f64)>,
        growth: impl Fn(f64, f64) -> Result<f64, Error>,
    ) -> Result<Self, Error> {
        let mut pillars = Vec::<Pillar>::new();
        for (time, value) in given {
            check::later("expiry", time, pillars.last().map_or(0.0, |last| last.time))?;
            check::count("pillars", pillars.len() + 1, Self::MAX_PILLARS)?;
            pillars.push(Pillar { time, growth: growth(time, value)? });
        }
        if pillars.is_empty() {
            return Err(Error::Unsupported("a curve needs at least one pillar".into()));
        }
        Ok(Self(pillars.into()))
    }

    /// The zero rate until `time`. At time 0 it is the first forward rate.
    pub fn zero_rate(&self, time: f64) -> f64 {
        if time > 0.0 { self.growth(time) / time } else { self.forward_rate(0.0) }
    }

    /// The discount factor until `time`.
    pub fn discount(&self, time: f64) -> f64 {
        (-self.growth(time)).exp()
    }

    /// The times of the pillars, with their zero rates.
    pub fn pillars(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(|pillar| (pillar.time, pillar.growth / pillar.time))
    }

    /// The pillar at or before `time`, and the forward rate from there on.
    fn piece(&self, time: f64) -> (Pillar, f64) {
        let index = self.0.partition_point(|pillar| pillar.time <= time).min(self.0.len() - 1);
        let start = index.checked_sub(1).map_or(Pillar { time: 0.0, growth: 0.0 }, |before| self.0[before]);
        let end = self.0[index];
        (start, (end.growth - start.growth) / (end.time - start.time))
    }

    pub(crate) fn forward_rate(&self, time: f64) -> f64 {
        self.piece(time).1
    }

    fn growth(&self, time: f64) -> f64 {
        let (start, rate) = self.piece(time);
        start.growth + rate * (time - start.time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forward_rates_are_flat_between_pillars_and_beyond() -> Result<(), Error> {
        let curve = Curve::from_zero_rates([(1.0, 0.02), (3.0, 0.04)])?;
        for (time, rate) in [(0.0, 0.02), (0.5, 0.02), (2.0, 0.035), (3.0, 0.04), (5.0, 0.044)] {
            assert!((curve.zero_rate(time) - rate).abs() < 1e-16, "{time}");
        }
        let same = Curve::from_discount_factors([1.0, 3.0].map(|time| (time, curve.discount(time))))?;
        assert!((same.zero_rate(5.0) - 0.044).abs() < 1e-15);
        Ok(())
    }

    #[test]
    fn bad_pillars_are_named() {
        let cause =
            |pillars: &[(f64, f64)]| Curve::from_zero_rates(pillars.to_vec()).unwrap_err().to_string();
        assert!(cause(&[(1.0, 0.02), (0.5, 0.02)]).contains("expiry is 0.5, but must be after 1"));
        assert!(cause(&[(1.0, f64::NAN)]).contains("rate"));
        assert!(cause(&[]).contains("at least one pillar"));
        assert!(cause(&(1..1002).map(|day| (f64::from(day), 0.0)).collect::<Vec<_>>()).contains("1000"));
    }
}
