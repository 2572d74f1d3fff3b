//! The rows of a table of parameters that share a name: one model, or one for each period.

use knockout::{Model as _, Parametric};

use crate::Column::{Alpha, Misses, Model, Smile, Status, Until};
use crate::coverage::Coverage;
use crate::fields::Fields;
use crate::market::Setting;
use crate::message::{MESSAGE_LENGTH, joined, shortened};
use crate::model::Stated;
use crate::time::out_of_order;
use crate::words::ModelKind;
use crate::{BookModel, Fault, Place, RowModel, constant_model, map_periods};

/// The most doubts that are kept about one fit. Every trade on it repeats them.
const MAX_DOUBTS: usize = 3;

/// A fitted model.
#[derive(Clone, Debug)]
pub(crate) struct Fitted {
    /// Periods that are over are left out.
    pub(crate) model: BookModel,
    pub(crate) is_alpha: bool,
    /// The end of the last period, if its row has one.
    pub(crate) until: Option<f64>,
    pub(crate) coverage: Coverage,
    /// The cell that lists its quotes.
    pub(crate) misses: Option<String>,
    doubts: Vec<String>,
}

impl Fitted {
    /// Reads the first row with its name.
    pub(crate) fn new(fields: &mut Fields<'_>, place: Place) -> Result<Self, Fault> {
        let Stated { model, is_alpha } = fields.model(None)?;
        let mut fitted = Self {
            model: model.into(),
            is_alpha,
            until: None,
            coverage: Coverage::default(),
            misses: fields.given(Misses).and(fields.label(Misses)),
            doubts: Vec::new(),
        };
        fitted.until = fields.leniently(Until, Fields::time);
        fitted.note(fields, place)?;
        Ok(fitted)
    }

    /// Reads a further row with the same name, as the next period.
    pub(crate) fn extend(&mut self, fields: &mut Fields<'_>, place: Place) -> Result<(), Fault> {
        let Some(from) = self.until else {
            let cause = "the name appears twice; as periods, each row but the last needs a time under until";
            return Err(Fault::new(Smile, cause));
        };
        let until = fields.time(Until)?;
        if until.is_some_and(|until| until <= from) {
            return Err(out_of_order(Until, fields.cell(Until), from));
        }
        let model = self.next_model(fields)?;
        self.model = if from <= 0.0 {
            model.into()
        } else {
            self.model.clone().then(from, model).map_err(Fault::of(Until))?
        };
        self.until = until;
        self.note(fields, place)
    }

    /// The model of a later period, with its factor starting where the first period's does.
    fn next_model(&self, fields: &mut Fields<'_>) -> Result<RowModel, Fault> {
        let first = self.model.first();
        let Stated { model, is_alpha } = fields.model(Some(first))?;
        let [name, first_name] = [&model, first].map(|model| model.name(false));
        if name != first_name {
            let cause = format!("{name} follows {first_name}, but all periods must have the same model");
            return Err(Fault::new(Model, cause));
        }
        let start = first.factor_start();
        if model.factor_start() == start || first.is_flat() {
            return Ok(model);
        }
        let cause = format!("was ignored, since the factor starts at the first row's {start}");
        let Some(kind) = model.builtin().as_ref().map(ModelKind::of) else {
            if first.constant_volatility().and(model.constant_volatility()).is_none() {
                fields.doubts.push(Fault::new(Model, format!("a start of {} {cause}", model.factor_start())));
            }
            return Ok(model);
        };
        fields.doubt(if is_alpha { Alpha } else { kind.columns()[0] }, cause);
        let mut values = model.values();
        values[0] = start;
        Ok(model.with_values(&values)?)
    }

    /// Keeps what a row says beside its model.
    fn note(&mut self, fields: &mut Fields<'_>, place: Place) -> Result<(), Fault> {
        let expiry = fields.expiry()?;
        self.coverage.include(fields, expiry);
        // What a fit has written is in the right units, however odd.
        if fields.has(Misses) && !fields.is_own(Until) {
            fields.doubts.retain(|doubt| doubt.column.is_none());
        }
        let status = fields.label(Status).unwrap_or_default();
        let doubts = fields.doubts.iter().map(|doubt| doubt.describe(place, &fields.reader.header));
        for doubt in status.strip_prefix("warning: ").map(str::to_owned).into_iter().chain(doubts) {
            if self.doubts.len() < MAX_DOUBTS && !self.doubts.contains(&doubt) {
                self.doubts.push(shortened(&doubt, MESSAGE_LENGTH));
            }
        }
        Ok(())
    }

    /// The model for the trade in `fields`, which gains the fit's doubts.
    pub(crate) fn serve(
        &self,
        fields: &mut Fields<'_>,
        setting: &Setting,
        expiry: f64,
    ) -> Result<BookModel, Fault> {
        if !self.doubts.is_empty() {
            let cause = format!("its parameters have a warning ({})", joined(self.doubts.iter().cloned()));
            fields.doubts.push(Fault::new(Smile, cause));
        }
        fields.doubts.extend(self.coverage.doubts(setting.market.spot(), expiry));
        let mut model = self.model.clone();
        if self.is_alpha {
            let alone = constant_model(&model).is_some();
            model = map_periods(&model, |model| fields.convert_alpha(model, setting, expiry, alone))?;
        }
        fields.agree_with(&model)?;
        fields.compare_alpha(model.first(), setting, expiry)?;
        Ok(model)
    }
}
