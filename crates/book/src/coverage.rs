//! The spot and the expiries that a model was fitted to, and whether a trade is far from them.

use crate::Column::{Expiry, FittedSpot, Misses, Spot};
use crate::Fault;
use crate::fields::Fields;
use crate::message::rounded;
use crate::parameters::AT;

/// A spot that has moved by more than this factor has usually taken the smile with it.
const FAR_SPOT: f64 = 1.15;
/// A trade is far if it runs more than this many times as long as the longest quote.
const FAR_LONGER: f64 = 2.0;
/// It is also far if the shortest quote runs more than this many times as long. Smiles steepen only as 1/√T.
const FAR_SHORTER: f64 = 3.0;
/// A year and a tenor of twelve months may differ by some days.
const SLACK: f64 = 1.02;

/// The lowest and the highest of some numbers.
#[derive(Clone, Copy, Debug, Default)]
struct Span(Option<(f64, f64)>);

impl Span {
    fn include(&mut self, number: Option<f64>) {
        if let Some(number) = number.filter(|number| *number > 0.0 && number.is_finite()) {
            let (low, high) = self.0.unwrap_or((number, number));
            self.0 = Some((low.min(number), high.max(number)));
        }
    }

    /// The span in words, if `number` is further than these factors below or above it.
    fn excludes(self, number: f64, below: f64, above: f64) -> Option<String> {
        let (low, high) = self.0.filter(|(low, high)| number * below < *low || number > high * above)?;
        Some(if low == high {
            rounded(low).to_string()
        } else {
            format!("{} to {}", rounded(low), rounded(high))
        })
    }
}

/// The expiry and the strike of each quote among `misses`, which are like `K90@0.5000=+1.2e-4 atm@1.0000=-3.0e-8`.
pub(crate) fn listed(misses: &str) -> impl Iterator<Item = (Option<f64>, Option<f64>)> {
    let quotes = misses.split(' ').filter_map(|miss| miss.split_once('=')?.0.rsplit_once(AT));
    quotes.map(|(quote, time)| {
        (time.parse().ok(), quote.strip_prefix('K').and_then(|strike| strike.parse().ok()))
    })
}

/// What a fit saw, as far as its rows tell.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Coverage {
    spots: Span,
    /// Fits of release 0.1 do not have their spot, but it is usually among their strikes.
    strikes: Span,
    expiries: Span,
}

impl Coverage {
    /// That of a surface, which warns of its expiries itself.
    pub(crate) fn of_spot(spot: f64) -> Self {
        Self { spots: Span(Some((spot, spot))), ..Self::default() }
    }

    /// Adds a row of a fit.
    pub(crate) fn include(&mut self, fields: &mut Fields<'_>, expiry: Option<f64>) {
        self.spots.include(fields.leniently(FittedSpot, Fields::number));
        self.expiries.include(expiry);
        let misses = fields.label(Misses).unwrap_or_default();
        for (expiry, strike) in listed(&misses) {
            self.expiries.include(expiry);
            self.strikes.include(strike);
        }
    }

    /// The spot of the quotes, if the fit tells it.
    pub(crate) fn spot(&self) -> Option<f64> {
        self.spots.0.map(|span| span.0)
    }

    /// The doubts about a trade at this spot and expiry.
    pub(crate) fn doubts(&self, spot: f64, expiry: f64) -> impl Iterator<Item = Fault> + use<> {
        let (levels, what) =
            if self.spots.0.is_some() { (self.spots, "spot") } else { (self.strikes, "strikes") };
        let far_spot = levels.excludes(spot, FAR_SPOT, FAR_SPOT).map(|fitted| {
            Fault::new(
                Spot,
                format!("{} is far from the {what} that the model was fitted at, {fitted}", rounded(spot)),
            )
        });
        let far_expiry =
            self.expiries.excludes(expiry, FAR_SHORTER * SLACK, FAR_LONGER * SLACK).map(|fitted| {
                Fault::new(
                    Expiry,
                    format!(
                        "{} years is far from the expiry that the model was fitted to, {fitted}",
                        rounded(expiry)
                    ),
                )
            });
        far_spot.into_iter().chain(far_expiry).filter(move |_| expiry > 0.0)
    }
}
