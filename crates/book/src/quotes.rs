//! A row of quotes: one strike's volatility, or one FX expiry.

use knockout::Market;
use knockout::calibration::{AtmConvention, DeltaConvention, FxQuotes, Smile, SurfaceCalibrator};

use crate::fields::Fields;
use crate::words::{ATM_CONVENTIONS, DELTA_CONVENTIONS, STRANGLES};
use crate::{Cells, Column, Fault, Place, Reader};

/// The name of a smile that has none.
pub(crate) const UNNAMED: &str = "default";

#[derive(Clone, Debug)]
pub(crate) enum Quoted {
    /// One quote for the smile `empty`.
    Strike {
        empty: Smile,
        strike: f64,
        vol: f64,
    },
    Fx(Smile),
}

impl Quoted {
    pub(crate) fn setting(&self) -> (Market, f64) {
        let (Self::Strike { empty: smile, .. } | Self::Fx(smile)) = self;
        (*smile.market(), smile.expiry())
    }
}

/// A row of quotes, or why it could not be read.
#[derive(Clone, Debug)]
pub struct QuoteRow {
    pub(crate) smile: String,
    pub(crate) quoted: Result<Quoted, String>,
    /// Only a surface looks at it, or minds that it cannot be read.
    pub(crate) mixing: Result<Option<f64>, String>,
    pub(crate) doubts: Vec<String>,
}

impl QuoteRow {
    /// The name of the smile that it belongs to.
    pub fn smile(&self) -> &str {
        &self.smile
    }
}

/// Names the option that settles a quote which looks like a percentage without its sign.
fn with_unit_hint(mut fault: Fault) -> Fault {
    let is_volatility = fault.column.is_some_and(|column| Column::VOLATILITIES.contains(&column));
    if is_volatility && ["if that was meant", "has no % sign"].iter().any(|words| fault.cause.contains(words))
    {
        fault.cause += "; --vol-unit points reads all volatilities as percentages";
    }
    fault
}

impl Reader {
    /// Reads a row of quotes. It fails with `flaw` if there is one.
    pub fn quotes<'a>(&'a self, mut cells: Cells<'a>, place: Place, flaw: Option<Fault>) -> QuoteRow {
        let mut fields = Fields::new(self, &mut cells);
        let describe = |fault: Fault| with_unit_hint(fault).describe(place, &self.header);
        let quoted = flaw.map_or_else(|| fields.quoted(), Err).map_err(describe);
        let mixing = fields.mixing().map_err(describe);
        let doubts = fields
            .doubts
            .iter()
            .map(|fault| fault.describe(fault.column.map_or(Place::Only, |_| place), &self.header))
            .collect();
        QuoteRow {
            smile: fields.label(Column::Smile).unwrap_or_else(|| UNNAMED.into()),
            quoted,
            mixing,
            doubts,
        }
    }
}

impl Fields<'_> {
    pub(crate) fn mixing(&mut self) -> Result<Option<f64>, Fault> {
        if self.given(Column::Mixing).is_none() {
            return Ok(None);
        }
        let mixing = self.number(Column::Mixing)?;
        mixing.map(|mixing| SurfaceCalibrator::new().with_mixing(mixing)).transpose()?;
        Ok(mixing)
    }

    fn quoted(&mut self) -> Result<Quoted, Fault> {
        let expiry = self.required_expiry()?;
        let mut implied = [None; 2];
        for (slot, (column, rate)) in
            implied.iter_mut().zip([(Column::DfDom, Column::Rate), (Column::DfFor, Column::Dividend)])
        {
            *slot = match self.number(column)? {
                Some(_) if self.has(rate) => {
                    return Err(Fault::new(
                        column,
                        format!("give either {} or {}", column.name(), rate.name()),
                    ));
                }
                Some(factor) if !(factor > 0.0 && factor < 2.0) => {
                    return Err(Fault::new(column, format!("{factor} is not a discount factor")));
                }
                factor => factor.filter(|_| expiry > 0.0).map(|factor| -factor.ln() / expiry),
            };
        }
        let setting = self.setting(expiry, implied)?;
        let market = setting.flat(expiry)?;
        let on_curves = |smile: Smile| match &setting.curves {
            Some(curves) => smile.with_curves(curves.clone()),
            None => Ok(smile),
        };
        let empty = on_curves(Smile::new(market, expiry)?)?;
        if !self.has(Column::Atm) {
            let user = "a row without atm";
            let (strike, vol) = (self.required(Column::Strike, user)?, self.required(Column::Vol, user)?);
            empty.clone().with_quote(strike, vol)?;
            return Ok(Quoted::Strike { empty, strike, vol });
        }
        if let Some(cell) = self.stray(Column::Strike) {
            return Err(Fault::new(
                Column::Strike,
                format!("{cell} stands beside atm; a row has either strike and vol, or FX quotes"),
            ));
        }

        let atm = self.required(Column::Atm, "an FX row")?;
        let (atm_convention, strangle) = (
            self.required_word(Column::AtmConvention, ATM_CONVENTIONS)?,
            self.required_word(Column::BfType, STRANGLES)?,
        );
        let delta_convention = self.required_word(Column::DeltaConvention, DELTA_CONVENTIONS)?;
        let atm_convention = atm_convention.unwrap_or(match delta_convention {
            DeltaConvention::SpotPremiumAdjusted | DeltaConvention::ForwardPremiumAdjusted => {
                AtmConvention::DeltaNeutralPremiumAdjusted
            }
            _ => AtmConvention::DeltaNeutral,
        });
        let mut quotes = FxQuotes::new(atm, atm_convention, delta_convention, strangle)?;
        for (delta, columns) in [(0.25, [Column::Rr25, Column::Bf25]), (0.1, [Column::Rr10, Column::Bf10])] {
            if delta < 0.25 && !columns.iter().any(|&column| self.has(column)) {
                continue;
            }
            let mut wing = [0.0; 2];
            for (value, (column, limit)) in wing.iter_mut().zip(columns.into_iter().zip([2.0 * atm, atm])) {
                *value = self.required(column, "an FX row")?;
                if value.abs() > limit {
                    return Err(Fault::new(
                        column,
                        format!(
                            "{value} is out of all proportion to atm, {atm}; write {value}% if that was meant"
                        ),
                    ));
                }
            }
            quotes = quotes
                .with_wing(delta, wing[0], wing[1])
                .map_err(|error| Fault::new(columns[1], error.to_string()))?;
        }
        Ok(Quoted::Fx(on_curves(quotes.smile(market, expiry)?)?))
    }
}
