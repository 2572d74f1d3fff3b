//! Matches the names in a header to columns.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use crate::column::ColumnSet;
use crate::definitions::{other_meaning, shared_column};
use crate::results::{GREEK_COLUMNS, RESULT_COLUMNS};
use crate::{Cell, Cells, Column, Definitions, Fault, Table};
use crate::{notice, quotes};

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
    /// The plain name and the position of each parameter that only the user's models have.
    own: Vec<(String, usize)>,
    definitions: Definitions,
    /// The columns whose name has a percent sign, or whose bare numbers are said to be percentages.
    in_percent: ColumnSet,
    in_points: bool,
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
    /// The units in which a volatility of 20% is 0.2, and 20.
    pub const VOL_UNITS: [&str; 2] = ["decimal", "points"];

    /// The column that `name` spells.
    pub fn recognise(name: &str, table: Table) -> Option<Column> {
        recognise(name, table).map(|(column, _)| column)
    }

    /// How much a row looks like a header: the number of its cells that name a column.
    pub fn score<'a>(names: impl Iterator<Item = &'a str>, table: Table) -> usize {
        names.filter_map(|name| recognise(name, table)).map(|(_, vague)| if vague { 1 } else { 2 }).sum()
    }

    /// The same for a whole row, which in a table of quotes may have vendors' names, or be the edge of a matrix.
    pub fn score_row(names: &[&str], table: Table) -> usize {
        if table == Table::Quotes { quotes::score(names) } else { Self::score(names.iter().copied(), table) }
    }

    /// Whether a column called `name` may be read.
    pub fn is_read(name: &str, table: Table) -> bool {
        recognise(name, table).is_some() || table == Table::Quotes && quotes::is_label(name)
    }

    /// Whether `name` is that of a price or a volatility, in a table of quotes.
    pub fn is_quote(name: &str) -> bool {
        quotes::is_quote(name)
    }

    /// Whether two rows, one above the other, may both be of the header.
    pub fn are_stacked(upper: &[&str], lower: &[&str], table: Table) -> bool {
        table == Table::Quotes && quotes::are_stacked(upper, lower)
    }

    /// The same columns under the `names` that messages are to use.
    pub(crate) fn spelled_as(self, names: Vec<String>) -> Self {
        Self { names, ..self }
    }

    /// Reads a header. `supplied` are the columns that come from elsewhere if the table lacks them.
    pub fn new(names: Vec<String>, table: Table, supplied: &[Column]) -> Result<Self, Fault> {
        Self::with_definitions(names, table, supplied, &Definitions::default())
    }

    /// The same where rows may name the models of `definitions`.
    pub fn with_definitions(
        names: Vec<String>,
        table: Table,
        supplied: &[Column],
        definitions: &Definitions,
    ) -> Result<Self, Fault> {
        let own = own_columns(&names, table, definitions)?;
        let is_own = |index: usize| own.iter().any(|own| own.1 == index);
        // Alone, rf may be the risk-free rate. Beside rd it is the foreign one.
        let has_rd = Column::Rate.is_in(table) && names.iter().any(|name| plain(name) == "rd");
        let foreign = |name: &str| (has_rd && plain(name) == "rf").then_some((Column::Dividend, true));
        let meaning = |(index, name): (usize, &String)| {
            recognise(name, table).or_else(|| foreign(name)).filter(|_| !is_own(index))
        };
        let matches: Vec<_> = names.iter().enumerate().map(meaning).collect();
        let mut header = Self {
            names,
            known: Vec::new(),
            own: own.clone(),
            definitions: definitions.clone(),
            in_percent: ColumnSet::EMPTY,
            in_points: false,
            doubts: Vec::new(),
            notice: None,
        };
        let mut lacking = if Column::Model.is_in(table) { definitions.parameters() } else { Vec::new() };
        lacking.retain(|parameter| own.iter().all(|own| own.0 != plain(parameter)));
        header.place(&matches)?;

        let absent: Vec<Column> =
            Column::of(table).filter(|&column| !header.has(column) && !column.is_incidental()).collect();
        let mut unread = Vec::new();
        for (index, name) in header.names.iter().enumerate() {
            if matches[index].is_none() && name.len() < 64 && !is_own(index) {
                match doubt_name(name, index, &absent, supplied)?.or_else(|| doubt_parameter(name, &lacking))
                {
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

    /// The plain name and the position of each column that is a parameter of the user's models alone.
    pub fn own(&self) -> &[(String, usize)] {
        &self.own
    }

    pub(crate) fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    /// Reads quoted volatilities without a percent sign in `unit`: one of [`VOL_UNITS`](Self::VOL_UNITS).
    pub fn set_vol_unit(&mut self, unit: &str) -> Result<(), Fault> {
        if !Self::VOL_UNITS.contains(&unit) {
            let units = Self::VOL_UNITS.join(" or ");
            return Err(Fault::of_row(format!(
                "the vol unit {} is not known; write {units}",
                Cell::text(unit)
            )));
        }
        self.in_points = unit == Self::VOL_UNITS[1];
        Column::VOLATILITIES
            .into_iter()
            .filter(|_| self.in_points)
            .for_each(|column| self.in_percent.insert(column));
        Ok(())
    }

    /// Whether a bare number in `column` is known to be a percentage.
    pub(crate) fn is_in_points(&self, column: Column) -> bool {
        self.in_points && Column::VOLATILITIES.contains(&column)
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
    pub fn select<'a>(&self, cell: impl FnMut(usize) -> Cell<'a>) -> Cells<'a> {
        let mut cells = Cells::default();
        self.fill(&mut cells, cell);
        cells
    }

    /// The same into empty `cells`.
    #[inline(always)]
    pub(crate) fn fill<'a>(&self, cells: &mut Cells<'a>, mut cell: impl FnMut(usize) -> Cell<'a>) {
        for &(column, index) in &self.known {
            cells.set(column, cell(index));
        }
        for (slot, own) in self.own.iter().enumerate() {
            cells.set_own(slot, cell(own.1));
        }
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

/// The columns that are parameters of `definitions`. A fit that holds its own definition may have any.
fn own_columns(
    names: &[String],
    table: Table,
    definitions: &Definitions,
) -> Result<Vec<(String, usize)>, Fault> {
    let has = |column: Column| names.iter().any(|name| Header::recognise(name, table) == Some(column));
    let is_defined_within = table == Table::Parameters && has(Column::Definition) && has(Column::Misses);
    let known: Vec<String> = definitions.parameters().into_iter().map(plain).collect();
    let mut own = Vec::<(String, usize)>::new();
    if !Column::Model.is_in(table) || (known.is_empty() && !is_defined_within) {
        return Ok(own);
    }
    for (index, name) in names.iter().enumerate() {
        let key = plain(name);
        let is_free = || !key.is_empty() && shared_column(name).is_none() && other_meaning(name).is_none();
        if known.contains(&key) || (is_defined_within && is_free()) {
            if let Some((_, earlier)) = own.iter().find(|own| own.0 == key) {
                let (first, second, name) = (earlier + 1, index + 1, Cell::text(name));
                return Err(Fault::of_row(format!(
                    "duplicate column: columns {first} and {second} both give {name}; remove or rename one"
                )));
            }
            own.push((key, index));
        }
    }
    Ok(own)
}

/// The doubt about an unknown name that may have been meant as one of the `lacking` parameters.
fn doubt_parameter(name: &str, lacking: &[&str]) -> Option<String> {
    let is_near = |parameter: &&&str| {
        parameter.len() > 3 && strsim::damerau_levenshtein(&plain(name), &plain(parameter)) <= 1
    };
    let parameter = lacking.iter().find(is_near)?;
    Some(format!("column {} is not known and was ignored: is it {parameter}?", Cell::text(name)))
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
        || (column == Column::Mixing && name == "fixing")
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
