//! The rows of one name as smiles.

use std::collections::HashMap;

use knockout::calibration::Smile;

use super::row::{QuoteRow, Quoted};
use crate::lookalike::Lookalikes;

/// The smiles that have one name.
#[derive(Clone, Debug, Default)]
pub struct QuoteGroup {
    /// That name.
    pub name: String,
    /// One for each expiry and market. The quotes of each are in the order of their rows, and a chain's by strike.
    pub smiles: Vec<Smile>,
    /// The rows that could not be read.
    pub left_out: Vec<String>,
    /// What may have been misread.
    pub doubts: Vec<String>,
}

impl QuoteRow {
    /// `rows` by name, or also `per_expiry`, in the order in which they first appear.
    pub(crate) fn grouped(rows: Vec<Self>, per_expiry: bool) -> Vec<Vec<Self>> {
        let mut groups = Vec::<Vec<Self>>::new();
        let mut positions = HashMap::new();
        for row in rows {
            let setting = row.quoted.as_ref().ok().map(Quoted::setting).filter(|_| per_expiry);
            let key = (
                row.smile.clone(),
                setting.map(|(market, expiry)| (market.spot().to_bits(), expiry.to_bits())),
            );
            let position = *positions.entry(key).or_insert(groups.len());
            groups.resize_with(groups.len().max(position + 1), Vec::new);
            groups[position].push(row);
        }
        let mut lookalikes = Lookalikes::default();
        groups.iter().for_each(|rows| lookalikes.add(&rows[0].smile));
        for first in groups.iter_mut().map(|rows| &mut rows[0]) {
            first.doubts.extend(lookalikes.doubt(&first.smile));
        }
        groups
    }
}

impl QuoteGroup {
    pub(crate) fn new(rows: &[QuoteRow]) -> Self {
        let mut group =
            Self { name: rows.first().map(|row| row.smile.clone()).unwrap_or_default(), ..Self::default() };
        for row in rows {
            group.doubts.extend_from_slice(&row.doubts);
            let added =
                row.quoted.clone().and_then(|quoted| group.add(quoted).map_err(|error| error.to_string()));
            group.left_out.extend(added.err());
        }
        group
    }

    /// Adds a strike to the smile of its expiry and market, or starts a new smile.
    fn add(&mut self, quoted: Quoted) -> Result<(), knockout::Error> {
        match quoted {
            Quoted::Whole(smile) => self.smiles.push(smile),
            Quoted::Strike { empty, strike, vol } => {
                let setting = (*empty.market(), empty.expiry());
                match self.smiles.iter_mut().rfind(|smile| (*smile.market(), smile.expiry()) == setting) {
                    Some(smile) => *smile = std::mem::replace(smile, empty).with_quote(strike, vol)?,
                    None => self.smiles.push(empty.with_quote(strike, vol)?),
                }
            }
        }
        Ok(())
    }
}
