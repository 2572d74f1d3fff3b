//! Objects to rows under one header.

use std::collections::HashMap;

use anyhow::Result;
use knockout_book::{Cell, Column, Fault, Table};

use super::keys::{Keys, Leaf, Meaning};
use super::{depth, too_deep};
use crate::limits::MAX_JSON_DEPTH;
use crate::sparse::Sparse;
use crate::{Kind, Source, clipped};

/// An unknown value on the wrapper is repeated on every row, if it is no longer than this.
const MAX_REPEATED: usize = 100;

pub(super) struct Rows<'a> {
    pub(super) keys: Keys,
    table: Table,
    /// What the object around the rows gives to each.
    wrapper: Vec<Leaf<'a>>,
    names: Vec<String>,
    /// For each position, the last row that used it.
    last_rows: Vec<usize>,
    /// The positions of the columns that are not read.
    unread: HashMap<String, usize>,
    /// Those of the columns that are, whatever each row calls them, and whether their name is vague so far.
    /// A percent sign in a name changes how its cells are read, so such a name has a position of its own.
    read: HashMap<(usize, bool), (usize, bool)>,
    count: usize,
    cells: Sparse,
    /// The first thing that may have been misread.
    doubt: Option<String>,
}

impl<'a> Rows<'a> {
    /// No rows yet, from a file of `size` bytes.
    pub(super) fn new(size: usize, table: Table) -> Self {
        Self {
            keys: Keys::new(table),
            table,
            wrapper: Vec::new(),
            names: Vec::new(),
            last_rows: Vec::new(),
            unread: HashMap::new(),
            read: HashMap::new(),
            count: 0,
            cells: Sparse::new(size),
            doubt: None,
        }
    }

    /// Gives `leaves` to every row that does not have them itself.
    pub(super) fn wrap(&mut self, mut leaves: Vec<Leaf<'a>>) -> Result<(), Fault> {
        leaves.retain(|leaf| !leaf.is_null() && (leaf.meaning.is_some() || leaf.value.len() <= MAX_REPEATED));
        self.settle(&mut leaves, 1)?;
        self.wrapper = leaves;
        Ok(())
    }

    pub(super) fn fail(&mut self, line: u64, cause: String) -> Result<()> {
        self.cells.end_row(line, Some(Fault::of_row(cause)))
    }

    pub(super) fn add(&mut self, object: &str, line: u64) -> Result<()> {
        self.count += 1;
        if depth(object) > MAX_JSON_DEPTH {
            return self.fail(line, too_deep());
        }
        let mut leaves = match self.keys.leaves(object) {
            Ok(leaves) => leaves,
            Err(error) => {
                let error = clipped(&error.to_string());
                return self.fail(line, format!("{} is not a valid row: {error}", Cell::text(object)));
            }
        };
        if self.doubt.is_none()
            && let Some(leaf) = leaves.iter().find(|leaf| leaf.meaning.is_none() && self.keys.has_rows(leaf))
        {
            let name = Cell::text(leaf.path());
            self.doubt = Some(format!("the objects in {name}, first on line {line}, were not read"));
        }
        let mut flaw = self.settle(&mut leaves, line).err();
        let wrapper = std::mem::take(&mut self.wrapper);
        let inherited: Vec<&Leaf<'_>> =
            wrapper.iter().filter(|outer| gives_way(&mut leaves, outer)).collect();
        for leaf in &leaves {
            if !self.set(leaf)? {
                flaw = Some(twice(leaf));
            }
        }
        inherited.into_iter().try_for_each(|leaf| self.set(leaf).map(drop))?;
        self.wrapper = wrapper;
        self.cells.end_row(line, flaw)
    }

    /// Leaves one key for each column: the clearest, and then the outermost. Its rivals pass through unread.
    fn settle(&mut self, leaves: &mut Vec<Leaf<'_>>, line: u64) -> Result<(), Fault> {
        let rank =
            |leaf: &Leaf<'_>| (leaf.meaning.map(|meaning| meaning.is_vague), leaf.is_null(), leaf.depth);
        let mut best = [None::<usize>; Column::ALL.len()];
        for (index, leaf) in leaves.iter().enumerate() {
            if let Some(slot) = leaf.meaning.map(|meaning| &mut best[meaning.column as usize])
                && slot.is_none_or(|other| rank(leaf) < rank(&leaves[other]))
            {
                *slot = Some(index);
            }
        }
        let mut result = Ok(());
        let mut redundant = vec![false; leaves.len()];
        for index in 0..leaves.len() {
            let Some(Meaning { column, is_vague }) = leaves[index].meaning else { continue };
            let Some(winner) = best[column as usize].filter(|&winner| winner != index) else { continue };
            let (winner, rival) = (&leaves[winner], &leaves[index]);
            let both = || {
                let [first, second] = [winner, rival].map(|leaf| Cell::text(leaf.path()));
                format!("the keys {first} and {second} both give {}", column.name())
            };
            let is_same = rival.is_null() || rival.value == winner.value;
            // Two names side by side are two columns, and the header has the last word on those.
            let is_column =
                rival.depth == 0 && winner.depth == 0 && rival.name != winner.name && !rival.is_null();
            if is_column {
                leaves[index].meaning = None;
                continue;
            }
            if !is_same && rank(winner) == rank(rival) {
                result = Err(Fault::of_row(format!("duplicate column: {}", both())));
            } else if !is_same && !is_vague && self.doubt.is_none() {
                self.doubt = Some(format!("{} on line {line}; the first was read", both()));
            }
            // Under its own name it would be a second column of that meaning.
            redundant[index] = !is_vague && (is_same || rival.depth == 0);
            leaves[index].name = leaves[index].path().to_owned();
            leaves[index].meaning = None;
        }
        let mut redundant = redundant.into_iter();
        leaves.retain(|_| redundant.next() == Some(false));
        result
    }

    /// Sets the cell of `leaf`, unless the row has it already.
    fn set(&mut self, leaf: &Leaf<'_>) -> Result<bool> {
        let mut position = self.position(&leaf.name, leaf.meaning)?;
        if self.last_rows[position] == self.count && leaf.meaning.is_none() {
            position = self.position(leaf.path(), None)?;
        }
        self.cells.charge(size_of::<usize>())?;
        if std::mem::replace(&mut self.last_rows[position], self.count) == self.count {
            return Ok(false);
        }
        match leaf.value.as_bytes() {
            b"null" => {}
            [b'-' | b'0'..=b'9', ..] => self.cells.set(position, leaf.value, Kind::Number)?,
            [b'"', ..] if let Ok(text) = serde_json::from_str::<String>(leaf.value) => {
                self.cells.set(position, &text, Kind::Text)?
            }
            _ => self.cells.set(position, leaf.value, Kind::Json)?,
        }
        Ok(true)
    }

    fn position(&mut self, name: &str, meaning: Option<Meaning>) -> Result<usize> {
        let next = self.names.len();
        let position = match meaning {
            Some(Meaning { column, is_vague }) => {
                let (position, was_vague) =
                    self.read.entry((column as usize, name.contains('%'))).or_insert((next, is_vague));
                if *was_vague && !is_vague {
                    *was_vague = false;
                    name.clone_into(&mut self.names[*position]);
                }
                *position
            }
            None if let Some(&position) = self.unread.get(name) => position,
            None => *self.unread.entry(name.to_owned()).or_insert(next),
        };
        if position == next {
            self.cells.charge(2 * (name.len() + size_of::<String>()))?;
            self.names.push(name.to_owned());
            self.last_rows.push(0);
        }
        Ok(position)
    }

    pub(super) fn finish(self) -> Result<Source> {
        let mut source = self.cells.finish(self.names, Vec::new(), self.table)?;
        source.doubts.extend(self.doubt);
        Ok(source)
    }
}

fn twice(leaf: &Leaf<'_>) -> Fault {
    Fault::of_row(format!("duplicate column: the key {} appears twice", Cell::text(leaf.path())))
}

/// Whether a row takes `outer` from its wrapper. If so, its own key for that column is set aside.
fn gives_way(row: &mut Vec<Leaf<'_>>, outer: &Leaf<'_>) -> bool {
    let Some(Meaning { column, is_vague }) = outer.meaning else { return true };
    let Some(index) = row.iter().position(|leaf| leaf.meaning.is_some_and(|own| own.column == column)) else {
        return true;
    };
    let is_own_vague = row[index].meaning.is_some_and(|own| own.is_vague);
    if row[index].is_null() {
        row.remove(index);
        return true;
    }
    // A row's `r` is its rate, but its `type` may be anything.
    let is_overruled = is_own_vague && !is_vague && !column.is_numeric();
    if is_overruled {
        row[index].meaning = None;
    }
    is_overruled
}
