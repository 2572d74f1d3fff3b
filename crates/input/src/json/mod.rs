//! JSON and JSON Lines: one object for each row. The header is the keys of all rows, so both are held whole.

mod keys;
mod rows;
mod sections;

use std::borrow::Cow;

use anyhow::{Context, Result, bail, ensure};
use knockout_book::Table;
use serde_json::value::RawValue;

use self::rows::Rows;
use super::Source;
use super::limits::{MAX_JSON_DEPTH, MAX_LINE};
use super::lines::too_long;

/// Whether text that begins with `start` is JSON, and not a table under a title in brackets.
pub(super) fn is_json(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), _) | (Some(b'['), Some(b'{' | b'[' | b']') | None))
}

/// Reads an array of rows, an object around one such array, a single row, or a row on each line.
pub(super) fn read(text: &str, table: Table) -> Result<Source> {
    let text = &*quote_constants(text);
    let mut rows = Rows::new(text.len(), table);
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
                true => rows.fail(number, too_long())?,
                false => rows.add(line, number)?,
            }
        }
        return rows.finish();
    }
    ensure!(depth(text) <= MAX_JSON_DEPTH, "{}", too_deep());
    let whole = whole.context("it is not valid JSON")?.get();
    let (mut counted, mut line) = (0, 1);
    let mut line_of = |object: &str| {
        let offset = object.as_ptr().addr() - text.as_ptr().addr();
        let between = memchr::memchr_iter(b'\n', &text.as_bytes()[counted.min(offset)..counted.max(offset)])
            .count() as u64;
        line = if offset < counted { line - between } else { line + between };
        counted = offset;
        line
    };
    let mut sections = Vec::new();
    match (table, whole.starts_with('{')) {
        (Table::Quotes, true) => drop(sections::collect(whole, &[], &mut rows.keys, &mut sections)?),
        (Table::Quotes, false) => sections::in_array(whole, &[], &mut rows.keys, &mut sections)?,
        _ => {}
    }
    if !sections.is_empty() {
        for section in sections {
            rows.wrap(section.around)?;
            section.rows.into_iter().try_for_each(|object| rows.add(object, line_of(object)))?;
        }
        return rows.finish();
    }
    let array = if whole.starts_with('{') { unwrap(whole, &mut rows)? } else { Some(whole) };
    let objects: Vec<&str> = match array {
        Some(array) => {
            serde_json::from_str::<Vec<&RawValue>>(array)?.into_iter().map(RawValue::get).collect()
        }
        None => vec![whole],
    };
    objects.into_iter().try_for_each(|object| rows.add(object, line_of(object)))?;
    rows.finish()
}

/// The array of rows in `object`, whose other keys then hold for each. There is none if it is a row itself.
fn unwrap<'a>(object: &'a str, rows: &mut Rows<'a>) -> Result<Option<&'a str>> {
    let Ok(mut leaves) = rows.keys.leaves(object) else { return Ok(None) };
    let is_read = |index: &usize| leaves[*index].meaning.is_some();
    let unread = (0..leaves.len()).filter(|index| !is_read(index));
    let mut arrays: Vec<usize> = unread.clone().filter(|&index| rows.keys.has_rows(&leaves[index])).collect();
    if arrays.is_empty() && leaves.iter().all(|leaf| leaf.meaning.is_none_or(|meaning| meaning.is_vague)) {
        arrays.extend(unread.filter(|&index| leaves[index].is_table()));
    }
    let array = match arrays[..] {
        [] => return Ok(None),
        [index] => leaves.remove(index).value,
        _ => bail!("it holds several arrays of objects; give just the one with the rows"),
    };
    rows.wrap(leaves)?;
    Ok(Some(array))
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
