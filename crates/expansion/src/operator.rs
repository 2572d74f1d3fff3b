//! A model's generator, expanded in ε and in η = (y − y₀)/unit.
//!
//! Time is measured in expiries and x in lengths ℓ = √(V₀T/2), so that the Black-Scholes part is
//! `∂zz + 2μ ∂z` and everything else is a list of dimensionless terms.

use knockout_core::{Error, Model, Problem};
use knockout_special::{Tape, Truncation};

/// The derivative that a term takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Derivative {
    /// ∂zz − ℓ ∂z, from V.
    Spot,
    /// ∂z∂η, from C.
    Mixed,
    /// ∂η, from m.
    Drift,
    /// ∂ηη, from W.
    Factor,
}

impl Derivative {
    /// How often it differentiates in z and in η.
    pub(crate) fn orders(self) -> (usize, usize) {
        match self {
            Self::Spot => (2, 0),
            Self::Mixed => (1, 1),
            Self::Drift => (0, 1),
            Self::Factor => (0, 2),
        }
    }
}

/// `coefficient · ε^epsilon · η^eta · z^power · derivative`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub(crate) derivative: Derivative,
    pub(crate) epsilon: usize,
    pub(crate) eta: usize,
    pub(crate) power: usize,
    pub(crate) coefficient: f64,
}

/// The generator in natural units.
#[derive(Debug, Default)]
pub(crate) struct Operator {
    /// Everything but the Black-Scholes part.
    pub(crate) terms: Vec<Term>,
    /// The highest power of z in any term.
    pub(crate) max_power: usize,
    /// The volatility at ε = 0.
    pub(crate) vol: f64,
    /// ℓ.
    pub(crate) length: f64,
    /// μ: x drifts by 2μ lengths until expiry.
    pub(crate) drift: f64,
    /// The change in the factor that η = 1 stands for.
    pub(crate) unit: f64,
}

impl Operator {
    /// Keeps the terms that matter up to ε^`order` and total degree `degree` in ε and η.
    pub(crate) fn expand<M: Model>(
        &mut self,
        tape: &mut Tape,
        model: &M,
        problem: &Problem,
        order: usize,
        degree: usize,
    ) -> Result<(), Error> {
        let start = model.factor_start();
        self.unit = if start == 0.0 { 1.0 } else { start.abs() };
        // Powers of x beyond the 2·order that are allowed are kept so that `check` sees them.
        let truncation = Truncation { epsilon: order as u8, total: degree as u8, x: 2 * order as u8 + 4 };
        let [epsilon, x, y] = tape.variables(truncation, start, self.unit);
        let generator = model.generator(epsilon, x, y);

        self.terms.clear();
        let mut variance = 0.0;
        for (derivative, series) in [
            (Derivative::Spot, generator.spot_variance),
            (Derivative::Mixed, generator.covariance),
            (Derivative::Drift, generator.factor_drift),
            (Derivative::Factor, generator.factor_variance),
        ] {
            series.for_each(|monomial| match (derivative, monomial.powers()) {
                (Derivative::Spot, (0, 0, 0)) => variance = monomial.coefficient,
                (_, (k, l, p)) => self.terms.push(Term {
                    derivative,
                    epsilon: k.into(),
                    eta: l.into(),
                    power: p.into(),
                    coefficient: monomial.coefficient,
                }),
            });
        }
        self.rescale(variance, problem)
    }

    fn rescale(&mut self, variance: f64, problem: &Problem) -> Result<(), Error> {
        if !(variance > 0.0 && variance.is_finite()) {
            return Err(Error::NotExpandable("its spot variance at ε = 0 must be finite and above 0".into()));
        }
        let expiry = problem.expiry;
        self.vol = variance.sqrt();
        self.length = (0.5 * variance * expiry).sqrt();
        self.drift = (problem.carry() - 0.5 * variance) * expiry / (2.0 * self.length);
        self.max_power = 0;
        let rate = expiry / self.unit;
        let scales = [1.0 / variance, rate / self.length, rate, 0.5 * rate / self.unit];
        for term in &mut self.terms {
            check(term)?;
            term.coefficient *= scales[term.derivative as usize];
            if term.power > 0 {
                term.coefficient *= self.length.powi(term.power as i32);
                self.max_power = self.max_power.max(term.power);
            }
        }
        Ok(())
    }
}

/// The recursion closes only if each η-derivative costs an ε, and if x comes with ε.
fn check(term: &Term) -> Result<(), Error> {
    let fault = if !term.coefficient.is_finite() {
        "its generator is not smooth at ε = 0 and today's factor"
    } else if term.derivative.orders().1 > term.epsilon {
        match term.derivative {
            Derivative::Mixed => "its covariance needs a factor ε",
            Derivative::Drift => "its factor drift needs a factor ε",
            _ => "its factor variance needs a factor ε²",
        }
    } else if term.power > 2 * term.epsilon {
        "x may enter its generator only together with ε, as in ε·x"
    } else {
        return Ok(());
    };
    Err(Error::NotExpandable(fault.into()))
}
