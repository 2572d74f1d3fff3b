//! A table of fitted models, which a book refers to by name.

use std::collections::BTreeMap;

use crate::fields::Fields;
use crate::lookalike::Lookalikes;
use crate::message::some_of;
use crate::periods::Fitted;
use crate::surface::{Draft, Saved};
use crate::{Cell, Cells, Column, Fault, Place, Reader};

/// Separates a smile's name from its expiry in the name of a fit to one expiry.
pub(crate) const AT: char = '@';

/// How far a trade's expiry may be from that of such a fit: half a day.
const SAME_EXPIRY: f64 = 0.5 / 365.0;

/// The surfaces whose warnings are spelled out.
const MAX_NOTICES: usize = 4;

/// What a name stands for.
#[derive(Clone, Debug)]
pub(crate) enum Source {
    Plain(Fitted),
    Surface(Saved),
}

#[derive(Clone, Debug)]
struct Entry {
    expiry: Option<f64>,
    /// The model, or why there is none.
    fitted: Result<Source, String>,
}

/// A fit with its name.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Named<'a> {
    pub(crate) name: &'a str,
    /// The name of its quotes, and their expiry if it is a fit to just one.
    pub(crate) smile: &'a str,
    pub(crate) expiry: Option<f64>,
    pub(crate) source: &'a Source,
}

/// Fitted models by name.
#[derive(Clone, Debug, Default)]
pub struct Parameters {
    entries: BTreeMap<String, Entry>,
    /// The first row that may be a period of any model, since its name cannot be trusted.
    orphan: Option<String>,
    /// The names, if rows can be periods.
    lookalikes: Lookalikes,
    /// The surfaces, until all their rows are there.
    drafts: BTreeMap<String, Draft>,
    /// The first row that cannot be read, in a table that has surfaces.
    damage: Option<String>,
    has_surfaces: bool,
}

impl Parameters {
    /// Adds a row. One that cannot be read, or has a `flaw`, fails only the trades that refer to it, unless
    /// it is part of a surface. Those serve only after [`finish`](Self::finish).
    pub fn add<'a>(&mut self, reader: &'a Reader, mut cells: Cells<'a>, place: Place, flaw: Option<Fault>) {
        let mut fields = Fields::new(reader, &mut cells);
        let describe = |fault: &Fault| fault.describe(place, &reader.header);
        let name = fields.label(Column::Smile).unwrap_or_default();
        // A plain fit may stand among surfaces, and always has its model.
        let is_plain =
            flaw.is_none() && fields.has(Column::Model) && fields.given(Column::SurfaceFormat).is_none();
        if reader.header.has(Column::SurfaceFormat) && !is_plain {
            let add = || {
                fields.check_surface_format().and_then(|()| self.drafts.entry(name).or_default().add(&fields))
            };
            let fault = flaw.map_or_else(add, Err).err();
            self.damage = self.damage.take().or(fault.as_ref().map(describe));
            return;
        }
        if let Some(entry) = self.entries.get_mut(&name) {
            if let Ok(Source::Plain(fitted)) = &mut entry.fitted
                && let Err(fault) = flaw.map_or_else(|| fitted.extend(&mut fields, place), Err)
            {
                entry.fitted = Err(describe(&fault));
            }
            return;
        }
        if reader.header.has(Column::Until) {
            self.lookalikes.add(&name);
            let is_unnamed = name.is_empty() && !self.entries.is_empty();
            let unnamed = is_unnamed.then(|| Fault::new(Column::Smile, "smile is missing"));
            self.orphan = self.orphan.take().or(flaw.as_ref().or(unnamed.as_ref()).map(describe));
        }
        let expiry = flaw.is_none().then(|| fields.expiry().ok().flatten()).flatten();
        let fitted = flaw.map_or_else(|| Fitted::new(&mut fields, place), Err).map_err(|fault| {
            let status = fields.label(Column::Status).filter(|status| status.starts_with("error: "));
            describe(&status.map_or(fault, |status| Fault::of_row(format!("the fit has an {status}"))))
        });
        self.entries.insert(name, Entry { expiry, fitted: fitted.map(Source::Plain) });
    }

    /// Checks the surfaces once all rows are added, and returns what to tell the user of them. If one is not as it
    /// was written, nothing in the table can be trusted.
    pub fn finish(&mut self) -> Result<Vec<String>, Fault> {
        self.damage.take().map_or(Ok(()), |damage| Err(Fault::of_row(damage)))?;
        let mut notices = Vec::new();
        for (name, draft) in std::mem::take(&mut self.drafts) {
            let title = if name.is_empty() {
                "the surface".into()
            } else {
                format!("the surface {}", Cell::text(&name))
            };
            let twice = self.entries.contains_key(&name).then(|| "has a row that is not its own".into());
            if let Some(damage) = draft.damage().or(twice) {
                return Err(Fault::of_row(format!(
                    "{title} {damage}; use the file as calibrate wrote it, or fit again"
                )));
            }
            let saved = draft.finish().map_err(|fault| fault.cause);
            let remarks = saved.iter().flat_map(|saved| &saved.remarks);
            notices.extend(remarks.map(|remarks| format!("{title} was fitted with a warning: {remarks}")));
            self.entries.insert(name, Entry { expiry: None, fitted: saved.map(Source::Surface) });
            self.has_surfaces = true;
        }
        if notices.len() > MAX_NOTICES + 1 {
            let more =
                format!("{} more surfaces have a warning; see their status", notices.len() - MAX_NOTICES);
            notices.splice(MAX_NOTICES.., [more]);
        }
        Ok(notices)
    }

    /// Whether a book may do without a spot. If the table is empty, that is the fault to name.
    pub(crate) fn excuse_spot(&self) -> bool {
        self.has_surfaces || self.entries.is_empty()
    }

    /// The doubt whether the model called `name` has all its rows.
    pub(crate) fn doubt(&self, name: Option<&str>) -> Option<Fault> {
        let cause = self.orphan.clone().or_else(|| self.lookalikes.doubt(name?))?;
        Some(Fault::new(Column::Smile, format!("a period of the parameters may be missing ({cause})")))
    }

    /// The fit called `name`, or the one for that smile and `expiry`. Without a name there must be no choice.
    pub(crate) fn find(&self, name: Option<&str>, expiry: f64) -> Result<&Source, Fault> {
        let (name, entry) = self.locate(name, expiry)?;
        entry.usable(name)
    }

    /// The same with its own name.
    pub(crate) fn find_named(&self, name: Option<&str>, expiry: f64) -> Result<Named<'_>, Fault> {
        let (name, entry) = self.locate(name, expiry)?;
        entry.named(name)
    }

    /// Every fit that can be used.
    pub(crate) fn fits(&self) -> impl Iterator<Item = Named<'_>> {
        self.entries.iter().filter_map(|(name, entry)| entry.named(name).ok())
    }

    fn locate(&self, name: Option<&str>, expiry: f64) -> Result<(&String, &Entry), Fault> {
        let refuse = |cause: String| Fault::new(Column::Smile, cause);
        let stem = |name: &'_ str| name.rsplit_once(AT).map_or(name, |(stem, _)| stem).to_owned();
        let name = match (name, self.entries.first_key_value(), self.entries.last_key_value()) {
            (Some(name), ..) => name.to_owned(),
            (None, Some((first, entry)), _) if self.entries.len() == 1 && entry.expiry.is_none() => {
                return Ok((first, entry));
            }
            (None, Some((first, _)), Some((last, _))) if stem(first) == stem(last) => stem(first),
            (None, ..) => {
                return Err(refuse(format!("smile is missing; the parameters have {}", self.names(""))));
            }
        };
        if let Some(found) = self.entries.get_key_value(&name) {
            return Ok(found);
        }
        let prefix = format!("{name}{AT}");
        let mut matching = self
            .starting_with(&prefix)
            .filter(|(_, entry)| entry.expiry.is_some_and(|fitted| (fitted - expiry).abs() <= SAME_EXPIRY));
        match (matching.next(), matching.next(), self.starting_with(&prefix).next()) {
            (Some(found), None, _) => Ok(found),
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

    fn starting_with<'a>(&'a self, prefix: &str) -> impl Iterator<Item = (&'a String, &'a Entry)> {
        self.entries.range(prefix.to_owned()..).take_while(move |(name, _)| name.starts_with(prefix))
    }

    fn names(&self, prefix: &str) -> String {
        some_of(self.starting_with(prefix).map(|(name, _)| name.as_str()))
    }
}

impl Entry {
    fn named<'a>(&'a self, name: &'a str) -> Result<Named<'a>, Fault> {
        let stem = name.rsplit_once(AT).map(|parts| parts.0).zip(self.expiry);
        let smile = stem.map_or(name, |stem| stem.0);
        Ok(Named { name, smile, expiry: stem.map(|stem| stem.1), source: self.usable(name)? })
    }

    fn usable(&self, name: &str) -> Result<&Source, Fault> {
        self.fitted.as_ref().map_err(|cause| {
            Fault::new(
                Column::Smile,
                format!("the parameters of {} are unusable ({cause})", Cell::text(name)),
            )
        })
    }
}
