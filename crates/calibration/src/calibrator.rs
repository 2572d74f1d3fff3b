//! Decides which parameters the quotes can identify, and where to start looking.

use knockout_core::{Error, Progress};
use knockout_models::AnyModel;

use crate::parameters::{
    CORRELATION, ELASTICITY, Kind, LEVEL, LONG_RUN, REVERSION, Space, VOL_OF_VOL, Values,
};
use crate::search::Search;
use crate::{Fit, Smile, rough};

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

    fn search<'a>(&'a self, smiles: &'a [Smile], is_rough: bool) -> Result<Search<'a>, Error> {
        Smile::check_together(smiles)?;
        let by_expiry = |a: &&Smile, b: &&Smile| a.expiry.total_cmp(&b.expiry);
        let first = smiles.iter().min_by(by_expiry).unwrap_or(&smiles[0]);
        let last = smiles.iter().max_by(by_expiry).unwrap_or(first);
        let fitter = Fitter { calibrator: self, smiles, first, last, is_rough };
        let has_term_structure = first.expiry < last.expiry && fitter.quotes() >= 5;
        let search = match (self.kind, self.fixed[REVERSION]) {
            (Kind::Sabr, Some(0.0)) => fitter.run(&[], false, 0.0)?,
            // Given the speed, even one smile with wings tells the two levels apart.
            (Kind::Heston, Some(speed)) if speed > 0.0 && fitter.quotes() >= 5 => {
                fitter.run(&[LONG_RUN], false, speed)?
            }
            (_, Some(speed)) if has_term_structure && speed > 0.0 => fitter.run(&[LONG_RUN], false, speed)?,
            (_, Some(speed)) => fitter.run(&[], true, speed)?,
            (Kind::Heston, None) if has_term_structure => {
                fitter.run(&[REVERSION, LONG_RUN], false, fitter.speed())?
            }
            (Kind::Heston, None) => fitter.run(&[], true, fitter.speed())?,
            (Kind::Sabr, None) => {
                let plain = fitter.run(&[], false, 0.0)?;
                if has_term_structure && !fitter.is_exact(&plain) {
                    let reverting = fitter.run(&[REVERSION, LONG_RUN], false, fitter.speed())?;
                    if reverting.cost < 0.8 * plain.cost { reverting } else { plain }
                } else {
                    plain
                }
            }
        };
        Ok(search)
    }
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

    /// The best fit of the three basic parameters and the `extra` ones, from the reversion `speed`.
    fn run(&self, extra: &[usize], tied: bool, speed: f64) -> Result<Search<'a>, Error> {
        let Calibrator { kind, fixed, start, progress } = self.calibrator;
        let free: Vec<usize> = [LEVEL, VOL_OF_VOL, CORRELATION]
            .iter()
            .chain(extra)
            .copied()
            .filter(|&index| fixed[index].is_none())
            .collect();
        Smile::check_enough(self.smiles, free.len())?;
        let space = Space {
            kind: *kind,
            free,
            tied: tied && fixed[LONG_RUN].is_none(),
            expiries: (self.first.expiry, self.last.expiry),
        };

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
