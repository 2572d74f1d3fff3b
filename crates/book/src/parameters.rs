//! A table of fitted models, which a book refers to by name.

use std::collections::BTreeMap;

use knockout::AnyModel;

use crate::fields::Fields;
use crate::{Cell, Cells, Column, Fault, Place, Reader};

/// Separates a smile's name from its expiry in the name of a fit to one expiry.
pub(crate) const AT: char = '@';

/// How far a trade's expiry may be from that of such a fit: half a day.
const SAME_EXPIRY: f64 = 0.5 / 365.0;

#[derive(Clone, Debug)]
struct Entry {
    expiry: Option<f64>,
    /// The model, or why there is none.
    model: Result<AnyModel, String>,
}

/// Fitted models by name.
#[derive(Clone, Debug, Default)]
pub struct Parameters {
    entries: BTreeMap<String, Entry>,
}

impl Parameters {
    /// Adds a row. One that cannot be read, or has a `flaw`, fails only the trades that refer to it.
    pub fn add<'a>(&mut self, reader: &'a Reader, mut cells: Cells<'a>, place: Place, flaw: Option<Fault>) {
        let mut fields = Fields::new(reader, &mut cells);
        let name = fields.label(Column::Smile).unwrap_or_default();
        let (expiry, model) = match flaw.map_or_else(|| fields.expiry(), Err) {
            _ if self.entries.contains_key(&name) => {
                (None, Err(Fault::new(Column::Smile, "the name appears twice")))
            }
            Ok(expiry) => (expiry, fields.model()),
            Err(fault) => (None, Err(fault)),
        };
        self.entries.insert(
            name,
            Entry { expiry, model: model.map_err(|fault| fault.describe(place, &reader.header)) },
        );
    }

    /// The fit called `name`, or the one for that smile and `expiry`. Without a name there must be no choice.
    pub(crate) fn find(&self, name: Option<&str>, expiry: f64) -> Result<AnyModel, Fault> {
        let refuse = |cause: String| Fault::new(Column::Smile, cause);
        let stem = |name: &'_ str| name.rsplit_once(AT).map_or(name, |(stem, _)| stem).to_owned();
        let model = |name: &str, entry: &Entry| {
            entry.model.clone().map_err(|cause| {
                refuse(format!("the parameters of {} are unusable ({cause})", Cell::text(name)))
            })
        };
        let name = match (name, self.entries.first_key_value(), self.entries.last_key_value()) {
            (Some(name), ..) => name.to_owned(),
            (None, Some((first, entry)), _) if self.entries.len() == 1 && entry.expiry.is_none() => {
                return model(first, entry);
            }
            (None, Some((first, _)), Some((last, _))) if stem(first) == stem(last) => stem(first),
            (None, ..) => {
                return Err(refuse(format!("smile is missing; the parameters have {}", self.names(""))));
            }
        };
        if let Some(entry) = self.entries.get(&name) {
            return model(&name, entry);
        }
        let prefix = format!("{name}{AT}");
        let of_smile =
            || self.entries.range(prefix.clone()..).take_while(|(name, _)| name.starts_with(&prefix));
        let mut matching = of_smile()
            .filter(|(_, entry)| entry.expiry.is_some_and(|fitted| (fitted - expiry).abs() <= SAME_EXPIRY));
        match (matching.next(), matching.next(), of_smile().next()) {
            (Some((name, entry)), None, _) => model(name, entry),
            (_, _, Some(_)) => Err(refuse(format!(
                "{} has no single fit at expiry {expiry:.4}; name one of {}",
                Cell::text(&name),
                self.names(&prefix)
            ))),
            (_, _, None) => Err(refuse(format!(
                "{} is not among the parameters, which have {}",
                Cell::text(&name),
                self.names("")
            ))),
        }
    }

    fn names(&self, prefix: &str) -> String {
        const SHOWN: usize = 8;
        let mut names: Vec<&str> = self
            .entries
            .keys()
            .map(String::as_str)
            .filter(|name| name.starts_with(prefix))
            .take(SHOWN + 1)
            .collect();
        if let Some(last) = names.get_mut(SHOWN) {
            *last = "…";
        }
        if names.is_empty() { "no rows".into() } else { names.join(", ") }
    }
}
