//! Fits of any model that lists its parameters.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Model, Progress, lasting_name};
use knockout_models::Parametric;

use crate::descent::Descent;
use crate::fit::{Report, rms_error, worst_error};
use crate::least_squares::Minimum;
use crate::slopes::{self, Free};
use crate::variable::Variable;
use crate::{FitWarning, Miss, QuoteMap, Smile, rough};

/// A search that comes within this of the quotes, root mean square, needs no second start: a tenth of a point.
const CLOSE: f64 = 1e-3;

/// Fits any model that lists its parameters to the smiles of one or many expiries, by bounded least squares in
/// volatility. Every parameter that is not fixed is fitted, within its range.
///
/// The search starts from each parameter's guess, or else its default, or else its value in the model given.
#[derive(Clone, Debug)]
pub struct ModelCalibrator<M> {
    template: M,
    fixed: Vec<Option<f64>>,
    start: Vec<Option<f64>>,
    progress: Option<Progress>,
}

impl<M: Model + Parametric> ModelCalibrator<M> {
    /// Fits models of the same kind as `template`.
    pub fn new(template: M) -> Self {
        let none = vec![None; template.parameters().len()];
        Self { template, fixed: none.clone(), start: none, progress: None }
    }

    /// Holds the parameter `name` at `value`.
    pub fn with_fixed(mut self, name: &str, value: f64) -> Result<Self, Error> {
        let index = self.index(name, value)?;
        self.fixed[index] = Some(value);
        Ok(self)
    }

    /// Starts the search for `name` at `value`, such as yesterday's. No other starts are then tried.
    pub fn with_start(mut self, name: &str, value: f64) -> Result<Self, Error> {
        let index = self.index(name, value)?;
        self.start[index] = Some(value);
        Ok(self)
    }

    /// Stops when `progress` is cancelled.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    fn index(&self, name: &str, value: f64) -> Result<usize, Error> {
        let parameters = self.template.parameters();
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name()).collect();
        let index = names.iter().position(|known| *known == name).ok_or_else(|| {
            Error::Unsupported(format!("the model has no parameter '{name}'; it has {}", names.join(", ")))
        })?;
        let range = parameters[index].range();
        if value.is_finite() && range.contains(&value) {
            return Ok(index);
        }
        let allowed = format!("a finite number from {} to {}", range.start(), range.end());
        Err(Error::invalid_parameter(lasting_name(name), value, allowed))
    }

    /// Fits one model to all `smiles`, which must have the same spot. Their rates may differ.
    pub fn fit(&self, smiles: &[Smile]) -> Result<ModelFit<M>, Error> {
        Smile::check_together(smiles)?;
        let space = self.space(false);
        Smile::check_enough(smiles, space.free.len())?;
        let spread = rough::spread(smiles)?;
        let is_enough = Smile::check_enough(&spread, space.free.len() + 1).is_ok();
        let near = self.come_near(&space, if is_enough { &spread } else { smiles })?;

        let make = |point: &[f64]| space.boxed(point);
        let descent = Descent::new(smiles, &make, space.bounds(), self.progress.as_ref())?;
        let (point, measure) = descent.polish(descent.approach(&near, true)?.point)?;
        let at_bounds = space.free.iter().zip(&point).filter(|((_, variable), u)| variable.is_at_bound(**u));
        let names = at_bounds.map(|(&(index, _), _)| lasting_name(self.template.parameters()[index].name()));
        let Report { misses, warnings } = Report::new(&measure, names)?;
        Ok(ModelFit { model: space.model(&point)?, misses, warnings })
    }

    /// A quick fit to a spread of the quotes, with no report. It does for a model that is to get
    /// [a leverage](crate::SurfaceCalibrator), which mends the rest.
    pub fn fit_roughly(&self, smiles: &[Smile]) -> Result<M, Error> {
        Smile::check_together(smiles)?;
        let space = self.space(true);
        if space.free.is_empty() {
            return space.model(&[]);
        }
        Smile::check_enough(smiles, space.free.len())?;
        space.model(&self.come_near(&space, &rough::spread(smiles)?)?)
    }

    /// How `model`, which this calibrator has fitted to `smiles`, follows their quotes. It is an error if it is not
    /// their best fit. Fixed parameters stay as they are, and so do those on a bound.
    pub fn quote_map(&self, model: &M, smiles: &[Smile]) -> Result<QuoteMap, Error> {
        Smile::check_together(smiles)?;
        let parameters = self.template.parameters();
        if model.parameters() != parameters {
            return Err(Error::Unsupported("the fit is of another model".into()));
        }
        let space = Space { template: model, values: model.values(), ..self.space(false) };
        for ((parameter, &fixed), &value) in parameters.iter().zip(&self.fixed).zip(&space.values) {
            slopes::check_held(parameter.name(), fixed, value)?;
        }
        Smile::check_enough(smiles, space.free.len())?;
        let free = |&(index, variable): &(usize, Variable)| Free {
            name: parameters[index].name(),
            at: variable.at(space.values[index]),
            bounds: variable.bounds,
        };
        let make = |point: &[f64]| space.model(point);
        slopes::quote_map(
            model,
            (space.free.iter().map(free).collect(), &make),
            smiles,
            self.progress.as_ref(),
        )
    }

    fn space(&self, is_rough: bool) -> Space<'_, M> {
        let mut space = Space { template: &self.template, values: self.template.values(), free: Vec::new() };
        for (index, (parameter, value)) in
            self.template.parameters().iter().zip(&mut space.values).enumerate()
        {
            *value = self.fixed[index].or(self.start[index]).or(parameter.guess()).unwrap_or(*value);
            if self.fixed[index].is_none() && parameter.range().start() < parameter.range().end() {
                space.free.push((index, Variable::new(parameter, *value, is_rough)));
            }
        }
        space
    }

    /// A point near the best for `smiles`.
    fn come_near(&self, space: &Space<'_, M>, smiles: &[Smile]) -> Result<Vec<f64>, Error> {
        let make = |point: &[f64]| space.boxed(point);
        let descent = Descent::new(smiles, &make, space.bounds(), self.progress.as_ref())?;
        let from = |start: fn(&Variable) -> f64| {
            descent
                .approach(&space.free.iter().map(|(_, variable)| start(variable)).collect::<Vec<_>>(), false)
        };
        let Minimum { point, cost, .. } = from(|variable| variable.start)?;
        let quotes: usize = smiles.iter().map(|smile| smile.quotes.len()).sum();
        if cost < CLOSE * CLOSE * quotes as f64 || self.start.iter().any(Option::is_some) {
            return Ok(point);
        }
        match from(Variable::second_start) {
            Ok(other) if other.cost < cost => Ok(other.point),
            Err(Error::Cancelled) => Err(Error::Cancelled),
            _ => Ok(point),
        }
    }
}

/// The parameters that a search moves, each with its place in the model's list, and the values of the others.
struct Space<'a, M> {
    template: &'a M,
    values: Vec<f64>,
    free: Vec<(usize, Variable)>,
}

impl<'a, M: Model + Parametric> Space<'a, M> {
    fn model(&self, point: &[f64]) -> Result<M, Error> {
        let mut values = self.values.clone();
        self.free.iter().zip(point).for_each(|((index, variable), &u)| values[*index] = variable.value(u));
        self.template.with_values(&values)
    }

    fn boxed(&self, point: &[f64]) -> Result<Box<dyn Dynamics + 'a>, Error> {
        Ok(Box::new(self.model(point)?))
    }

    fn bounds(&self) -> Vec<(f64, f64)> {
        self.free.iter().map(|(_, variable)| variable.bounds).collect()
    }
}

/// What a [`ModelCalibrator`] found, with how well it fits.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelFit<M> {
    model: M,
    misses: Vec<Miss>,
    warnings: Vec<FitWarning>,
}

impl<M> ModelFit<M> {
    /// The fitted model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Every quote beside the model's value for it, in the order given.
    pub fn misses(&self) -> &[Miss] {
        &self.misses
    }

    /// The root mean square of the misses, in units of volatility.
    pub fn rms_error(&self) -> f64 {
        rms_error(&self.misses)
    }

    /// The size of the largest miss, in units of volatility.
    pub fn worst_error(&self) -> f64 {
        worst_error(&self.misses)
    }

    /// What deserves a look. It is empty for a good fit.
    pub fn warnings(&self) -> &[FitWarning] {
        &self.warnings
    }
}
