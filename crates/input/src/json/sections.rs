//! Quotes as services send them: arrays of options at any depth, under keys that hold for all of them.

use anyhow::{Result, bail};
use knockout_book::{Header, Table};
use serde_json::value::RawValue;

use super::keys::{Keys, Leaf};

/// Rows, with the keys of the objects around them.
pub(super) struct Section<'a> {
    pub(super) around: Vec<Leaf<'a>>,
    pub(super) rows: Vec<&'a str>,
}

fn last_key<'a>(leaf: &'a Leaf<'_>) -> &'a str {
    leaf.path().rsplit('.').next().unwrap_or_default()
}

/// The side that an array's name gives to its options, as JSON.
fn side(leaf: &Leaf<'_>) -> Option<&'static str> {
    match last_key(leaf).to_ascii_lowercase().trim_end_matches('s') {
        "call" => Some("\"call\""),
        "put" => Some("\"put\""),
        _ => None,
    }
}

fn items(array: &str) -> Vec<&str> {
    serde_json::from_str::<Vec<&RawValue>>(array).unwrap_or_default().into_iter().map(RawValue::get).collect()
}

/// The arrays among `leaves` that hold quotes, at any depth.
fn arrays<'a>(leaves: &[Leaf<'a>], keys: &mut Keys) -> Vec<Leaf<'a>> {
    let tables = leaves.iter().filter(|leaf| leaf.is_table() && leaf.meaning.is_none());
    tables.filter(|leaf| items(leaf.value).into_iter().any(|item| has_quotes(item, keys))).cloned().collect()
}

fn has_quotes(object: &str, keys: &mut Keys) -> bool {
    keys.leaves(object).is_ok_and(|leaves| {
        leaves.iter().any(|leaf| Header::is_quote(&leaf.name)) || !arrays(&leaves, keys).is_empty()
    })
}

/// What a key of an object around the rows gives to each. A bid there is the underlying's, and no option's.
fn inherited(mut leaf: Leaf<'_>) -> Option<Leaf<'_>> {
    let key = last_key(&leaf).to_owned();
    if leaf.path().contains("headers.")
        || leaf.meaning.is_none() && (leaf.value.starts_with('[') || Header::is_quote(&key))
    {
        return None;
    }
    if leaf.meaning.is_none() && Header::is_read(&key, Table::Quotes) {
        leaf.name = key;
    }
    // An unknown name is kept where it could be a slip for a column's.
    (!leaf.name.contains('.')).then_some(leaf)
}

/// Adds the rows in `object` to `found`. Returns false if it has no array of quotes, as when it is a row itself.
pub(super) fn collect<'a>(
    object: &'a str,
    outer: &[Leaf<'a>],
    keys: &mut Keys,
    found: &mut Vec<Section<'a>>,
) -> Result<bool> {
    let Ok(leaves) = keys.leaves(object) else { return Ok(false) };
    let is_row = |leaf: &Leaf<'_>| leaf.meaning.is_some() && Header::is_quote(&leaf.name);
    let arrays = if leaves.iter().any(is_row) { Vec::new() } else { arrays(&leaves, keys) };
    if arrays.len() > 1 && !arrays.iter().all(|array| side(array).is_some()) {
        bail!("it holds several arrays of objects; give just the one with the rows");
    }
    if arrays.is_empty() {
        return Ok(false);
    }
    let mut around: Vec<Leaf<'a>> = leaves.into_iter().filter_map(inherited).collect();
    let is_replaced = |outer: &&Leaf<'a>| around.iter().any(|own| own.name == outer.name);
    around.extend(outer.iter().filter(|outer| !is_replaced(outer)).cloned().collect::<Vec<_>>());
    for array in arrays {
        let mut around = around.clone();
        around.extend(side(&array).map(|side| Leaf::bare("call_put", side)));
        in_array(array.value, &around, keys, found)?;
    }
    Ok(true)
}

/// The same for each object of `array`.
pub(super) fn in_array<'a>(
    array: &'a str,
    around: &[Leaf<'a>],
    keys: &mut Keys,
    found: &mut Vec<Section<'a>>,
) -> Result<()> {
    let mut rows = Vec::new();
    for item in items(array) {
        let mut inner = Vec::new();
        if item.contains('[') && collect(item, around, keys, &mut inner)? {
            found.append(&mut inner);
        } else {
            rows.push(item);
        }
    }
    found.extend((!rows.is_empty()).then(|| Section { around: around.to_vec(), rows }));
    Ok(())
}
