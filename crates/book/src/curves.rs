//! A table of curves, which `rate` and `dividend` refer to by name.

use std::collections::BTreeMap;
use std::sync::Arc;

use knockout::Curve;

use crate::Column::{Cash, Df, Expiry, Rate, Tenor};
use crate::fields::{Fields, missing};
use crate::lookalike::Lookalikes;
use crate::message::some_of;
use crate::time::{Doubt, Time, out_of_order};
use crate::{Cell, Cells, Column, Fault, Place, Reader};

/// Curves have pillars at 20, 30 and up to this many years, so such a number is not doubted after a shorter one.
const USUAL_PILLAR: f64 = 60.0;

/// A rate beside a discount factor may differ from it by this much in the logarithm, as rounding would.
const SAME_DISCOUNT: f64 = 1e-5;

/// A curve as trades use it.
#[derive(Clone, Debug)]
pub(crate) struct NamedCurve {
    /// They are 0 for a curve that has only cash.
    pub(crate) rates: Curve,
    pub(crate) has_rates: bool,
    /// Times and amounts.
    pub(crate) cash: Vec<(f64, f64)>,
    /// The first doubt about its rows.
    pub(crate) doubt: Option<String>,
}

/// Curves by name, or why one is unusable.
#[derive(Clone, Debug)]
pub struct CurveTable(Arc<BTreeMap<String, Result<NamedCurve, String>>>);

impl CurveTable {
    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(&name.to_lowercase())
    }

    pub(crate) fn find(&self, name: &str) -> Result<&NamedCurve, String> {
        let cell = Cell::Text(name);
        match self.0.get(&name.to_lowercase()) {
            Some(Ok(curve)) => Ok(curve),
            Some(Err(cause)) => Err(format!("the curve {cell} is unusable ({cause})")),
            None => Err(format!(
                "{cell} is an unknown curve; the curves have {}",
                some_of(self.0.keys().map(String::as_str))
            )),
        }
    }
}

/// The rows of one curve so far.
#[derive(Debug, Default)]
struct Draft {
    /// Times and zero rates.
    pillars: Vec<(f64, f64)>,
    cash: Vec<(f64, f64)>,
    doubt: Option<String>,
    failure: Option<String>,
}

/// A table of curves while it is read.
#[derive(Debug, Default)]
pub struct CurveRows {
    drafts: BTreeMap<String, Draft>,
    /// The first row that may belong to any curve, since its name cannot be trusted.
    orphan: Option<String>,
}

impl CurveRows {
    /// No rows yet, of the table that `reader` reads. It is refused if it lacks a column that every row needs.
    pub fn new(reader: &Reader) -> Result<Self, Fault> {
        let needs: [(&[Column], &str); 3] = [
            (&[Column::Curve], "curve"),
            (&[Expiry, Tenor], "expiry"),
            (&[Rate, Df, Cash], "rate, df or cash"),
        ];
        match needs.iter().find(|(columns, _)| !columns.iter().any(|&column| reader.header.has(column))) {
            Some((_, name)) => Err(Fault::of_row(format!("the curves have no column {name}"))),
            None => Ok(Self::default()),
        }
    }

    /// Adds a row. One that cannot be read, or has a `flaw`, fails only the trades on its curve.
    pub fn add<'a>(&mut self, reader: &'a Reader, mut cells: Cells<'a>, place: Place, flaw: Option<Fault>) {
        let mut fields = Fields::new(reader, &mut cells);
        let describe = |fault: &Fault| fault.describe(place, &reader.header);
        let Some(name) = fields.label(Column::Curve) else {
            let has_value = [Rate, Df, Cash].into_iter().any(|column| fields.given(column).is_some());
            let fault = flaw.or_else(|| has_value.then(|| missing(Column::Curve, "every row")));
            self.orphan = self.orphan.take().or(fault.as_ref().map(describe));
            return;
        };
        let name = name.to_lowercase();
        if !self.drafts.contains_key(&name) {
            self.orphan = self.orphan.take().or(flaw.as_ref().map(describe));
        }
        let draft = self.drafts.entry(name).or_default();
        if draft.failure.is_none() {
            draft.failure = flaw.map_or_else(|| draft.add(&mut fields), Err).err().as_ref().map(describe);
            draft.doubt = draft.doubt.take().or_else(|| fields.doubts.first().map(describe));
        }
    }

    /// The curves.
    pub fn finish(self) -> CurveTable {
        let orphan = self.orphan.map(|cause| format!("a row of the curves was left out: {cause}"));
        let mut lookalikes = Lookalikes::default();
        self.drafts.keys().for_each(|name| lookalikes.add(name));
        let finish = |name: &str, draft: Draft| {
            draft.failure.map_or(Ok(()), Err)?;
            let zero = draft.pillars.is_empty().then_some((1.0, 0.0));
            let rates = Curve::from_zero_rates(draft.pillars.into_iter().chain(zero))
                .map_err(|error| error.to_string())?;
            Ok(NamedCurve {
                rates,
                has_rates: zero.is_none(),
                cash: draft.cash,
                doubt: draft.doubt.or_else(|| lookalikes.doubt(name)).or_else(|| orphan.clone()),
            })
        };
        CurveTable(Arc::new(
            self.drafts.into_iter().map(|(name, draft)| (name.clone(), finish(&name, draft))).collect(),
        ))
    }
}

impl Draft {
    fn add(&mut self, fields: &mut Fields<'_>) -> Result<(), Fault> {
        let column = fields.expiry_column().ok_or_else(|| missing(Expiry, "every row"))?;
        let cell = fields.cell(column);
        let Time { years, doubt, .. } = fields.bare_time(column, cell, &fields.reader.notation)?;
        if !years.is_finite() {
            return Err(Fault::new(column, format!("{cell} is not a finite number")));
        }
        let is_usual = years <= USUAL_PILLAR && !self.pillars.is_empty();
        let doubt = doubt.filter(|&doubt| doubt != Doubt::Today && !(doubt == Doubt::Days && is_usual));
        fields.doubts.extend(doubt.map(|doubt| doubt.fault(column, cell, years)));

        let (list, value) = match (finite(fields, Rate)?, finite(fields, Df)?, finite(fields, Cash)?) {
            (None, None, None) => return Err(Fault::of_row("the row has no rate, df or cash")),
            (None, None, Some(cash)) if cash < 0.0 => {
                return Err(Fault::new(Cash, format!("{} is below 0", fields.cell(Cash))));
            }
            // The spot has already dropped for a dividend of today or before.
            (None, None, Some(_)) if years <= 0.0 => return Ok(()),
            (None, None, Some(cash)) => (&mut self.cash, cash),
            (_, _, Some(cash)) if cash != 0.0 => {
                return Err(Fault::new(
                    Cash,
                    "a row has one of rate, df and cash; give the dividend its own row",
                ));
            }
            _ if years < 0.0 => return Err(Fault::new(column, format!("{cell} is in the past"))),
            (_, factor, _) if years == 0.0 && factor.is_none_or(|factor| factor == 1.0) => return Ok(()),
            (Some(rate), None, _) => (&mut self.pillars, rate),
            (rate, Some(factor), _) => (&mut self.pillars, zero_rate(factor, years, rate)?),
        };
        match list.last() {
            Some(&(earlier, _)) if years <= earlier => return Err(out_of_order(column, cell, earlier)),
            _ if list.len() == Curve::MAX_PILLARS => {
                let most = Curve::MAX_PILLARS;
                return Err(Fault::of_row(format!(
                    "a curve has at most {most} pillars, and as many dividends"
                )));
            }
            _ => list.push((years, value)),
        }
        Ok(())
    }
}

fn finite(fields: &mut Fields<'_>, column: Column) -> Result<Option<f64>, Fault> {
    let Some(cell) = fields.given(column) else { return Ok(None) };
    match fields.number(column)? {
        Some(number) if !number.is_finite() => {
            Err(Fault::new(column, format!("{cell} is not a finite number")))
        }
        number => Ok(number),
    }
}

/// The zero rate of a discount factor, which must agree with the row's `rate` if it has one.
fn zero_rate(factor: f64, years: f64, rate: Option<f64>) -> Result<f64, Fault> {
    let implied = -factor.ln() / years;
    if !(implied.abs() < 1.0 && factor < 2.0) {
        let cause = format!("{} is not a discount factor for {years:.4} years", Cell::Number(factor));
        return Err(Fault::new(Df, cause));
    }
    match rate {
        Some(rate) if (rate - implied).abs() * years > SAME_DISCOUNT * years.max(1.0) => Err(Fault::new(
            Df,
            format!(
                "{factor} is a continuously compounded rate of {implied:.6}, but rate is {rate}; give one of them"
            ),
        )),
        _ => Ok(implied),
    }
}
