//! Keeps messages short, whatever the input.

/// The characters of a cell or a name that a message quotes.
pub(crate) const NAME_LENGTH: usize = 40;

/// The characters of a status or of any other message.
pub const MESSAGE_LENGTH: usize = 900;

/// `text` on one line, cut after `most` characters.
pub fn shortened(text: &str, most: usize) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut shown: String = characters.by_ref().take(most).collect();
    shown.extend(characters.next().map(|_| '…'));
    shown
}

/// The first few of `names`, as a list.
pub(crate) fn some_of<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    const SHOWN: usize = 8;
    let mut shown: Vec<String> =
        names.by_ref().take(SHOWN).map(|name| shortened(name, NAME_LENGTH)).collect();
    shown.extend(names.next().map(|_| "…".into()));
    if shown.is_empty() { "no rows".into() } else { shown.join(", ") }
}

/// As many of `causes` as one message holds, and the number of the others.
pub(crate) fn joined(mut causes: impl Iterator<Item = String>) -> String {
    let mut text = causes.next().unwrap_or_default();
    while let Some(cause) = causes.next() {
        if text.len() + cause.len() > MESSAGE_LENGTH {
            return format!("{}; and {} more", shortened(&text, MESSAGE_LENGTH), 1 + causes.count());
        }
        text.extend(["; ", &cause]);
    }
    shortened(&text, MESSAGE_LENGTH)
}

/// A time or a parameter with the digits that a message needs.
pub(crate) fn rounded(number: f64) -> f64 {
    (1e4 * number).round() / 1e4
}
