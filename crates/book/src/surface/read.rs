//! Rows as a surface, if they are all there and as they were written.

use knockout::{AnyModel, BlackScholes, Curve, Curves, FormulaModel, Leverage, Parametric};

use super::Saved;
use super::record::{NUMBERS, Record, TEXTS, VERSION, checksum, part};
use crate::Column::{
    self, Checksum, Definition, Expiry, Item, Model, Part, Rows, SpotLevel, Status, SurfaceFormat,
};
use crate::fields::Fields;
use crate::formula::ratio;
use crate::row_model::factor_of;
use crate::words::{self, MODELS, ModelKind};
use crate::{BookModel, Fault, RowModel, definitions};

/// The rows of one surface so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    records: Vec<Record>,
    /// The number of rows and the checksum, as the first row states them.
    seal: Option<(f64, String)>,
}

impl Fields<'_> {
    fn bare_number(&self, column: Column) -> Result<Option<f64>, Fault> {
        let Some(cell) = self.given(column) else { return Ok(None) };
        ratio(cell, "", &self.reader.notation).map_err(|cause| Fault::new(column, cause))
    }

    /// Refuses a row of a surface in a format that this release does not know.
    pub(crate) fn check_surface_format(&self) -> Result<(), Fault> {
        match self.bare_number(SurfaceFormat)? {
            Some(version) if version != VERSION => Err(Fault::new(
                SurfaceFormat,
                format!(
                    "the surface has format {version}, but this release reads only {VERSION}; upgrade knockout"
                ),
            )),
            _ => Ok(()),
        }
    }
}

impl Draft {
    pub(crate) fn add(&mut self, fields: &Fields<'_>) -> Result<(), Fault> {
        let mut record = Record::default();
        for column in TEXTS {
            if let Some(text) = fields.given(column).and(fields.label(column)) {
                record = record.with_text(column, text);
            }
        }
        for column in NUMBERS {
            if let Some(number) = fields.bare_number(column)? {
                record = record.with_number(column, number);
            }
        }
        if self.records.is_empty() && fields.given(SurfaceFormat).is_some() {
            self.seal = fields.bare_number(Rows)?.zip(fields.label(Checksum));
        }
        self.records.push(record);
        Ok(())
    }

    /// Why the rows cannot be trusted, if so.
    pub(crate) fn damage(&self) -> Option<String> {
        let found = self.records.len();
        match &self.seal {
            None => Some("lacks its first row, with surface_format, rows and checksum".into()),
            Some((rows, _)) if *rows != found as f64 => {
                Some(format!("should have {rows} rows but has {found}, so it was cut short or edited"))
            }
            Some((_, sum)) => (*sum != checksum(&self.records)).then(|| {
                "does not match its checksum, so it was edited, sorted, cut short or saved with under 12 digits".into()
            }),
        }
    }

    fn all<'a>(&'a self, part: &'a str) -> impl Iterator<Item = &'a Record> {
        self.records.iter().filter(move |record| record.text(Part) == part)
    }

    fn timed<'a>(&'a self, part: &'a str) -> impl Iterator<Item = (f64, f64)> {
        self.all(part).map(|record| (record.number(Expiry), record.number(Column::Value)))
    }

    /// The surface in rows that have no damage.
    pub(crate) fn finish(&self) -> Result<Saved, Fault> {
        let status = self.records[0].text(Status);
        if status.starts_with("error: ") {
            return Err(Fault::of_row(format!("the fit has an {status}")));
        }
        let spot = self.timed(part::SPOT).next().map_or(f64::NAN, |spot| spot.1);
        let mut leverage = Leverage::new(spot)?;
        for (until, mixing) in self.timed(part::MIXING) {
            let own = self.all(part::LEVERAGE).filter(|knot| knot.number(Expiry) == until);
            let knots = own.map(|knot| (knot.number(SpotLevel), knot.number(Column::Value)));
            leverage = leverage.with_slice(until, mixing, knots)?;
        }
        let curves = Curves::new()
            .with_rate(Curve::from_zero_rates(self.timed(part::RATE))?)
            .with_dividend(Curve::from_zero_rates(self.timed(part::DIVIDEND))?)
            .with_cash_dividends(self.timed(part::CASH))?;
        let texts =
            |part: &str| self.all(part).map(|record| record.text(Item).to_owned()).collect::<Vec<_>>();
        let warnings = texts(part::WARNING);
        let remarks = status.strip_prefix("warning: ").filter(|all| *all != warnings.join("; "));
        Ok(Saved {
            model: BookModel::new(self.factor()?).with_leverage(leverage),
            spot,
            curves,
            misses: self.timed(part::MISS).collect(),
            remarks: remarks.map(str::to_owned),
            barrier_warnings: texts(part::BARRIER_WARNING),
            warnings,
        })
    }

    fn factor(&self) -> Result<RowModel, Fault> {
        let head = &self.records[0];
        let values: Vec<f64> = self.timed(part::PARAMETER).map(|parameter| parameter.1).collect();
        Ok(match factor_of(head.text(Model)).and_then(|name| words::meaning(MODELS, name)) {
            Some(ModelKind::BlackScholes) => AnyModel::from(BlackScholes::new(1.0)?).into(),
            Some(kind) => kind.template().with_values(&values)?.into(),
            None => FormulaModel::new(&definitions::from_cell(head.text(Definition))?, &values)?.into(),
        })
    }
}
