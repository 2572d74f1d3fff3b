//! Matches the names in a header to columns.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use crate::column::ColumnSet;
use crate::notice;
use crate::results::{GREEK_COLUMNS, RESULT_COLUMNS};
use crate::{Cell, Cells, Column, Fault, Table};

/// Ordinary words that are one slip away from a column's name, but no slip.
const INNOCENT: [&str; 17] = [
    "date", "data", "rank", "gate", "rating", "ratio", "meta", "zeta", "eta", "power", "lot", "slot", "sort",
    "file", "layout", "case", "hash",
];

/// The most doubts about a header. Every row repeats them.
const MAX_DOUBTS: usize = 4;

/// The header of a table.
#[derive(Clone, Debug)]
pub struct Header {
    names: Vec<String>,
    /// Each known column with its position.
    known: Vec<(Column, usize)>,
    /// The columns whose name has a percent sign.
    in_percent: ColumnSet,
    /// Names that may have been meant as a known column.
    doubts: Vec<String>,
    notice: Option<String>,
}

/// A name without case, blanks and punctuation.
pub(crate) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The column that a name spells, and whether it is only a vague name for it.
type Meaning = (Column, bool);

/// What each plain name means in each kind of table.
static MEANINGS: LazyLock<HashMap<(Table, String), Meaning>> = LazyLock::new(|| {
    let spellings = |table: Table| {
        Column::of(table).flat_map(move |column| {
            let aliases = column.aliases().iter().chain(column.local_aliases(table)).copied();
            let spellings = [column.name()].into_iter().chain(aliases);
            spellings.map(move |spelling| ((table, plain(spelling)), (column, spelling.starts_with('?'))))
        })
    };
    Table::ALL.into_iter().flat_map(spellings).collect()
});

fn recognise(name: &str, table: Table) -> Option<Meaning> {
    MEANINGS.get(&(table, plain(name.get(..name.len().min(64))?))).copied()
}

impl Header {
    /// The column that `name` spells.
    pub fn recognise(name: &str, table: Table) -> Option<Column> {
        recognise(name, table).map(|(column, _)| column)
    }

    /// How much a row looks like a header: the number of its cells that name a column.
    pub fn score<'a>(names: impl Iterator<Item = &'a str>, table: Table) -> usize {
        names.filter_map(|name| recognise(name, table)).map(|(_, vague)| if vague { 1 } else { 2 }).sum()
    }

    /// Reads a header. `supplied` are the columns that come from elsewhere if the table lacks them.
    pub fn new(names: Vec<String>, table: Table, supplied: &[Column]) -> Result<Self, Fault> {
        // Alone, rf may be the risk-free rate. Beside rd it is the foreign one.
        let has_rd = Column::Rate.is_in(table) && names.iter().any(|name| plain(name) == "rd");
        let foreign = |name: &str| (has_rd && plain(name) == "rf").then_some((Column::Dividend, true));
        let matches: Vec<_> =
            names.iter().map(|name| recognise(name, table).or_else(|| foreign(name))).collect();
        let mut header =
            Self { names, known: Vec::new(), in_percent: ColumnSet::EMPTY, doubts: Vec::new(), notice: None };
        header.place(&matches)?;

        let absent: Vec<Column> =
            Column::of(table).filter(|&column| !header.has(column) && !column.is_incidental()).collect();
        let mut unread = Vec::new();
        for (index, name) in header.names.iter().enumerate() {
            if matches[index].is_none() && name.len() < 64 {
                match doubt_name(name, index, &absent, supplied)? {
                    Some(doubt) => header.doubts.push(doubt),
                    None => unread.push(name.as_str()),
                }
            }
        }
        header.notice = notice::of_unread(&unread, table);
        header.doubts.truncate(MAX_DOUBTS);
        Ok(header)
    }

    /// Gives each column its position, from what each name spells and whether it does so only vaguely.
    fn place(&mut self, matches: &[Option<Meaning>]) -> Result<(), Fault> {
        for vague in [false, true] {
            for (index, column) in matches
                .iter()
                .enumerate()
                .filter_map(|(index, found)| Some((index, found.filter(|f| f.1 == vague)?.0)))
            {
                match self.position(column) {
                    Some(earlier) if !vague || matches[earlier].is_some_and(|found| found.1) => {
                        let [first, second] = [earlier, index]
                            .map(|at| format!("{} ({})", at + 1, Cell::text(&self.names[at])));
                        let both = format!("columns {first} and {second} both give {}", column.name());
                        if !column.is_later() {
                            return Err(Fault::of_row(format!(
                                "duplicate column: {both}; remove or rename one"
                            )));
                        }
                        if !column.is_incidental() {
                            self.doubts.push(format!("{both}, and only the first was read"));
                        }
                    }
                    Some(_) => {}
                    None => {
                        self.known.push((column, index));
                        if self.names[index].contains('%') {
                            self.in_percent.insert(column);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// What to tell the user, once, of unread columns that sound like terms of a trade. It alters no status.
    pub fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    /// The names as they were given.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each known column with its position.
    pub fn known(&self) -> &[(Column, usize)] {
        &self.known
    }

    /// Whether the table has `column`.
    pub fn has(&self, column: Column) -> bool {
        self.position(column).is_some()
    }

    fn position(&self, column: Column) -> Option<usize> {
        self.known.iter().find(|known| known.0 == column).map(|known| known.1)
    }

    /// What the table calls `column`.
    pub(crate) fn spelling(&self, column: Column) -> &str {
        self.position(column).map_or(column.name(), |index| self.names[index].trim())
    }

    #[inline]
    pub(crate) fn is_in_percent(&self, column: Column) -> bool {
        self.in_percent.contains(column)
    }

    pub(crate) fn doubts(&self) -> &[String] {
        &self.doubts
    }

    /// Picks the known cells of a row, given a way to get the cell at a position.
    #[inline(always)]
    pub fn select<'a>(&self, mut cell: impl FnMut(usize) -> Cell<'a>) -> Cells<'a> {
        let mut cells = Cells::default();
        for &(column, index) in &self.known {
            cells.set(column, cell(index));
        }
        cells
    }

    /// The positions of the columns that a result keeps, each with a name that no other column has.
    ///
    /// The results of an earlier run are dropped. A user's own column that only shares a name with a result
    /// column, such as the price that a trade was done at, is kept as `input_price`.
    pub fn kept(&self) -> Vec<(usize, String)> {
        let lower: Vec<String> = self.names.iter().map(|name| name.trim().to_lowercase()).collect();
        let is_result =
            |name: &String| RESULT_COLUMNS.iter().chain(&GREEK_COLUMNS).any(|result| result == name);
        let ours = lower.windows(RESULT_COLUMNS.len()).any(|names| names == RESULT_COLUMNS)
            || RESULT_COLUMNS.iter().all(|result| lower.iter().any(|name| name == result));
        let mut taken: HashSet<String> = HashSet::new();
        let rename = |(index, name): (usize, &String)| {
            let stem = match name.trim() {
                "" => format!("column_{}", index + 1),
                name if is_result(&lower[index]) => format!("input_{name}"),
                name => name.to_owned(),
            };
            let candidates = [stem.clone()].into_iter().chain((index + 1..).map(|n| format!("{stem}_{n}")));
            (
                index,
                candidates.into_iter().find(|candidate| taken.insert(candidate.clone())).unwrap_or_default(),
            )
        };
        self.names
            .iter()
            .enumerate()
            .filter(|(index, _)| !(ours && is_result(&lower[*index])))
            .map(rename)
            .collect()
    }
}

/// The doubt about an unknown name at `index`, if it may have been meant as one of the `absent` columns.
fn doubt_name(
    name: &str,
    index: usize,
    absent: &[Column],
    supplied: &[Column],
) -> Result<Option<String>, Fault> {
    let unknown = format!("column {} ({}) is not known", index + 1, Cell::text(name));
    match absent.iter().find(|&&column| is_slip(name, column)) {
        Some(column) if column.is_later() => {
            return Ok(Some(format!("{unknown} and was ignored: is it {}?", column.name())));
        }
        Some(column) => {
            return Err(Fault::of_row(format!(
                "{unknown}: is it {}? Correct it, or rename it so that it passes through",
                column.name()
            )));
        }
        None => {}
    }
    // Longer names, such as rebate_usd, may well mean something else, so they only earn a warning.
    let words = notice::words(name);
    let overlooked = |column: &&Column| {
        let suggests =
            |hints: &[&str]| words.iter().any(|word| word == column.name() || hints.contains(&word.as_str()));
        !supplied.contains(column) && column.hints().is_some_and(suggests)
    };
    let column = absent.iter().find(overlooked);
    Ok(column.map(|column| format!("{unknown} and was ignored, while {} is absent", column.name())))
}

/// Whether `name` is a slip of the finger away from one of the column's names.
fn is_slip(name: &str, column: Column) -> bool {
    let name = plain(name);
    let is_other = |word: &&str| **word == name;
    if INNOCENT.iter().any(is_other)
        || RESULT_COLUMNS.iter().any(is_other)
        || GREEK_COLUMNS.iter().any(is_other)
    {
        return false;
    }
    let spellings = [column.name()]
        .into_iter()
        .chain(column.aliases().iter().copied().filter(|alias| !alias.starts_with('?')));
    spellings.map(plain).any(|spelling| {
        let allowed = match spelling.len() {
            0..=3 => return false,
            4..=7 => 1,
            // Two slips would make barrier_end of barrier_id.
            8..=10 if column.is_later() => 1,
            _ => 2,
        };
        // Names with digits, such as rr10 and rr15, differ on purpose.
        !spelling.contains(|c: char| c.is_ascii_digit())
            && strsim::damerau_levenshtein(&name, &spelling) <= allowed
    })
}
