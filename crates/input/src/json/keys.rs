//! The keys of an object, at any depth, and the columns that they name.

use std::collections::HashMap;
use std::fmt;

use knockout_book::{Column, Header, Table};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// Keys whose content is about something else than the row: the `quantity` of a `hedge` is not the trade's.
const ASIDES: [&str; 18] = [
    "audit",
    "client",
    "commission",
    "counterparty",
    "customer",
    "fee",
    "greek",
    "hedge",
    "history",
    "meta",
    "metadata",
    "note",
    "old",
    "premium",
    "previous",
    "ref",
    "reference",
    "tag",
];
/// Keys that stand for the object around them, as in `"model": {"name": "sabr"}`.
const OWN_VALUE: [&str; 4] = ["name", "type", "kind", "value"];
/// The characters of a path that its keys repeat in their names.
const MAX_PATH: usize = 100;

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

/// The column that a name spells.
#[derive(Clone, Copy, Debug)]
pub(super) struct Meaning {
    pub(super) column: Column,
    /// Whether the name counts only where no better one is present.
    pub(super) is_vague: bool,
}

/// A value that is not taken apart any further.
#[derive(Clone, Debug)]
pub(super) struct Leaf<'a> {
    /// The name for its column.
    pub(super) name: String,
    /// The keys that lead to it, as in `market.rate`, if it is nested.
    path: Option<String>,
    pub(super) depth: usize,
    pub(super) meaning: Option<Meaning>,
    /// Its JSON text.
    pub(super) value: &'a str,
}

impl<'a> Leaf<'a> {
    /// A key that the file only implies.
    pub(super) fn bare(name: &str, value: &'a str) -> Self {
        Self { name: name.into(), path: None, depth: 0, meaning: None, value }
    }

    pub(super) fn path(&self) -> &str {
        self.path.as_deref().unwrap_or(&self.name)
    }

    pub(super) fn is_null(&self) -> bool {
        self.value == "null"
    }

    /// Whether it is an array of objects.
    pub(super) fn is_table(&self) -> bool {
        self.value.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'))
    }
}

/// Takes objects apart. It remembers names, since every row has much the same.
pub(super) struct Keys {
    table: Table,
    meanings: HashMap<String, Option<Meaning>>,
}

impl Keys {
    pub(super) fn new(table: Table) -> Self {
        Self { table, meanings: HashMap::new() }
    }

    fn meaning(&mut self, name: &str) -> Option<Meaning> {
        if let Some(&meaning) = self.meanings.get(name) {
            return meaning;
        }
        let score = |name: &str| Header::score([name].into_iter(), self.table);
        let meaning = Header::recognise(name, self.table)
            .map(|column| Meaning { column, is_vague: score(name) < score(column.name()) });
        if self.meanings.len() < crate::limits::MAX_COLUMNS {
            self.meanings.insert(name.to_owned(), meaning);
        }
        meaning
    }

    pub(super) fn leaves<'a>(&mut self, object: &'a str) -> serde_json::Result<Vec<Leaf<'a>>> {
        let mut leaves = Vec::new();
        self.descend(object, "", "", 0, &mut leaves)?;
        Ok(leaves)
    }

    /// Whether `leaf` is an array of objects in which some key names a column.
    pub(super) fn has_rows(&mut self, leaf: &Leaf<'_>) -> bool {
        if !leaf.is_table() || is_aside(&leaf.name) {
            return false;
        }
        let names_column = |row: &RawValue| {
            self.leaves(row.get()).is_ok_and(|leaves| leaves.iter().any(|leaf| leaf.meaning.is_some()))
        };
        serde_json::from_str::<Vec<&RawValue>>(leaf.value)
            .is_ok_and(|rows| rows.into_iter().any(names_column))
    }

    /// Adds the leaves of `object`, which is the value of the key `parent` at the end of `path`.
    fn descend<'a>(
        &mut self,
        object: &'a str,
        parent: &str,
        path: &str,
        depth: usize,
        leaves: &mut Vec<Leaf<'a>>,
    ) -> serde_json::Result<()> {
        let Members(members) = serde_json::from_str(object)?;
        // Beside a known key, an unknown one keeps its bare name, so that it is checked as in any header.
        let holds_terms = depth > 0
            && self.meaning(parent).is_none()
            && members.iter().any(|(key, _)| self.meaning(key).is_some_and(|meaning| !meaning.is_vague));
        for (key, value) in members {
            let value = value.get();
            let own_path = (depth > 0).then(|| format!("{path}.{key}"));
            if value.starts_with('{') && !is_aside(&key) {
                let cut = |text: &str| text.chars().take(MAX_PATH).collect::<String>();
                self.descend(
                    value,
                    &cut(&key),
                    &cut(own_path.as_deref().unwrap_or(&key)),
                    depth + 1,
                    leaves,
                )?;
                continue;
            }
            let name = match &own_path {
                None => key,
                Some(own_path) => match self.nested_name(parent, &key) {
                    Some(name) => name,
                    None if holds_terms => key,
                    None => own_path.clone(),
                },
            };
            leaves.push(Leaf { meaning: self.meaning(&name), name, path: own_path, depth, value });
        }
        Ok(())
    }

    /// The name of the column that `key` gives inside `parent`: `rate` in `foreign` is not the domestic one.
    fn nested_name(&mut self, parent: &str, key: &str) -> Option<String> {
        let itself = OWN_VALUE.iter().any(|own| key.eq_ignore_ascii_case(own)).then(|| parent.to_owned());
        let names =
            [Some(format!("{parent}_{key}")), Some(format!("{key}_{parent}")), itself, Some(key.to_owned())];
        names.into_iter().flatten().find(|name| self.meaning(name).is_some())
    }
}

fn is_aside(key: &str) -> bool {
    ASIDES.iter().any(|aside| key.strip_suffix('s').unwrap_or(key).eq_ignore_ascii_case(aside))
}
