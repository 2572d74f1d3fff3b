//! Names that differ only by a slip. Rows are grouped by name, so such a slip would drop a row unnoticed.

use std::collections::HashMap;

use crate::Cell;

/// The first two spellings of each name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lookalikes(HashMap<String, (String, Option<String>)>);

/// A name without case, width, blanks, invisible characters and stray punctuation at its ends.
fn skeleton(name: &str) -> String {
    let narrow = |c: char| match c {
        '！'..='～' => char::from_u32(u32::from(c) - u32::from('！') + u32::from('!')).unwrap_or(c),
        c => c,
    };
    let visible = name.chars().map(narrow).filter(|c| c.is_alphanumeric() || c.is_ascii_graphic());
    let name: String = visible.flat_map(char::to_lowercase).collect();
    name.trim_matches(|c: char| !c.is_alphanumeric() && c != '+' && c != '-').to_owned()
}

impl Lookalikes {
    pub(crate) fn add(&mut self, name: &str) {
        let (first, second) = self.0.entry(skeleton(name)).or_insert_with(|| (name.to_owned(), None));
        if first != name {
            second.get_or_insert_with(|| name.to_owned());
        }
    }

    /// The doubt about the rows called `name`, if others are called almost that.
    pub(crate) fn doubt(&self, name: &str) -> Option<String> {
        if self.0.is_empty() {
            return None;
        }
        let (first, second) = self.0.get(&skeleton(name))?;
        Some(format!(
            "the rows of {} and of {} were kept apart",
            Cell::Text(first),
            Cell::Text(second.as_ref()?)
        ))
    }
}
