//! Decides which parameters the quotes can identify, and where to start looking.

use knockout_core::{Error, Progress};
use knockout_models::AnyModel;

use crate::parameters::{
    CORRELATION, ELASTICITY, Kind, LEVEL, LONG_RUN, REVERSION, Space, VOL_OF_VOL, Values,
};
use crate::search::Search;
use crate::slopes::{self, Free};
use crate::{Fit, QuoteMap, Smile, rough};

/// A fit whose root-mean-square miss is below this cannot be improved on.
const EXACT: f64 = 1e-5;

/// Fits one model to the smiles of one or many expiries, by bounded least squares in volatility.
///
/// | quotes | SABR | Heston |
/// |---|---|---|
/// | one expiry | `lambda` is 0 | `kappa` is 1.5/expiry, and `theta` follows `v0` |
/// | several | `lambda` and `theta` are fitted, and kept if they help | all five are fitted |
///
/// `beta` is 1 unless it is fixed at another value, since a smile cannot tell it from `rho`.
#[derive(Clone, Debug)]
pub struct Calibrator {
    kind: Kind,
    fixed: [Option<f64>; 6],
    start: [Option<f64>; 6],
    progress: Option<Progress>,
}

impl Calibrator {
    /// Fits `vol`, `nu`, `rho`, `lambda` and `theta`.
    pub fn sabr() -> Self {
        Self { kind: Kind::Sabr, fixed: [None; 6], start: [None; 6], progress: None }
    }

    /// Fits `v0`, `xi`, `rho`, `kappa` and `theta`.
    pub fn heston() -> Self {
        Self { kind: Kind::Heston, ..Self::sabr() }
    }

    /// Holds the parameter `name` at `value`.
    pub fn with_fixed(mut self, name: &str, value: f64) -> Result<Self, Error> {
        self.fixed[self.index(name, value)?] = Some(value);
        Ok(self)
    }

    /// Starts the search for `name` at `value`, such as yesterday's. No other starts are then tried.
    pub fn with_start(mut self, name: &str, value: f64) -> Result<Self, Error> {
        self.start[self.index(name, value)?] = Some(value);
        Ok(self)
    }

    /// Stops when `progress` is cancelled.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    fn index(&self, name: &str, value: f64) -> Result<usize, Error> {
        let names = self.kind.names();
        let index = names.iter().position(|known| *known == name).ok_or_else(|| {
            Error::Unsupported(format!("the model has no parameter '{name}'; it has {}", names.join(", ")))
        })?;
        let mut values = [0.5; 6];
        values[index] = value;
        self.kind.model(values).map(|_| index)
    }

    /// Fits one model to all `smiles`, which must have the same spot. Their rates may differ.
    pub fn fit(&self, smiles: &[Smile]) -> Result<Fit, Error> {
        Fit::new(&self.search(smiles, false)?)
    }

    /// A quick fit to a spread of the quotes, with no report. It does for a model that is to get
    /// [a leverage](crate::SurfaceCalibrator), which mends the rest.
    pub fn fit_roughly(&self, smiles: &[Smile]) -> Result<AnyModel, Error> {
        Smile::check_together(smiles)?;
        let names = self.kind.names();
        if self.fixed[..names.len().min(ELASTICITY)].iter().all(Option::is_some) {
            return self.kind.model(self.fixed.map(|value| value.unwrap_or(1.0)));
        }
        let smiles = rough::spread(smiles)?;
        let Search { mut values, cost, .. } = self.search(&smiles, true)?;
        let quotes: usize = smiles.iter().map(|smile| smile.quotes.len()).sum();
        if self.fixed[CORRELATION].is_none() && cost > rough::CLOSE.powi(2) * quotes as f64 {
            values[CORRELATION] =
                values[CORRELATION].clamp(-rough::MOST_CORRELATION, rough::MOST_CORRELATION);
        }
        self.kind.model(values)
    }

    /// How `model`, which this calibrator has fitted to `smiles`, follows their quotes. It is an error if it is not
    /// their best fit. What the fit held stays as it is, and so does a parameter on a bound.
    pub fn quote_map(&self, model: &AnyModel, smiles: &[Smile]) -> Result<QuoteMap, Error> {
        let fitter = Fitter::new(self, smiles, false)?;
        let values = self.kind.values(model);
        let values = values.ok_or_else(|| Error::Unsupported("the fit is of another model".into()))?;
        let names = self.kind.names();
        for (index, name) in names.iter().enumerate() {
            slopes::check_held(name, self.fixed[index], values[index])?;
        }
        let plan = match fitter.plans(self.fixed[REVERSION]) {
            (_, Some(reverting)) if values[REVERSION] > 0.0 => reverting,
            (plan, _)
                if plan.extra.contains(&REVERSION) || slopes::is_same(plan.speed, values[REVERSION]) =>
            {
                plan
            }
            // No fit comes to another speed by itself, so it was fixed.
            _ => fitter.plans(Some(values[REVERSION])).0,
        };
        let tied = plan.tied && slopes::is_same(values[LEVEL], values[LONG_RUN]);
        let space = fitter.space(Plan { tied, ..plan })?;
        let variables = space.free.iter().zip(space.point(&values)).zip(space.bounds());
        let free = variables.map(|((&index, at), bounds)| Free { name: names[index], at, bounds }).collect();
        let make = |point: &[f64]| self.kind.model(space.values(values, point));
        slopes::quote_map(model, (free, &make), smiles, self.progress.as_ref())
    }

    fn search<'a>(&'a self, smiles: &'a [Smile], is_rough: bool) -> Result<Search<'a>, Error> {
        let fitter = Fitter::new(self, smiles, is_rough)?;
        let (plan, reverting) = fitter.plans(self.fixed[REVERSION]);
        let plain = fitter.run(plan)?;
        let reverting = reverting.filter(|_| !fitter.is_exact(&plain)).map(|plan| fitter.run(plan));
        Ok(reverting.transpose()?.filter(|reverting| reverting.cost < 0.8 * plain.cost).unwrap_or(plain))
    }
}

/// What a search moves beside the three basic parameters.
#[derive(Clone, Copy)]
struct Plan {
    extra: &'static [usize],
    /// Whether the long-run level follows today's.
    tied: bool,
    /// The speed of reversion that it holds, or starts from.
    speed: f64,
}

struct Fitter<'a> {
    calibrator: &'a Calibrator,
    smiles: &'a [Smile],
    first: &'a Smile,
    last: &'a Smile,
    /// Whether the quick volatilities will do.
    is_rough: bool,
}

impl<'a> Fitter<'a> {
    fn new(calibrator: &'a Calibrator, smiles: &'a [Smile], is_rough: bool) -> Result<Self, Error> {
        Smile::check_together(smiles)?;
        let by_expiry = |a: &&Smile, b: &&Smile| a.expiry.total_cmp(&b.expiry);
        let first = smiles.iter().min_by(by_expiry).unwrap_or(&smiles[0]);
        let last = smiles.iter().max_by(by_expiry).unwrap_or(first);
        Ok(Self { calibrator, smiles, first, last, is_rough })
    }

    /// The plan beside a `fixed` speed or none, and one with mean reversion that is kept if it helps.
    fn plans(&self, fixed: Option<f64>) -> (Plan, Option<Plan>) {
        let has_term_structure = self.first.expiry < self.last.expiry && self.quotes() >= 5;
        let plan = |extra: &'static [usize], tied: bool, speed: f64| Plan { extra, tied, speed };
        let reverting = has_term_structure.then(|| plan(&[REVERSION, LONG_RUN], false, self.speed()));
        match (self.calibrator.kind, fixed) {
            (Kind::Sabr, Some(0.0)) => (plan(&[], false, 0.0), None),
            // Given the speed, even one smile with wings tells the two levels apart.
            (Kind::Heston, Some(speed)) if speed > 0.0 && self.quotes() >= 5 => {
                (plan(&[LONG_RUN], false, speed), None)
            }
            (_, Some(speed)) if has_term_structure && speed > 0.0 => (plan(&[LONG_RUN], false, speed), None),
            (_, Some(speed)) => (plan(&[], true, speed), None),
            (Kind::Heston, None) => (reverting.unwrap_or(plan(&[], true, self.speed())), None),
            (Kind::Sabr, None) => (plan(&[], false, 0.0), reverting),
        }
    }

    fn quotes(&self) -> usize {
        self.smiles.iter().map(|smile| smile.quotes.len()).sum()
    }

    fn is_exact(&self, search: &Search<'_>) -> bool {
        search.cost < EXACT * EXACT * self.quotes() as f64
    }

    fn typical_expiry(&self) -> f64 {
        (self.first.expiry * self.last.expiry).sqrt()
    }

    fn speed(&self) -> f64 {
        1.5 / self.typical_expiry()
    }

    fn space(&self, Plan { extra, tied, .. }: Plan) -> Result<Space, Error> {
        let Calibrator { kind, fixed, .. } = self.calibrator;
        let free: Vec<usize> = [LEVEL, VOL_OF_VOL, CORRELATION]
            .iter()
            .chain(extra)
            .copied()
            .filter(|&index| fixed[index].is_none())
            .collect();
        Smile::check_enough(self.smiles, free.len())?;
        Ok(Space {
            kind: *kind,
            free,
            tied: tied && fixed[LONG_RUN].is_none(),
            expiries: (self.first.expiry, self.last.expiry),
        })
    }

    /// The best fit by `plan`.
    fn run(&self, plan: Plan) -> Result<Search<'a>, Error> {
        let Calibrator { fixed, start, progress, .. } = self.calibrator;
        let space = self.space(plan)?;
        let speed = plan.speed;
        let mut best: Option<Search<'a>> = None;
        let attempts = if start.iter().any(Option::is_some) { 1 } else { usize::MAX };
        for (roughness, rho, haste) in
            [(0.5, -0.3, 1.0), (1.0, 0.4, 0.2), (1.0, -0.7, 4.0), (0.2, 0.0, 0.2)].into_iter().take(attempts)
        {
            let mut values = self.guess(
                roughness,
                rho,
                if space.free.contains(&REVERSION) { haste * speed } else { speed },
            );
            for (index, value) in values.iter_mut().enumerate() {
                *value =
                    fixed[index].or(start[index].filter(|_| space.free.contains(&index))).unwrap_or(*value);
            }
            let mut search = Search::new(space.clone(), values, self.smiles, progress.as_ref());
            search.approach()?;
            // Two starts that end at the same cost have most likely found the best fit.
            let confirmed =
                best.as_ref().is_some_and(|best| (best.cost - search.cost).abs() < 1e-3 * best.cost);
            let done = confirmed || search.cost < 1e-14 * self.quotes() as f64;
            best = best.filter(|best| best.cost <= search.cost || search.cost.is_nan()).or(Some(search));
            if done {
                break;
            }
        }
        let mut best = best.ok_or(Error::NotFinite("the fit"))?;
        if !self.is_rough {
            best.improve()?;
        }
        Ok(best)
    }

    /// A start at which the volatility's logarithm moves by `roughness` over a typical expiry.
    fn guess(&self, roughness: f64, rho: f64, speed: f64) -> Values {
        let (kind, vol) = (self.calibrator.kind, self.first.level());
        let nu = roughness * (1.0 / self.typical_expiry() + 0.5 * speed).sqrt();
        let mut values = [0.0; 6];
        values[LEVEL] = kind.level(vol);
        values[VOL_OF_VOL] = if kind == Kind::Sabr { nu } else { 2.0 * vol * nu };
        values[CORRELATION] = rho;
        values[REVERSION] = speed;
        values[LONG_RUN] = if speed > 0.0 { kind.level(self.last.level()) } else { 0.0 };
        values[ELASTICITY] = 1.0;
        values
    }
}
