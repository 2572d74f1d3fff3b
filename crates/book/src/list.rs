//! Lists within a cell: `120;125;130`, or an array such as `[120, 125]` or `["3M", "6M"]`.

use crate::{Cell, Column, Fault};

const SEPARATORS: [char; 3] = [';', '|', '\n'];

/// What stands between the brackets of an array whose items are split at commas or blanks.
fn array(text: &str) -> Option<&str> {
    text.strip_prefix('[')?.strip_suffix(']').filter(|inner| !inner.contains([';', '|']))
}

/// Whether a cell is written as a list.
pub(crate) fn is_list(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text(text) if text.contains(SEPARATORS) || array(text).is_some())
}

/// Whether it is written as an array, whose numbers have a decimal point whatever the table's notation.
pub(crate) fn is_array(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text(text) if array(text).is_some())
}

fn split(text: &str) -> Vec<&str> {
    let mut items: Vec<&str> = match array(text) {
        Some(inner) if inner.trim_start().starts_with(['"', '\'']) && !inner.contains(',') => {
            inner.split(['"', '\'']).skip(1).step_by(2).collect()
        }
        Some(inner) if inner.contains(',') => {
            let mut is_quoted = false;
            let separates = |c: char| {
                is_quoted ^= c == '"' || c == '\'';
                c == ',' && !is_quoted
            };
            inner.split(separates).collect()
        }
        // NumPy prints an array without commas.
        Some(inner) => inner.split_whitespace().collect(),
        None => text.trim_start_matches('[').trim_end_matches(']').split(SEPARATORS).collect(),
    };
    items.iter_mut().for_each(|item| *item = item.trim().trim_matches(['"', '\'']));
    if items.last() == Some(&"") {
        items.pop();
    }
    items
}

/// The items of a cell. One that is no list is its own only item.
pub(crate) fn items(column: Column, cell: Cell<'_>) -> Result<Vec<Cell<'_>>, Fault> {
    let items = match cell {
        Cell::Text(text) if is_list(cell) => split(text).into_iter().map(Cell::text).collect(),
        _ => vec![cell],
    };
    match items.iter().position(|item| item.is_blank()) {
        Some(index) => Err(Fault::new(column, format!("item {} of {cell} is empty", index + 1))),
        None => Ok(items),
    }
}

/// Visits the parts of a cell from which the table's notation can be learnt.
pub(crate) fn for_each_telling(text: &str, mut visit: impl FnMut(&str)) {
    let cell = Cell::Text(text.trim());
    if !is_list(cell) {
        return visit(text);
    }
    split(text.trim()).into_iter().filter(|item| !is_array(cell) || item.contains('/')).for_each(visit);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_a_list_has_the_same_items() {
        for text in [
            "1;2.5",
            "1 ; 2.5;",
            "1|2.5",
            "1\r\n2.5",
            "[1,2.5]",
            "[\n 1,\n 2.5\n]",
            "[1;2.5]",
            "[1  2.5]",
            "[\"1\", 2.5]",
            "['1' '2.5']",
        ] {
            assert_eq!(split(text), ["1", "2.5"], "{text}");
        }
        assert_eq!(split("[\"June 18, 2027\", \"1 Y\"]"), ["June 18, 2027", "1 Y"]);
        assert!(split("[]").is_empty());
        assert!(items(Column::Upper, Cell::Text("1;;2")).is_err());
    }
}
