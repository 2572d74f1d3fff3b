//! `cargo xtask fits`: fits to random surfaces with far wings, beside a slow search from many starts.

use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use knockout::calibration::{Calibrator, FitWarning, Miss, ModelCalibrator, Smile};
use knockout::{Heston, Parametric};
use knockout_tests::quotes::{OnGrids, far_surface, rms_error};
use knockout_tests::random::Dice;

/// The members and generations of the differential evolution, which shares no code with the fits' own search.
const MEMBERS: usize = 30;
const GENERATIONS: usize = 80;
/// The chance that a child takes a parameter from the mutant.
const CROSSOVER: f64 = 0.9;
/// It searches ln v0, ln kappa, ln theta, ln xi and rho in these ranges.
const BOX: [(f64, f64); 5] = [(-8.0, 0.0), (-4.0, 5.5), (-6.0, 1.0), (-3.0, 3.5), (-0.999, 0.999)];
/// The random starts of local searches: Heston's besides the evolution's best, and SABR's.
const HESTON_STARTS: usize = 12;
const SABR_STARTS: usize = 4;
/// The share of fits that must be near the slow search.
const REQUIRED: f64 = 0.9;

/// What is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Subject {
    /// Heston by its own calibrator
    Heston,
    /// Heston by the calibrator for any model
    Generic,
    /// The same without its characteristic function, judged by the exact volatilities of what it finds
    Grid,
    /// SABR, beside its own search from random starts
    Sabr,
}

#[derive(Args)]
pub(crate) struct Fits {
    /// What to fit
    #[arg(value_enum, default_value_t = Subject::Heston)]
    subject: Subject,
    /// The surfaces
    #[arg(long, default_value_t = 200)]
    surfaces: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 10_000)]
    seed: u64,
}

struct Outcome {
    /// The fit's root mean square over the slow search's.
    ratio: f64,
    has_stopped_short: bool,
    seconds: f64,
}

impl Fits {
    pub(crate) fn run(&self) -> Result<()> {
        let seeds = self.seed..self.seed + self.surfaces;
        let one_core = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
        let outcomes =
            one_core.install(|| seeds.map(|seed| self.one(seed)).collect::<Result<Vec<Outcome>>>())?;
        let count = |test: &dyn Fn(&Outcome) -> bool| outcomes.iter().filter(|outcome| test(outcome)).count();
        let within = |excess: f64| count(&|outcome| outcome.ratio <= 1.0 + excess);
        println!("| fit | surfaces | within 1% | within 5% | worst | stopped short | mean seconds |");
        println!("|---|---|---|---|---|---|---|");
        println!(
            "| {:?} | {} | {} | {} | {:.1}% | {} | {:.3} |",
            self.subject,
            self.surfaces,
            within(0.01),
            within(0.05),
            100.0 * outcomes.iter().map(|outcome| outcome.ratio - 1.0).fold(0.0, f64::max),
            count(&|outcome| outcome.has_stopped_short),
            outcomes.iter().map(|outcome| outcome.seconds).sum::<f64>() / self.surfaces as f64,
        );
        ensure!(within(0.05) as f64 >= REQUIRED * self.surfaces as f64, "too few fits are within 5%");
        Ok(())
    }

    fn one(&self, seed: u64) -> Result<Outcome> {
        let smiles = far_surface(seed)?;
        let template = Heston::new(0.04, 0.5, 0.0)?;
        let began = Instant::now();
        let (rms, misses, warnings) = match self.subject {
            Subject::Heston | Subject::Sabr => {
                let is_sabr = self.subject == Subject::Sabr;
                let fit = if is_sabr { Calibrator::sabr() } else { Calibrator::heston() }.fit(&smiles)?;
                (fit.rms_error(), fit.misses().to_vec(), fit.warnings().to_vec())
            }
            Subject::Generic => {
                let fit = ModelCalibrator::new(template).fit(&smiles)?;
                (fit.rms_error(), fit.misses().to_vec(), fit.warnings().to_vec())
            }
            Subject::Grid => {
                let fit = ModelCalibrator::new(OnGrids(template)).fit(&smiles)?;
                let rms = rms_error(&fit.model().0, &smiles, fit.misses())?;
                (rms, fit.misses().to_vec(), fit.warnings().to_vec())
            }
        };
        let seconds = began.elapsed().as_secs_f64();
        let mut dice = Dice::new(!seed);
        let best = match self.subject {
            Subject::Sabr => slow_sabr(&smiles, &mut dice)?,
            _ => slow_heston(&template, (&smiles, &misses), &mut dice)?,
        };
        let has_stopped_short = warnings.iter().any(|warning| matches!(warning, FitWarning::StoppedShort(_)));
        if rms > 1.01 * best || has_stopped_short {
            let remark = if has_stopped_short { ", and says that it stopped short" } else { "" };
            println!("seed {seed}: {rms:.5} against {best:.5}{remark}");
        }
        Ok(Outcome { ratio: rms / best, has_stopped_short, seconds })
    }
}

/// The root mean square that the search of `calibrator` reaches from `start`.
fn from_start<'a>(
    calibrator: Calibrator,
    mut start: impl Iterator<Item = (&'a str, f64)>,
    smiles: &[Smile],
) -> Result<f64> {
    let calibrator =
        start.try_fold(calibrator, |calibrator, (name, value)| calibrator.with_start(name, value))?;
    Ok(calibrator.fit(smiles).map_or(f64::INFINITY, |fit| fit.rms_error()))
}

fn slow_sabr(smiles: &[Smile], dice: &mut Dice) -> Result<f64> {
    (0..SABR_STARTS).try_fold(f64::INFINITY, |best, _| {
        let start = [
            ("vol", dice.scale(0.08, 0.5)),
            ("nu", dice.scale(0.5, 10.0)),
            ("rho", dice.between(-0.95, 0.6)),
            ("lambda", dice.scale(0.3, 100.0)),
            ("theta", dice.scale(0.08, 0.5)),
        ];
        Ok(best.min(from_start(Calibrator::sabr(), start.into_iter(), smiles)?))
    })
}

/// The best of a differential evolution, and of local searches from its result and from random starts.
fn slow_heston(template: &Heston, (smiles, misses): (&[Smile], &[Miss]), dice: &mut Dice) -> Result<f64> {
    let values = |[v0, kappa, theta, xi, rho]: [f64; 5]| [v0.exp(), kappa.exp(), theta.exp(), xi.exp(), rho];
    let judged = |point: [f64; 5]| -> Result<([f64; 5], f64)> {
        Ok((point, rms_error(&template.with_values(&values(point))?, smiles, misses)?))
    };
    let random = |_| judged(BOX.map(|(low, high)| dice.between(low, high)));
    let mut members = (0..MEMBERS).map(random).collect::<Result<Vec<_>>>()?;
    let starts: Vec<[f64; 5]> = members.iter().take(HESTON_STARTS).map(|member| member.0).collect();
    for _ in 0..GENERATIONS {
        members.sort_by(|a, b| a.1.total_cmp(&b.1));
        for index in 0..MEMBERS {
            let [leader, a, b] = [MEMBERS / 3, MEMBERS, MEMBERS].map(|among| dice.pick(&members[..among]).0);
            let weight = dice.between(0.4, 0.9);
            let child = judged(std::array::from_fn(|i| match dice.chance(CROSSOVER) {
                true => (leader[i] + weight * (a[i] - b[i])).clamp(BOX[i].0, BOX[i].1),
                false => members[index].0[i],
            }))?;
            if child.1 < members[index].1 {
                members[index] = child;
            }
        }
    }
    members.sort_by(|a, b| a.1.total_cmp(&b.1));
    starts.into_iter().chain([members[0].0]).try_fold(members[0].1, |best, start| {
        let names = template.parameters().iter().map(|parameter| parameter.name());
        Ok(best.min(from_start(Calibrator::heston(), names.zip(values(start)), smiles)?))
    })
}
