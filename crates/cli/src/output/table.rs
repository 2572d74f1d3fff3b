//! The table for a terminal.

use std::io::{self, Write};

use knockout_book::looks_like_number;
use unicode_width::UnicodeWidthStr;

/// This much text is held back to find the widths. Later rows keep to them as well as they can.
const SAMPLE_BYTES: usize = 1 << 20;
/// One long cell does not widen its column beyond this.
const MAX_WIDTH: usize = 40;

/// A number for reading: two digits for an error, and seven for anything else.
pub(super) fn rounded(number: f64, column: &str) -> String {
    let (size, exact) = (number.abs(), number.to_string());
    if exact.len() <= 7 {
        exact
    } else if column.contains("error") || column.contains("miss") {
        if size < 0.1 { format!("{number:.1e}") } else { format!("{number:.2}") }
    } else if (1e-4..1e12).contains(&size) {
        format!("{number:.*}", (6.0 - size.log10().floor()).clamp(2.0, 8.0) as usize)
    } else {
        format!("{number:.3e}")
    }
}

#[derive(Clone, Copy)]
struct Layout {
    width: usize,
    is_numeric: bool,
    is_empty: bool,
}

/// Aligns lines of tab-separated cells, the first of which is the header.
#[derive(Default)]
pub(super) struct Table {
    held: String,
    columns: Option<Vec<Layout>>,
}

impl Table {
    pub(super) fn add(&mut self, lines: &[u8], out: &mut impl Write) -> io::Result<()> {
        self.held.push_str(&String::from_utf8_lossy(lines));
        if self.columns.is_some() || self.held.len() > SAMPLE_BYTES { self.flush(false, out) } else { Ok(()) }
    }

    pub(super) fn finish(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.flush(true, out)
    }

    fn flush(&mut self, is_complete: bool, out: &mut impl Write) -> io::Result<()> {
        let held = std::mem::take(&mut self.held);
        let columns = self.columns.get_or_insert_with(|| measure(&held, is_complete));
        let mut text = String::new();
        for line in held.lines() {
            for (cell, column) in line.split('\t').zip(&*columns).filter(|(_, column)| !column.is_empty) {
                let padding = " ".repeat(column.width.saturating_sub(cell.width()));
                text.extend(if column.is_numeric { [&padding, cell, "  "] } else { [cell, &padding, "  "] });
            }
            text.truncate(text.trim_end_matches(' ').len());
            text.push('\n');
        }
        out.write_all(text.as_bytes())
    }
}

/// If these are all the rows, columns that are empty in every one are left out.
fn measure(text: &str, is_complete: bool) -> Vec<Layout> {
    let (mut lines, is_empty) = (text.lines(), is_complete && text.lines().nth(1).is_some());
    let names = lines.next().unwrap_or_default().split('\t');
    let mut columns: Vec<Layout> =
        names.map(|name| Layout { width: name.width().min(MAX_WIDTH), is_numeric: true, is_empty }).collect();
    for line in lines {
        for (cell, column) in line.split('\t').zip(&mut columns).filter(|(cell, _)| !cell.is_empty()) {
            column.width = column.width.max(cell.width().min(MAX_WIDTH));
            column.is_numeric &= looks_like_number(cell);
            column.is_empty = false;
        }
    }
    columns
}
