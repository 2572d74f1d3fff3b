//! Strikes that are a share of the spot or of the forward, and the checks that they are what they seem.

use knockout::calibration::Smile;

use super::Sheet;
use super::columns::Kind;
use super::grid::{is_percentage, median, rough_number};
use super::label::{Moneyness, Subject};
use super::matrix::is_money;
use super::row::{QuoteRow, Quoted};
use super::tally::Tally;
use crate::fields::Fields;
use crate::{Cell, Column, Fault};

/// Shares whose median is above this are percentages.
const HIGHEST_SHARE: f64 = 5.0;
/// Some strike is within this factor of the spot. A plain table may hold only a wing.
const NEAR: f64 = 1.5;
const NEAR_IF_PLAIN: f64 = 10.0;

/// How the cells of the strikes become amounts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    moneyness: Option<Moneyness>,
    /// What a bare number is divided by.
    whole: f64,
}

impl Scale {
    pub(super) const AMOUNTS: Self = Self { moneyness: None, whole: 1.0 };

    pub(super) fn of(sheet: &Sheet<'_>, tally: &mut Tally) -> Result<Self, Fault> {
        let Some((index, subject)) = sheet.columns.strikes() else { return Ok(Self::AMOUNTS) };
        let frame = &sheet.frame;
        let is_share = frame.is_mostly(index, is_percentage) || frame.names[index].contains('%');
        let moneyness = match (sheet.options.moneyness.as_deref(), subject) {
            (Some("none"), _) => None,
            (Some("spot"), _) => Some(Moneyness::Spot),
            (Some("forward"), _) => Some(Moneyness::Forward),
            (Some(_), _) => Some(Moneyness::LogForward),
            (None, Subject::Moneyness(moneyness)) => Some(moneyness),
            (None, _) => is_share.then_some(Moneyness::Unstated),
        };
        let numbers = || frame.column(index).filter_map(rough_number);
        if moneyness.is_some_and(|moneyness| moneyness != Moneyness::LogForward)
            && numbers().any(|share| share <= 0.0)
        {
            return Err(Fault::of_row(
                "some moneyness is 0 or less; write strikes as shares such as 90%, or pass --moneyness log-forward",
            ));
        }
        if moneyness == Some(Moneyness::Unstated) {
            tally.notice(
                "the strikes are read as shares of the spot; --moneyness forward is the other way".into(),
            );
        }
        let bare = frame.column(index).filter(|&cell| !is_percentage(cell)).filter_map(rough_number);
        let are_percentages = median(bare.map(f64::abs)).is_some_and(|share| share > HIGHEST_SHARE);
        Ok(Self { moneyness, whole: if are_percentages { 100.0 } else { 1.0 } })
    }

    /// The strike of a row in the market of `empty`.
    pub(super) fn strike(self, fields: &mut Fields<'_>, empty: &Smile) -> Result<Option<f64>, Fault> {
        let Some(moneyness) = self.moneyness else { return fields.number(Column::Strike) };
        let share = match fields.cell(Column::Strike) {
            Cell::Text(text) if is_money(text) => f64::from(moneyness != Moneyness::LogForward),
            cell @ Cell::Text(text) if !cell.is_blank() => {
                let refuse = |cause| Fault::new(Column::Strike, cause);
                let number = fields.reader.notation.number(text).map_err(refuse)?;
                let (number, has_sign) =
                    number.ok_or_else(|| refuse(format!("{cell} is not a finite number")))?;
                if has_sign { number } else { number / self.whole }
            }
            Cell::Number(number) => number / self.whole,
            _ => return Ok(None),
        };
        let forward = empty.market().forward(empty.expiry());
        let strike = match moneyness {
            Moneyness::Spot | Moneyness::Unstated => share * empty.market().spot(),
            Moneyness::Forward => share * forward,
            Moneyness::LogForward => share.exp() * forward,
        };
        // So 110% of 100 is 110, and not 110.00000000000001.
        Ok(Some(format!("{strike:.14e}").parse().unwrap_or(strike)))
    }
}

/// Refuses strikes, each given with its spot, that are all far from it.
pub(super) fn check_near(
    mut strikes: impl Iterator<Item = (f64, f64)> + Clone,
    factor: f64,
    hint: &str,
) -> Result<(), Fault> {
    let first = strikes.clone().next();
    match first.filter(|_| strikes.all(|(strike, spot)| (strike / spot).ln().abs() > factor.ln())) {
        Some((strike, spot)) => Err(Fault::of_row(format!(
            "no strike is near the spot: the first is {strike} and the spot {spot}; {hint}"
        ))),
        None => Ok(()),
    }
}

/// Refuses amounts that are more likely shares, and doubts those that may be.
pub(super) fn check(sheet: &Sheet<'_>, scale: Scale, rows: &mut [QuoteRow]) -> Result<(), Fault> {
    if scale.moneyness.is_some() || sheet.options.moneyness.is_some() {
        return Ok(());
    }
    let hint =
        "pass --moneyness spot or --moneyness forward if they are shares of that, or else --moneyness none";
    let mut strikes = rows.iter().filter_map(|row| match &row.quoted {
        Ok(Quoted::Strike { empty, strike, .. }) => Some((*strike, empty.market().spot())),
        _ => None,
    });
    check_near(strikes.clone(), if sheet.columns.kind == Kind::Plain { NEAR_IF_PLAIN } else { NEAR }, hint)?;
    let is_doubtful = strikes.any(|(strike, spot)| (strike == 100.0 || strike == 1.0) && spot != strike);
    if sheet.frame.has_unnamed_strikes && is_doubtful {
        let doubt = format!("the edge of the matrix has no name, and was read as strikes; {hint}");
        rows.iter_mut().for_each(|row| row.doubts.push(doubt.clone()));
    }
    Ok(())
}
