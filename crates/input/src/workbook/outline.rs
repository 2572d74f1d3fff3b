//! What a sheet says about its cells besides their values: formulas, merges and what is hidden.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

use anyhow::Result;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::package::{Package, attribute, flag};

/// A row and a column, from 0.
pub(super) type Position = (u32, u32);

#[derive(Debug, Default)]
pub(super) struct Formula {
    /// The number of cells before it in the file.
    pub(super) cell: usize,
    pub(super) text: String,
    /// The last cell that it fills, if it fills several.
    pub(super) until: Option<Position>,
}

#[derive(Debug, Default)]
pub(super) struct Outline {
    pub(super) has_formulas: bool,
    /// The formulas whose saved value may be only a placeholder, in order.
    pub(super) doubtful: Vec<Formula>,
    pub(super) awaits_calculation: bool,
    /// For the first cell of each merged range, its last row.
    pub(super) merged: HashMap<Position, u32>,
    pub(super) hidden_rows: HashSet<u32>,
    pub(super) hidden_columns: Vec<RangeInclusive<u32>>,
}

/// How far the reading of a sheet has come.
#[derive(Default)]
struct Cursor {
    /// The current row, from 1.
    row: u32,
    cells: usize,
    formula: Option<Formula>,
    in_formula: bool,
    has_value: bool,
}

impl Outline {
    pub(super) fn read(package: &mut Package<'_>, part: &str) -> Result<Self> {
        let mut outline = Self { awaits_calculation: package.awaits_calculation, ..Self::default() };
        let mut at = Cursor::default();
        package.visit(part, |event| {
            match (event, at.formula.as_mut().filter(|_| at.in_formula)) {
                (Event::Start(tag), _) => outline.enter(tag, &mut at),
                (Event::Text(text), Some(formula)) => formula.text.push_str(text),
                (Event::GeneralRef(name), Some(formula)) => {
                    formula.text.extend(resolve_predefined_entity(name))
                }
                (Event::Text(text), None) => at.has_value |= !matches!(text.trim(), "" | "0" | "0.0"),
                (Event::End(tag), _) if tag.local_name().as_ref() == "c" => {
                    let is_doubtful = |formula: &Formula| !at.has_value || formula.until.is_some();
                    outline.doubtful.extend(at.formula.take().filter(is_doubtful));
                }
                (Event::End(_), _) => at.in_formula = false,
                _ => {}
            }
            Ok(())
        })?;
        Ok(outline)
    }

    fn enter(&mut self, tag: &BytesStart<'_>, at: &mut Cursor) {
        let number = |name: &str| attribute(tag, name)?.parse::<u32>().ok();
        match tag.local_name().as_ref() {
            "c" => {
                at.cells += 1;
                at.has_value = false;
            }
            "f" if at.cells > 0 => {
                let is_array = attribute(tag, "t").is_some_and(|kind| kind == "array");
                let until = range(tag).filter(|_| is_array).map(|(_, last)| last);
                at.formula = Some(Formula { cell: at.cells - 1, text: String::new(), until });
                at.in_formula = true;
            }
            "row" => {
                at.row = number("r").unwrap_or(at.row.saturating_add(1));
                self.hidden_rows.extend(at.row.checked_sub(1).filter(|_| flag(tag, "hidden") == Some(true)));
            }
            "col" if flag(tag, "hidden") == Some(true) => {
                let index = |name: &str| number(name)?.checked_sub(1);
                self.hidden_columns.extend(index("min").zip(index("max")).map(|(first, last)| first..=last));
            }
            "mergeCell" => self.merged.extend(range(tag).map(|(first, last)| (first, last.0))),
            "sheetCalcPr" => self.awaits_calculation |= flag(tag, "fullCalcOnLoad") == Some(true),
            // Rules for validation and colours have formulas too, but no cell holds those.
            "extLst" => at.cells = 0,
            _ => {}
        }
        self.has_formulas |= at.formula.is_some();
    }
}

/// The corners of a range such as `B2:C7`.
fn range(tag: &BytesStart<'_>) -> Option<(Position, Position)> {
    let text = attribute(tag, "ref")?;
    let (first, last) = text.split_once(':')?;
    position(first).zip(position(last))
}

fn position(text: &str) -> Option<Position> {
    let text = text.replace('$', "").to_ascii_uppercase();
    let (letters, digits) =
        text.split_at(text.find(|c: char| !c.is_ascii_uppercase()).filter(|&len| len <= 3)?);
    let column = letters.bytes().fold(0, |column, letter| 26 * column + u32::from(letter - b'A') + 1);
    digits.parse::<u32>().ok()?.checked_sub(1).zip(column.checked_sub(1))
}
