//! Derivatives in the parameters of a model, period by period.
//!
//! The grid gives the response to the generator. Only the generator is differenced, which is smooth and costs no solve.

use knockout_core::{Error, Lever, Model, Phase, Phases, TermModel};
use knockout_models::Parametric;
use knockout_pde::Response;
use knockout_special::Spline;

use super::{Move, RiskFactor};

/// The step of a difference, as a share of the size. Both its bias and its rounding are then about a millionth.
const STEP: f64 = 1e-6;
/// A parameter near zero has no size of its own, and counts as this share of its typical value, or of 1.
const LEAST_SIZE: f64 = 0.1;

/// A parameter, with the models in which it has moved by `step`, and the numbers of their periods.
struct Bump<M> {
    name: Move,
    step: f64,
    models: Vec<(usize, M)>,
}

pub(super) struct ModelMoves<'a, M> {
    phases: &'a [Phase<'a, M>],
    /// Whether the model is written around the spot, and so moves with it.
    follows_spot: bool,
    /// The period of each phase.
    periods: Vec<usize>,
    /// Whether each period has a constant volatility of its own, in place of one factor that runs on.
    is_flat: bool,
    bumps: Vec<Bump<M>>,
    has_mixing: bool,
}

impl<'a, M: Model + Parametric> ModelMoves<'a, M> {
    pub(super) fn new(model: &impl TermModel<Model = M>, phases: &'a Phases<'_, M>) -> Result<Self, Error> {
        let (first, rest) = model.parts();
        let later = rest.into_iter().flat_map(|rest| rest.later());
        let (starts, models): (Vec<f64>, Vec<&M>) = [(0.0, first)].into_iter().chain(later).unzip();
        let mut bumps = Vec::<Bump<M>>::new();
        for (number, model) in models.iter().enumerate() {
            for (index, parameter) in model.parameters().iter().enumerate() {
                let typical = parameter.guess().filter(|&guess| guess != 0.0).unwrap_or(1.0);
                let size = model.values()[index].abs().max(LEAST_SIZE * typical.abs());
                let (step, nearby) = nearby(*model, index, STEP * size)?;
                let is_shared = models.len() == 1 || nearby.factor_range() != model.factor_range();
                let factor = RiskFactor::Parameter {
                    name: parameter.name().to_owned(),
                    period: (!is_shared).then_some(number),
                    until: starts.get(number + 1).copied().filter(|_| !is_shared),
                };
                match bumps.iter_mut().filter(|_| is_shared).find(|bump| bump.name.factor == factor) {
                    Some(bump) => bump.models.push((number, moved(*model, index, bump.step)?)),
                    None => {
                        bumps.push(Bump { name: Move { factor, size }, step, models: vec![(number, nearby)] })
                    }
                }
            }
        }
        let period = |phase: &Phase<'_, M>| models.iter().position(|&model| std::ptr::eq(model, phase.model));
        let is_flat = models.iter().all(|model| model.constant_volatility().is_some());
        Ok(Self {
            phases: &phases.each,
            follows_spot: !phases.serve_any_spot(),
            periods: phases.each.iter().map(|phase| period(phase).unwrap_or(0)).collect(),
            is_flat,
            bumps,
            has_mixing: !is_flat && phases.each[0].lever.is_some(),
        })
    }

    pub(super) fn moves(&self) -> impl Iterator<Item = Move> {
        let mixing = || RiskFactor::Parameter { name: "mixing".into(), period: None, until: None };
        let own =
            self.bumps.iter().map(|bump| Move { factor: bump.name.factor.clone(), size: bump.name.size });
        own.chain(self.has_mixing.then(|| Move { factor: mixing(), size: 1.0 }))
    }

    /// The values of the parameters, unless there are several periods.
    pub(super) fn values(&self) -> Option<Vec<f64>> {
        Some(self.phases[0].model.values()).filter(|values| values.len() == self.bumps.len())
    }

    /// One derivative for each move.
    pub(super) fn read(&self, response: &Response<'_>) -> impl Iterator<Item = f64> {
        let in_period = move |(period, nearby): &(usize, M)| -> f64 {
            let numbers = self.periods.partition_point(|own| own < period)
                ..self.periods.partition_point(|own| own <= period);
            let change = |number: usize| {
                let (first, lever) = (self.phases[0].model, self.phases[number].lever);
                let mut phase = Phase::new(if self.is_flat { first } else { nearby }, lever);
                if self.is_flat {
                    (phase.model, phase.shift) = (nearby, nearby.factor_start() - first.factor_start());
                }
                response.change(number, &phase)
            };
            numbers.map(change).sum()
        };
        let own =
            self.bumps.iter().map(move |bump| bump.models.iter().map(in_period).sum::<f64>() / bump.step);
        let mixed =
            |lever: Option<Lever<'a>>| lever.map(|lever| Lever { mixing: lever.mixing + STEP, ..lever });
        own.chain(self.has_mixing.then(|| self.with_levers(response, mixed) / STEP))
    }

    /// What it adds to the derivative in x that a model without a leverage is written around the spot.
    pub(super) fn following_spot(&self, response: &Response<'_>) -> f64 {
        if !self.follows_spot {
            return 0.0;
        }
        let spline = &Spline::new(vec![0.0], vec![0.0]);
        self.with_levers(response, |_| Some(Lever { spline, offset: -STEP, mixing: 1.0 })) / STEP
    }

    /// The change in the price if each phase has another lever.
    fn with_levers<'b>(
        &self,
        response: &Response<'_>,
        lever: impl Fn(Option<Lever<'a>>) -> Option<Lever<'b>>,
    ) -> f64 {
        let change = |(number, phase): (usize, &Phase<'a, M>)| {
            response.change(number, &Phase::new(phase.model, lever(phase.lever)))
        };
        self.phases.iter().enumerate().map(change).sum()
    }
}

fn moved<M: Parametric>(model: &M, index: usize, step: f64) -> Result<M, Error> {
    let mut values = model.values();
    values[index] += step;
    model.with_values(&values)
}

/// The model with one parameter higher by `step`, or else lower, and the step that was taken.
fn nearby<M: Parametric>(model: &M, index: usize, step: f64) -> Result<(f64, M), Error> {
    let is_inside = model.parameters()[index].range().contains(&(model.values()[index] + step));
    match moved(model, index, step) {
        Ok(nearby) if is_inside => Ok((step, nearby)),
        _ => Ok((-step, moved(model, index, -step)?)),
    }
}
