//! The risk of a book's rows, once for the command and for Python. `docs/risk.md` has the columns.
//!
//! | module | job |
//! |---|---|
//! | `position` | a row, with the names of what it depends on |
//! | `alpha` | derivatives for a row that has SABR's usual α |
//! | `quotes` | the quotes of each fit, and how it follows them |
//! | `line` | the rows of the result |
//! | `total` | their sums over a book |

mod alpha;
mod line;
mod position;
mod quotes;
mod total;

use std::ops::Range;

use knockout::{Pricer, Progress};
use rayon::prelude::*;

pub use self::line::{Exposure, Line, RISK_COLUMNS};
pub use self::position::Position;
use self::quotes::Maps;
use self::total::Totals;
use crate::{Column, Fault, Place, Quotes, Reader, contained};

/// About so many lines are held at once, unless each thread would then get fewer trades than the second.
const LINES_AT_ONCE: usize = 1 << 16;
const FEWEST_TRADES: usize = 8;
/// A trade has about this many lines beside its quotes.
const USUAL_LINES: usize = 32;

/// The risk of one book.
pub struct Risk {
    pricer: Pricer,
    progress: Progress,
    maps: Option<Maps>,
    totals: Option<Totals>,
}

impl Risk {
    /// The columns that a flag or a keyword fills in the quotes as well. Without a book, they describe a trade, whose
    /// expiry and forward are its own.
    pub fn shared(has_book: bool) -> &'static [Column] {
        use Column::{Dividend, Expiry, Forward, Rate, Smile, Spot};
        if has_book {
            &[Spot, Rate, Dividend, Smile, Forward, Expiry]
        } else {
            &[Spot, Rate, Dividend, Smile]
        }
    }

    /// For the rows that `reader` reads. A trade counts as one on `progress`.
    pub fn new(reader: &Reader, total: bool, progress: Progress) -> Result<Self, Fault> {
        let pricer = Pricer::auto().with_tolerance(reader.tolerance)?.with_progress(progress.clone());
        Ok(Self { pricer, progress, maps: None, totals: total.then(Totals::default) })
    }

    /// Adds the risk to `quotes`, which the parameters of `reader` were fitted to with some held `fixed`. It is refused if
    /// they are of no use to any row.
    pub fn with_quotes(
        self,
        reader: &Reader,
        quotes: &Quotes,
        fixed: &[(String, f64)],
    ) -> Result<Self, Fault> {
        let parameters = reader.parameters.as_ref();
        let parameters =
            parameters.ok_or_else(|| Fault::of_row("quotes need params, the fit that was made to them"))?;
        Ok(Self { maps: Some(Maps::new(parameters, quotes, fixed, self.progress.clone())?), ..self })
    }

    /// The rows to [`add`](Self::add) in one call, so that memory stays flat. No result depends on it.
    pub fn rows_at_once(&self) -> usize {
        let lines = USUAL_LINES + self.maps.as_ref().map_or(0, Maps::most_quotes);
        (LINES_AT_ONCE / lines).max(FEWEST_TRADES * rayon::current_num_threads())
    }

    /// The exposures of the next `rows`, in order. With totals, only those that have failed keep their lines.
    pub fn add(
        &mut self,
        reader: &Reader,
        rows: Range<usize>,
        read: impl Fn(usize) -> Result<Position, Fault> + Sync,
        place: impl Fn(usize) -> Place + Sync,
    ) -> Vec<Exposure> {
        let positions: Vec<_> =
            rows.clone().into_par_iter().map(|row| contained(|| read(row)).flatten()).collect();
        if let Some((maps, parameters)) = self.maps.as_mut().zip(reader.parameters.as_ref()) {
            maps.prepare(parameters, positions.iter().flatten());
        }
        let exposure = |(position, row): (Result<Position, Fault>, usize)| {
            let describe = |fault: &Fault| fault.describe(place(row), &reader.header);
            let exposure = contained(|| self.exposure(reader, position?, &describe)).flatten();
            exposure.unwrap_or_else(|fault| Exposure::failed(&describe(&fault)))
        };
        let mut exposures: Vec<Exposure> =
            positions.into_par_iter().zip(rows).with_max_len(1).map(exposure).collect();
        if let Some(totals) = &mut self.totals {
            exposures.iter_mut().for_each(|exposure| totals.take(exposure));
        }
        exposures
    }

    fn exposure(
        &self,
        reader: &Reader,
        mut position: Position,
        describe: &dyn Fn(&Fault) -> String,
    ) -> Result<Exposure, Fault> {
        let map =
            self.maps.as_ref().zip(position.fit.as_deref()).map(|(maps, fit)| maps.find(fit)).transpose()?;
        if self.maps.is_some() && map.is_none() {
            let cause = "the row has a model of its own, so it has no risk to the quotes";
            position.row.doubts.push(Fault::new(Column::Model, cause));
        }
        let sensitivities = match map {
            Some(map) => self.pricer.risk_with_quotes(&position.row.trade, map)?,
            None => self.pricer.risk(&position.row.trade)?,
        };
        let values = match &position.usual {
            Some(usual) => alpha::derivatives(reader, usual, &position.row.trade, &sensitivities)?,
            None => sensitivities.iter().map(knockout::Sensitivity::value).collect(),
        };
        Exposure::new(
            &position,
            sensitivities.iter().zip(values),
            map.map_or(&[], |map| map.warnings()),
            describe,
        )
    }

    /// The totals, if they were asked for.
    pub fn finish(self) -> Vec<Line> {
        self.totals.map_or_else(Vec::new, Totals::finish)
    }
}
