//! Quoted cells of CSV, on one line or over several.

use super::batch::{Batch, Kind};
use super::limits::{MAX_CELL_LINES, MAX_LINE};
use super::lines::Line;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quotes {
    Proper,
    /// Something follows a closing quote. That cell is kept as it stands.
    Stray,
    Open,
}

/// Adds the cells of `text` to the open row.
pub(super) fn split(text: &str, delimiter: u8, batch: &mut Batch) -> Quotes {
    let (delimiter, mut rest, mut quotes) = (char::from(delimiter), text, Quotes::Proper);
    loop {
        let mut closed = 0;
        if let Some(inside) = rest.trim_start_matches(' ').strip_prefix('"') {
            let mut end = 0;
            loop {
                let Some(next) = inside[end..].find('"') else { return Quotes::Open };
                end += next;
                if !inside[end + 1..].starts_with('"') {
                    break;
                }
                end += 2;
            }
            let after = inside[end + 1..].trim_start_matches(' ');
            if after.is_empty() || after.starts_with(delimiter) {
                batch.push(&inside[..end].replace("\"\"", "\""), Kind::Text);
                let Some(next) = after.strip_prefix(delimiter) else { return quotes };
                rest = next;
                continue;
            }
            (quotes, closed) = (Quotes::Stray, rest.len() - after.len());
        }
        let end = rest[closed..].find(delimiter).map(|end| closed + end);
        batch.push(&rest[..end.unwrap_or(rest.len())], Kind::Text);
        let Some(end) = end else { return quotes };
        rest = &rest[end + 1..];
    }
}

/// A row whose last cell is still open, while more lines are added to it.
///
/// Each line is split once. A line that itself opens a quote either ends the row or adds a cell to it, so a
/// file full of stray quotes is looked at no more often than a row has cells.
pub(super) struct Unfinished {
    pub(super) text: String,
    delimiter: u8,
    lines: usize,
    /// The cells that it may still gain.
    room: usize,
}

impl Unfinished {
    /// Starts a row of at most `width` cells, if `first` leaves a quote open.
    pub(super) fn new(first: &Line, delimiter: u8, width: usize) -> Option<Self> {
        let mut cells = Batch::default();
        let is_open = split(&first.text, delimiter, &mut cells) == Quotes::Open;
        let room = width.checked_sub(cells.open_row().len()).filter(|_| is_open)?;
        Some(Self { text: first.text.clone(), delimiter, lines: 0, room })
    }

    /// Adds a line. The quote was a stray one if the row grows too long or too wide.
    pub(super) fn add(&mut self, line: &Line) -> Quotes {
        self.lines += 1;
        if line.too_long || self.lines > MAX_CELL_LINES || self.text.len() >= MAX_LINE {
            return Quotes::Stray;
        }
        self.text.extend(["\n", &line.text]);
        let mut cells = Batch::default();
        let quotes = split(&format!("\"{}", line.text), self.delimiter, &mut cells);
        let Some(room) = self.room.checked_sub(cells.open_row().len()) else { return Quotes::Stray };
        self.room = room;
        quotes
    }
}

/// The row of at most `width` cells that starts `lines`, which are not none, and the lines that it takes.
pub(super) fn first_row(lines: &[Line], delimiter: u8, width: usize) -> (Batch, usize) {
    let mut cells = Batch::default();
    if let Some(mut row) = Unfinished::new(&lines[0], delimiter, width)
        && let Some((Quotes::Proper, count)) =
            lines[1..].iter().map(|line| row.add(line)).zip(2..).find(|(quotes, _)| *quotes != Quotes::Open)
    {
        split(&row.text, delimiter, &mut cells);
        return (cells, count);
    }
    if split(&lines[0].text, delimiter, &mut cells) == Quotes::Open {
        cells.discard_row();
        cells.push_split(&lines[0].text, delimiter);
    }
    (cells, 1)
}
