//! Rows of cells as a file had them, whatever its format, in one buffer.

use knockout_book::{BATCH_ROWS, Cell, Fault};

use super::limits::BATCH_BYTES;

/// How a file typed a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Text, which may spell a number.
    Text,
    /// A number, in JSON's notation.
    Number,
    /// Any other JSON value.
    Json,
    /// A number that a workbook shows with a percent sign, as [`percentage`](super::percentage) spells it.
    Percentage,
    /// A date of a workbook, in ISO notation.
    Date,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    start: u32,
    end: u32,
    kind: Kind,
}

impl Span {
    /// Adds `text` to `buffer`, and tells where it is.
    pub(super) fn append(buffer: &mut String, text: &str, kind: Kind) -> Self {
        let start = buffer.len() as u32;
        buffer.push_str(text);
        Self { start, end: buffer.len() as u32, kind }
    }
}

#[derive(Debug)]
struct Entry {
    /// Where its cells end.
    end: usize,
    line: u64,
    flaw: Option<Box<Fault>>,
    is_comma_separated: bool,
}

/// Rows of cells.
#[derive(Debug, Default)]
pub struct Batch {
    text: String,
    spans: Vec<Span>,
    rows: Vec<Entry>,
    /// Whether the open row is one line without quotes that was split at commas.
    is_comma_separated: bool,
    /// Whether its format tells numbers from text.
    is_typed: bool,
}

/// One row of a batch.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    text: &'a str,
    spans: &'a [Span],
    /// Its line in the file, from 1, or 0 if it is from none.
    pub line: u64,
    /// Why the row cannot be trusted, if it cannot.
    pub flaw: Option<&'a Fault>,
    is_comma_separated: bool,
}

#[expect(clippy::len_without_is_empty, reason = "a row is never empty")]
impl<'a> Record<'a> {
    /// The number of its cells.
    #[inline]
    pub fn len(self) -> usize {
        self.spans.len()
    }

    /// A cell as it was written. Past the end of the row it is empty.
    #[inline(always)]
    pub fn raw(self, index: usize) -> (&'a str, Kind) {
        self.spans
            .get(index)
            .map_or(("", Kind::Text), |span| (&self.text[span.start as usize..span.end as usize], span.kind))
    }

    /// A cell as it is read.
    #[inline(always)]
    pub fn cell(self, index: usize) -> Cell<'a> {
        match self.spans.get(index) {
            Some(span) if span.start != span.end => match self.raw(index) {
                (text, Kind::Number) => text.parse().map_or(Cell::Text(text), Cell::Number),
                (text, _) => Cell::text(text),
            },
            _ => Cell::Empty,
        }
    }

    /// Whether any cell passes `test`. Those that are empty or start with a letter or a digit need not be asked.
    #[inline]
    pub fn any_odd(self, test: impl Fn(&str) -> bool) -> bool {
        const IS_USUAL: [bool; 256] = {
            let mut table = [false; 256];
            let mut byte = 0_u8;
            while byte < 128 {
                table[byte as usize] = byte.is_ascii_alphanumeric();
                byte += 1;
            }
            table
        };
        self.spans.iter().enumerate().any(|(index, span)| {
            let first = self.text.as_bytes().get(span.start as usize).copied().unwrap_or_default();
            !(IS_USUAL[usize::from(first)] | (span.start == span.end)) && test(self.raw(index).0)
        })
    }

    /// The line that the row was read from, if it has no quotes and was split at commas.
    #[inline]
    pub fn comma_separated(self) -> Option<&'a str> {
        let (first, last) = (self.spans.first()?, self.spans.last()?);
        self.is_comma_separated.then(|| &self.text[first.start as usize..last.end as usize])
    }

    /// Every cell as it was written.
    #[inline]
    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        (0..self.len()).map(move |index| self.raw(index).0)
    }

    /// The number of cells up to the last that holds anything.
    pub fn filled_len(self) -> usize {
        (0..self.len()).rfind(|&index| self.cell(index) != Cell::Empty).map_or(0, |last| last + 1)
    }
}

impl Batch {
    /// The number of its rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// An empty batch with room for about as much as this one holds.
    pub(crate) fn successor(&self) -> Self {
        let room = |len: usize| len + len / 8;
        let (text, spans) =
            (String::with_capacity(room(self.text.len())), Vec::with_capacity(room(self.spans.len())));
        Self { text, spans, rows: Vec::with_capacity(self.len()), ..Self::default() }
    }

    /// Whether any cell may be a number, because its format has no types.
    pub fn is_text(&self) -> bool {
        !self.is_typed
    }

    /// The memory that it takes, roughly.
    pub fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.spans[..])
    }

    /// The row at `index`.
    #[inline]
    pub fn record(&self, index: usize) -> Record<'_> {
        let (row, start) =
            (&self.rows[index], index.checked_sub(1).map_or(0, |previous| self.rows[previous].end));
        Record {
            text: &self.text,
            spans: &self.spans[start..row.end],
            line: row.line,
            flaw: row.flaw.as_deref(),
            is_comma_separated: row.is_comma_separated,
        }
    }

    /// Every row.
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        (0..self.len()).map(|index| self.record(index))
    }

    fn open_start(&self) -> usize {
        self.rows.last().map_or(0, |row| row.end)
    }

    /// The row that is being built.
    pub(crate) fn open_row(&self) -> Record<'_> {
        Record {
            text: &self.text,
            spans: &self.spans[self.open_start()..],
            line: 0,
            flaw: None,
            is_comma_separated: false,
        }
    }

    /// Adds a cell to the open row.
    pub fn push(&mut self, text: &str, kind: Kind) {
        self.spans.push(Span::append(&mut self.text, text, kind));
    }

    /// Adds the cells of a line that has no quotes.
    #[inline]
    pub(crate) fn push_split(&mut self, line: &str, delimiter: u8) {
        self.is_comma_separated = delimiter == b',';
        let mut start = self.text.len() as u32;
        for (first, piece) in (start..).step_by(64).zip(line.as_bytes().chunks(64)) {
            let mut found = places(piece, delimiter);
            self.spans.extend((0..found.count_ones()).map(|_| {
                let span = Span { start, end: first + found.trailing_zeros(), kind: Kind::Text };
                found &= found - 1;
                start = span.end + 1;
                span
            }));
        }
        self.text.push_str(line);
        self.spans.push(Span { start, end: self.text.len() as u32, kind: Kind::Text });
    }

    /// A batch without rows, for cells that lie in `text`.
    pub(super) fn over(text: String) -> Self {
        Self { text, is_typed: true, ..Self::default() }
    }

    pub(super) fn read(&self, span: Span) -> (&str, Kind) {
        (&self.text[span.start as usize..span.end as usize], span.kind)
    }

    /// Makes `span` a cell of the open row, for formats that give cells in any order.
    pub(super) fn place(&mut self, index: usize, span: Span) {
        let at = self.open_start() + index;
        self.spans.resize(self.spans.len().max(at + 1), Span { start: 0, end: 0, kind: Kind::Text });
        self.spans[at] = span;
    }

    /// The same for new text.
    pub(super) fn set(&mut self, index: usize, text: &str) {
        let span = Span::append(&mut self.text, text, Kind::Text);
        self.place(index, span);
    }

    pub(crate) fn discard_row(&mut self) {
        self.spans.truncate(self.open_start());
    }

    /// Closes the open row. One with nothing in it and nothing wrong is dropped.
    #[inline]
    pub fn end_row(&mut self, line: u64, flaw: Option<Fault>) {
        let is_comma_separated = std::mem::take(&mut self.is_comma_separated) && flaw.is_none();
        let row = self.open_row();
        if flaw.is_none() && (0..row.len()).all(|index| row.cell(index) == Cell::Empty) {
            return self.discard_row();
        }
        self.rows.push(Entry { end: self.spans.len(), line, flaw: flaw.map(Box::new), is_comma_separated });
    }

    /// A copy of the rows from `first` on, as many as are priced together.
    pub(super) fn slice(&self, first: usize) -> Self {
        let mut batch = Self { is_typed: self.is_typed, ..Self::default() };
        for record in (first..self.len()).take(BATCH_ROWS).map(|index| self.record(index)) {
            if batch.bytes() >= BATCH_BYTES {
                break;
            }
            (0..record.len()).map(|index| record.raw(index)).for_each(|(text, kind)| batch.push(text, kind));
            batch.end_row(record.line, record.flaw.cloned());
        }
        batch
    }
}

/// A bit for each of at most 64 `bytes`, which is set if that is the `wanted` one. It looks at eight at a time.
#[inline]
fn places(bytes: &[u8], wanted: u8) -> u64 {
    const LOW: u64 = u64::from_le_bytes([0x7f; 8]);
    /// Multiplying by this lines up the lowest bits of all bytes in the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let in_word = |word: &[u8; 8]| {
        let differences = u64::from_le_bytes(*word) ^ u64::from_le_bytes([wanted; 8]);
        let zeros = !(((differences & LOW) + LOW) | differences | LOW);
        (zeros >> 7).wrapping_mul(GATHER) >> 56
    };
    let (words, rest) = bytes.as_chunks();
    let last = match bytes.last_chunk() {
        Some(word) => in_word(word) >> (8 - rest.len()),
        None => rest.iter().rfold(0, |found, &byte| found << 1 | u64::from(byte == wanted)),
    };
    words.iter().rfold(last, |found, word| found << 8 | in_word(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_any_length_is_split_at_its_delimiters() {
        let long = "a,,-1.5,¬é,+,longer than a word,,,,-,".repeat(5);
        for line in long.char_indices().map(|(at, _)| &long[at..]) {
            let mut batch = Batch::default();
            batch.push_split(line, b',');
            assert!(batch.open_row().texts().eq(line.split(',')), "{line}");
        }
    }
}
