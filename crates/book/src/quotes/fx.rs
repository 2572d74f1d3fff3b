//! The quotes of one FX expiry: risk reversals and butterflies, or calls and puts by delta.

use knockout::calibration::{AtmConvention, DeltaConvention, FxQuotes, Smile, Strangle};

use super::label::{Pillar, Side, Subject};
use super::row::{Row, with_unit_hint};
use crate::words::{ATM_CONVENTIONS, DELTA_CONVENTIONS, STRANGLES};
use crate::{Column, Fault};

/// The deltas that have columns of their own, in tenths of a percent. The first is the one that every run has.
const USUAL_DELTAS: [u16; 2] = [250, 100];

/// An expiry of `1Y` is at most this long on any calendar.
const ONE_YEAR: f64 = 1.03;

/// The two ways to quote the wings at one delta.
fn pairs(delta: u16) -> [[Pillar; 2]; 2] {
    [
        [Pillar::Reversal(delta), Pillar::Butterfly(delta)],
        [Pillar::Wing(Side::Put, delta), Pillar::Wing(Side::Call, delta)],
    ]
}

impl Row<'_> {
    fn has(&self, pillar: Pillar) -> bool {
        self.any_entry(Subject::Pillar(pillar)).is_some()
    }

    /// A fault of the quote `pillar`.
    fn describe_at(&self, pillar: Pillar, cause: String) -> String {
        let subject = Subject::Pillar(pillar);
        let blank = || self.entries.iter().find(|entry| entry.0 == subject).map(|entry| entry.2);
        match self.any_entry(subject).or_else(blank) {
            Some(entry) => entry.describe(cause),
            None => self.describe(Fault { column: subject.column(), cause }),
        }
    }

    fn required(&mut self, pillar: Pillar) -> Result<f64, String> {
        let missing =
            |row: &Self| row.describe_at(pillar, format!("{pillar} is missing, and an FX row needs it"));
        self.volatility(Subject::Pillar(pillar))?.ok_or_else(|| missing(self))
    }

    /// The pairs of quotes that the row has. Of a usual delta, one half asks for the other.
    fn wings(&mut self) -> Vec<(u16, [Pillar; 2])> {
        let mut deltas = USUAL_DELTAS.to_vec();
        for entry in &self.entries {
            let delta = if let Subject::Pillar(pillar) = entry.0 { pillar.delta() } else { None };
            deltas.extend(delta.filter(|delta| !deltas.contains(delta)));
        }
        let mut wings = Vec::new();
        for delta in deltas {
            let whole = pairs(delta).into_iter().find(|pair| pair.iter().all(|&pillar| self.has(pillar)));
            match (whole, pairs(delta).into_iter().find(|pair| pair.iter().any(|&pillar| self.has(pillar)))) {
                (Some(pair), _) => wings.push((delta, pair)),
                (None, Some(pair)) if USUAL_DELTAS.contains(&delta) => wings.push((delta, pair)),
                (None, Some([one, other])) => {
                    let cause = format!("{one} and {other} are read only together, so this one was ignored");
                    self.doubts.push(self.describe_at(if self.has(one) { one } else { other }, cause));
                }
                (None, None) => {}
            }
        }
        let liquid = USUAL_DELTAS[0];
        let is_listed =
            |pair: &[Pillar; 2]| self.entries.iter().any(|entry| entry.0 == Subject::Pillar(pair[0]));
        let expected = pairs(liquid).into_iter().find(is_listed);
        if wings.iter().all(|wing| wing.0 != liquid) && (expected.is_some() || wings.is_empty()) {
            wings.insert(0, (liquid, expected.unwrap_or(pairs(liquid)[0])));
        }
        wings
    }

    /// The quote at the money with the row's conventions.
    fn conventions(&self, atm: f64, expiry: f64, has_butterflies: bool) -> Result<FxQuotes, Fault> {
        let atm_convention = self.fields.required_word(Column::AtmConvention, ATM_CONVENTIONS)?;
        let strangle = match has_butterflies {
            true => self.fields.required_word(Column::BfType, STRANGLES)?,
            false => Strangle::Smile,
        };
        let [short, long] = self.fields.required_word(Column::DeltaConvention, DELTA_CONVENTIONS)?;
        let delta_convention = if expiry <= ONE_YEAR { short } else { long };
        let atm_convention = atm_convention.unwrap_or(match delta_convention {
            DeltaConvention::SpotPremiumAdjusted | DeltaConvention::ForwardPremiumAdjusted => {
                AtmConvention::DeltaNeutralPremiumAdjusted
            }
            _ => AtmConvention::DeltaNeutral,
        });
        Ok(FxQuotes::new(atm, atm_convention, delta_convention, strangle)?)
    }

    /// The row's smile in the market of `empty`.
    pub(super) fn fx(&mut self, empty: &Smile) -> Result<Smile, String> {
        if let Some(cell) = self.fields.stray(Column::Strike) {
            let cause = format!("{cell} stands beside atm; a row has either strike and vol, or FX quotes");
            return Err(self.describe(Fault::new(Column::Strike, cause)));
        }
        let atm = self.required(Pillar::Atm)?;
        let wings = self.wings();
        let is_spread = |pair: [Pillar; 2]| matches!(pair[0], Pillar::Reversal(_));
        let has_butterflies = wings.iter().any(|wing| is_spread(wing.1));
        let mut quotes =
            self.conventions(atm, empty.expiry(), has_butterflies).map_err(|fault| self.describe(fault))?;
        for (tenths, pair) in wings {
            let values = [self.required(pair[0])?, self.required(pair[1])?];
            let delta = f64::from(tenths) / 1000.0;
            let ranges = if is_spread(pair) { [-2.0..=2.0, -1.0..=1.0] } else { [0.2..=5.0, 0.2..=5.0] };
            for ((pillar, value), range) in pair.into_iter().zip(values).zip(ranges) {
                if value.is_finite() && !range.contains(&(value / atm)) {
                    let hint = if value.abs() > atm {
                        format!("; write {value}% if that was meant")
                    } else {
                        String::new()
                    };
                    let cause = format!("{value} is out of all proportion to atm, {atm}{hint}");
                    return Err(self.describe_at(pillar, with_unit_hint(cause)));
                }
            }
            let add = if is_spread(pair) { FxQuotes::with_wing } else { FxQuotes::with_put_and_call };
            quotes = add(quotes, delta, values[0], values[1])
                .map_err(|error| self.describe_at(pair[1], error.to_string()))?;
        }
        quotes
            .smile_on(*empty.market(), empty.curves().clone(), empty.expiry())
            .map_err(|error| self.describe(error))
    }
}
