//! JSON and JSON Lines: one object for each row. The header is the keys of all rows, so both are held whole.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use anyhow::{Context, Result, bail, ensure};
use knockout_book::{Cell, Fault};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::batch::{Batch, Kind};
use super::limits::{MAX_JSON_DEPTH, MAX_LINE};
use super::lines::too_long;

/// An object's members in order, duplicates included, with their values unparsed.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with one member for each column")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// Whether text that begins with `start` is JSON, and not a table under a title in brackets.
pub(super) fn is_json(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), _) | (Some(b'['), Some(b'{' | b'[' | b']') | None))
}

/// Reads an array of rows, an object around one such array, a single row, or a row on each line.
pub(super) fn read(text: &str) -> Result<(Vec<String>, Batch)> {
    let (text, mut rows) = (&*quote_constants(text), Rows::default());
    let is_row = |line: &str| line.starts_with('{') && line.trim_end().ends_with('}');
    let whole = serde_json::from_str::<&RawValue>(text);
    if whole.is_err() && text.trim_start().starts_with('{') && text.split(['\n', '\r']).any(is_row) {
        for (line, number) in text
            .lines()
            .flat_map(|line| line.split('\r'))
            .zip(1..)
            .filter(|(line, _)| !line.trim().is_empty())
        {
            match line.len() > MAX_LINE {
                true => rows.batch.end_row(number, Some(Fault::of_row(too_long()))),
                false => rows.add(line, number)?,
            }
        }
        return Ok((rows.names, rows.batch));
    }
    ensure!(depth(text) <= MAX_JSON_DEPTH, "{}", too_deep());
    let whole = whole.context("it is not valid JSON")?.get();
    let array = match serde_json::from_str::<Members<'_>>(whole) {
        Ok(Members(members)) => {
            let is_table =
                |value: &&str| value.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'));
            let tables: Vec<&str> = members.iter().map(|(_, value)| value.get()).filter(is_table).collect();
            let is_trade =
                members.iter().any(|(name, _)| knockout_book::Column::named(&name.to_lowercase()).is_some());
            match tables[..] {
                [] => None,
                // Columns beside the array might be meant for its rows, and must not be dropped.
                _ if is_trade => None,
                [table] => Some(table),
                _ => bail!("it holds several arrays of objects; give just the one with the rows"),
            }
        }
        Err(_) => Some(whole),
    };
    let objects = match array {
        Some(array) => {
            serde_json::from_str::<Vec<&RawValue>>(array)?.into_iter().map(RawValue::get).collect()
        }
        None => vec![whole],
    };
    let (mut counted, mut line) = (0, 1);
    for object in objects {
        let offset = object.as_ptr().addr() - text.as_ptr().addr();
        line += memchr::memchr_iter(b'\n', &text.as_bytes()[counted..offset]).count() as u64;
        counted = offset;
        rows.add(object, line)?;
    }
    Ok((rows.names, rows.batch))
}

fn too_deep() -> String {
    format!("the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
}

/// The bytes outside strings, with their positions.
fn outside_strings(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let (mut in_string, mut escaped) = (false, false);
    text.bytes().enumerate().filter(move |&(_, byte)| {
        match byte {
            _ if std::mem::take(&mut escaped) => {}
            b'\\' if in_string => escaped = true,
            b'"' => in_string = !in_string,
            // No string spans lines, so a broken one ends with its own.
            b'\n' => in_string = false,
            _ => {}
        }
        !in_string
    })
}

fn depth(text: &str) -> usize {
    let depths = outside_strings(text).scan(0_usize, |depth, (_, byte)| {
        *depth = depth.saturating_add_signed(match byte {
            b'[' | b'{' => 1,
            b']' | b'}' => -1,
            _ => 0,
        });
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

/// Python writes `NaN` and `Infinity`, which are no JSON. In quotes they cost at most their own row.
fn quote_constants(text: &str) -> Cow<'_, str> {
    let (mut quoted, mut done) = (String::new(), 0);
    for (at, _) in outside_strings(text).filter(|(_, byte)| b"NI-".contains(byte)) {
        let is_here = |word: &&str| at >= done && text[at..].starts_with(word);
        if let Some(word) = ["NaN", "Infinity", "-Infinity"].into_iter().find(is_here) {
            quoted.extend([&text[done..at], "\"", word, "\""]);
            done = at + word.len();
        }
    }
    if done == 0 { text.into() } else { (quoted + &text[done..]).into() }
}

#[derive(Default)]
struct Rows {
    names: Vec<String>,
    /// For each name, its position and the last row that used it.
    positions: HashMap<String, (usize, usize)>,
    seen: usize,
    batch: Batch,
}

impl Rows {
    fn add(&mut self, object: &str, line: u64) -> Result<()> {
        self.seen += 1;
        let (members, mut flaw) = match serde_json::from_str::<Members<'_>>(object) {
            _ if depth(object) > MAX_JSON_DEPTH => (Vec::new(), Some(too_deep())),
            Ok(Members(members)) => (members, None),
            Err(error) => (Vec::new(), Some(format!("{} is not a valid row: {error}", Cell::text(object)))),
        };
        for (name, value) in members {
            let (position, last_row) = self.positions.entry(name.clone()).or_insert_with(|| {
                self.names.push(name.clone());
                (self.names.len() - 1, 0)
            });
            if std::mem::replace(last_row, self.seen) == self.seen {
                flaw = Some(format!("duplicate column: the key {} appears twice", Cell::text(&name)));
            }
            match (value.get(), serde_json::from_str::<String>(value.get())) {
                ("null", _) => self.batch.set(*position, "", Kind::Text)?,
                (_, Ok(text)) => self.batch.set(*position, &text, Kind::Text)?,
                (raw, _) if raw.starts_with(|c: char| c == '-' || c.is_ascii_digit()) => {
                    self.batch.set(*position, raw, Kind::Number)?
                }
                (raw, _) => self.batch.set(*position, raw, Kind::Json)?,
            }
        }
        self.batch.end_row(line, flaw.map(Fault::of_row));
        Ok(())
    }
}
