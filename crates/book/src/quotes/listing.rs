//! The cells of one listed option.

use knockout::calibration::OptionQuote;

use super::Sheet;
use super::grid::{Line, is_percentage, median, rough_number};
use super::label::{Level, Side, Subject};
use super::row::{Entry, halves};
use crate::{Cell, Column, Fault};

/// A column whose median is above this is in points. Few chains have such volatilities even in their wings.
const HIGHEST_MEDIAN: f64 = 3.0;

/// One option of a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Listing {
    pub(super) side: Side,
    pub(super) strike: f64,
    /// Bid and ask, with 0 for what is absent.
    pub(super) prices: Option<[f64; 2]>,
    pub(super) vols: Option<[f64; 2]>,
    pub(super) quote: OptionQuote,
}

/// Which columns of a chain are read, and how.
pub(super) struct Listings<'a> {
    sheet: &'a Sheet<'a>,
    /// Whether the volatilities are fitted. Otherwise they only check the prices.
    pub(super) fits_vols: bool,
    /// What a bare volatility is divided by.
    vol_unit: f64,
    /// Whether the columns of bids hold anything, if only zeros.
    has_bids: bool,
}

impl<'a> Listings<'a> {
    pub(super) fn new(sheet: &'a Sheet<'a>) -> Result<Self, Fault> {
        let Sheet { columns, frame, options, .. } = sheet;
        let is_filled =
            |index: usize| frame.column(index).filter_map(rough_number).any(|number| number > 1e-3);
        let sides = [None, Some(Side::Call), Some(Side::Put)].into_iter();
        let mut bids = sides.filter_map(|side| columns.find(Subject::Price, side, Level::Bid));
        let has_bids = bids.clone().any(|index| frame.column(index).next().is_some());
        let has_market = bids.any(is_filled);
        let vols = columns.all(Subject::Vol).find(|&index| is_filled(index));
        // A column under the name that plain tables use is what its writer wants fitted.
        let is_own = vols.is_some_and(|index| {
            crate::Header::recognise(&frame.names[index], crate::Table::Quotes).is_some()
        });
        let fits_vols = options
            .wants_vols()
            .unwrap_or(vols.is_some() && (is_own || !has_market) || !columns.has(Subject::Price));
        if !fits_vols && !columns.has(Subject::Price) {
            return Err(Fault::of_row("--quoted is prices, but the table has none"));
        }
        let bare =
            vols.into_iter().flat_map(|index| frame.column(index)).filter(|&cell| !is_percentage(cell));
        let usual = median(bare.filter_map(rough_number).filter(|&vol| vol > 1e-3));
        let are_large = usual.is_some_and(|usual| usual > HIGHEST_MEDIAN);
        let name = vols.map_or("", |index| frame.names[index].as_str());
        let is_known = columns.is_on_coins || name.contains('%');
        if let Some(usual) = usual.filter(|_| fits_vols) {
            let name = Cell::text(name);
            match (are_large, options.is_in_points()) {
                (true, false) if !is_known => {
                    return Err(Fault::of_row(format!(
                        "the volatilities in column {name} are near {usual}; --vol-unit points reads them as percentages"
                    )));
                }
                (false, true) if usual < 1.0 => {
                    return Err(Fault::of_row(format!(
                        "the volatilities in column {name} are near {usual}, which is no number of points; leave out --vol-unit"
                    )));
                }
                _ => {}
            }
        }
        let is_in_points = are_large || fits_vols && options.is_in_points();
        Ok(Self { sheet, fits_vols, has_bids, vol_unit: if is_in_points { 100.0 } else { 1.0 } })
    }

    /// The number in a cell, which is 0 if it is empty.
    pub(super) fn number(&self, entry: Entry<'_>, subject: Subject) -> Result<f64, String> {
        let refuse = |cause: &str| entry.describe(format_args!("{} {cause}", entry.cell));
        let (number, has_sign) = match entry.cell {
            Cell::Empty => return Ok(0.0),
            Cell::Number(number) => (number, false),
            Cell::Text(text) => {
                let number =
                    self.sheet.reader.notation.number(text).map_err(|cause| entry.describe(cause))?;
                number.ok_or_else(|| refuse("is not a finite number"))?
            }
        };
        match (subject == Subject::Vol, has_sign) {
            (false, true) => Err(refuse("is a percentage, but an amount is needed")),
            (true, false) => Ok(number / self.vol_unit),
            _ => Ok(number),
        }
    }

    /// The bid and the ask of `subject`, and whether they are a market. A single number stands for both.
    fn two_way(
        &self,
        line: &Line,
        subject: Subject,
        side: Option<Side>,
    ) -> Result<Option<([f64; 2], bool)>, String> {
        let at =
            |level| self.sheet.columns.find(subject, side, level).map(|index| self.sheet.entry(line, index));
        let number = |entry: Entry<'_>| self.number(entry, subject);
        let mid = at(Level::Mid);
        let market = at(Level::Bid)
            .zip(at(Level::Ask))
            .filter(|_| if subject == Subject::Price { self.has_bids } else { mid.is_none() });
        if let Some((bid, ask)) = market {
            return Ok(Some(([number(bid)?, number(ask)?], true)));
        }
        let Some(one) = mid.or(at(Level::Last)) else { return Ok(None) };
        let half = |text: &str| number(Entry { cell: Cell::text(text), ..one });
        Ok(Some(match halves(one.cell) {
            Some([bid, ask]) => ([half(&bid)?, half(&ask)?], true),
            None => ([number(one)?; 2], false),
        }))
    }

    /// Whether `line` has an option in the columns of `side`.
    pub(super) fn is_listed(&self, line: &Line, side: Option<Side>) -> bool {
        let subjects = [Subject::Price, Subject::Vol, Subject::Symbol];
        let levels = [Level::Mid, Level::Bid, Level::Ask, Level::Last];
        let mut cells = subjects
            .into_iter()
            .flat_map(|subject| levels.map(|level| self.sheet.columns.find(subject, side, level)));
        side.is_none() || cells.any(|index| index.is_some_and(|index| line.cell(index) != Cell::Empty))
    }

    /// The option of `line` in the columns of `side`, or its only one, which is on the side `otherwise`.
    pub(super) fn read(
        &self,
        line: &Line,
        side: Option<Side>,
        otherwise: Option<Side>,
    ) -> Result<Listing, String> {
        let Sheet { columns, reader, .. } = self.sheet;
        let describe = |fault: Fault| fault.describe(line.place, &reader.header);
        let strikes = columns.find(Subject::STRIKE, side, Level::Mid).or(columns.all(Subject::STRIKE).next());
        let strike = match strikes
            .map(|index| self.sheet.entry(line, index))
            .filter(|entry| entry.cell != Cell::Empty)
        {
            Some(entry) => self.number(entry, Subject::STRIKE)?,
            None => {
                columns
                    .symbol(line, side)
                    .ok_or_else(|| describe(Fault::new(Column::Strike, "strike is missing")))?
                    .strike
            }
        };
        let own = side.or_else(|| columns.side(line)).or(otherwise);
        let own =
            own.ok_or_else(|| describe(Fault::of_row("the row does not say whether it is a call or a put")))?;
        let prices = self.two_way(line, Subject::Price, side)?;
        let vols = match self.two_way(line, Subject::Vol, side) {
            Err(_) if !self.fits_vols => None,
            vols => vols?.map(|vols| vols.0),
        };
        // Beside volatilities, only a market says anything: a last price may be days old.
        let prices = prices.filter(|(_, is_market)| *is_market || !self.fits_vols).map(|prices| prices.0);
        let build = || {
            let mut quote =
                if own == Side::Call { OptionQuote::call(strike) } else { OptionQuote::put(strike) }?;
            quote = prices.map_or(Ok(quote), |[bid, ask]| quote.with_prices(bid, ask))?;
            let [bid, ask] = vols.unwrap_or_default();
            if self.fits_vols { quote.with_volatilities(bid, ask) } else { Ok(quote) }
        };
        let quote = build().map_err(|error| describe(error.into()))?;
        Ok(Listing { side: own, strike, prices, vols, quote })
    }
}
