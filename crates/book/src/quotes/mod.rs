//! A table of quotes in any layout, to smiles. Nothing here knows of fitting. `docs/quotes.md` has the rules.
//!
//! | module | job |
//! |---|---|
//! | `grid` | the cells as they came |
//! | `label`, `symbol` | what a column's name says, and an option's symbol |
//! | `heading`, `preamble` | the header, of one row or several, and what the lines above it state |
//! | `matrix`, `pivot` | other shapes, to one strike or one FX expiry a row |
//! | `columns` | the part that each column plays |
//! | `expiry`, `underlying` | when each row expires, and what it is on |
//! | `row`, `fx`, `strikes`, `units` | rows of volatilities, and the checks on them |
//! | `chain`, `listing` | rows of listed options |
//! | `group` | the rows of one name as smiles |

mod chain;
mod columns;
mod expiry;
mod fx;
mod grid;
mod group;
mod heading;
mod label;
mod listing;
mod matrix;
mod pivot;
mod preamble;
mod row;
mod settings;
mod strikes;
mod symbol;
mod tally;
mod underlying;
mod units;

use self::columns::{Columns, Kind};
pub use self::grid::QuoteTable;
use self::grid::{Frame, Line};
pub use self::group::QuoteGroup;
pub(crate) use self::heading::{are_stacked, score};
pub(crate) use self::label::{is_label, is_quote};
pub use self::row::QuoteRow;
pub(crate) use self::row::UNNAMED;
pub use self::settings::{QuoteOption, QuoteOptions, QuoteSettings};
use self::tally::Tally;
use crate::{Cell, Cells, Column, Fault, Reader};

/// The quotes of a table.
#[derive(Clone, Debug)]
pub struct Quotes {
    /// What they were read with.
    pub reader: Reader,
    /// One for each strike's volatility, FX expiry, or expiry of a chain.
    pub rows: Vec<QuoteRow>,
    /// What to tell the user once: what was left out, and what was implied.
    pub notices: Vec<String>,
    /// The supplied columns that were not used, since the table has them.
    pub unused: Vec<Column>,
}

impl Quotes {
    /// The smiles of each name, in the order in which the names first appear.
    pub fn groups(&self) -> Vec<QuoteGroup> {
        QuoteRow::grouped(self.rows.clone(), false).iter().map(|rows| QuoteGroup::new(rows)).collect()
    }
}

/// A table whose layout is known.
struct Sheet<'a> {
    frame: Frame,
    columns: Columns,
    reader: Reader,
    options: &'a QuoteOptions,
}

impl Sheet<'_> {
    /// The cells of `line` that have a column of their own.
    fn cells<'a>(&self, line: &'a Line) -> Cells<'a> {
        let mut cells = self.reader.header.select(|index| line.cell(index));
        if let Some(name) = &line.underlying {
            cells.set(Column::Smile, Cell::text(name));
        }
        cells
    }
}

impl QuoteTable {
    /// Finds the layout and reads the quotes. A fault that has a column is about the value supplied for it.
    pub fn read(self, settings: &QuoteSettings<'_>) -> Result<Quotes, Fault> {
        let mut settings = settings.clone();
        let doubts = self.doubts.clone();
        if self.expects_either_mark {
            settings.notation.expect_either_mark();
        }
        let (preamble, frame) = heading::split(self);
        let mut frame = pivot::widened(matrix::melted(frame, &preamble, settings.options)?);
        let mut tally = Tally::default();
        let mut columns = Columns::new(&frame, &preamble, &settings, &mut tally)?;
        if columns.kind != Kind::Plain {
            frame.drop_fillers(&preamble);
        }
        expiry::settle_today(&mut frame, &columns, &preamble, &mut settings, &mut tally)?;
        expiry::settle(&mut frame, &mut columns, &settings);
        columns.observe(&frame, &mut settings.notation);
        underlying::settle(&mut frame, &columns, &settings, &mut tally)?;

        let (mut reader, unused) = settings.reader(columns.header(&frame, &settings)?)?;
        preamble.supply(&mut reader, columns.kind, &mut tally)?;
        underlying::check_spots(&frame, &reader)?;
        doubts.into_iter().for_each(|doubt| reader.doubt(Fault::of_row(doubt)));
        let sheet = Sheet { frame, columns, reader, options: settings.options };
        let rows = match sheet.columns.kind {
            Kind::Chain => chain::read(&sheet, &mut tally)?,
            Kind::Plain | Kind::Volatilities => row::read_all(&sheet, &mut tally)?,
        };
        let notices = tally.finish(sheet.columns.kind, rows.is_empty())?;
        Ok(Quotes { reader: sheet.reader, rows, notices, unused })
    }
}
