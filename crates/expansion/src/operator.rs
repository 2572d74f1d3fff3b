//! A model's generator, expanded in ε and in η = (y − y₀)/unit.
//!
//! Time is measured in expiries and x in lengths ℓ = √(V₀T/2), so that the Black-Scholes part is
//! `∂zz + 2μ ∂z` and everything else is a list of dimensionless terms.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Generator, Model, Problem};
use knockout_special::{Dual, Tape, Truncation};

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

/// `ε^epsilon · η^eta · z^power · derivative`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Term {
    pub(crate) derivative: Derivative,
    pub(crate) epsilon: u8,
    pub(crate) eta: u8,
    pub(crate) power: u8,
}

/// The constant of V, which is the Black-Scholes part.
const VARIANCE: Term = Term { derivative: Derivative::Spot, epsilon: 0, eta: 0, power: 0 };

/// The generator in natural units.
#[derive(Debug, Default)]
pub(crate) struct Operator {
    /// Everything but the Black-Scholes part.
    pub(crate) terms: Vec<Term>,
    /// What each is multiplied by.
    pub(crate) coefficients: Vec<f64>,
    /// V at ε = 0.
    pub(crate) variance: f64,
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
        if degree <= 2 && !model.depends_on_spot() {
            // Dual numbers are such a series too, and far quicker. But where they multiply by zero, a tape leaves out.
            let y = Dual { y: self.unit, ..Dual::fixed(start) };
            self.clear();
            for (derivative, u) in parts(model.generator(Dual::variable_x(0.0), Dual::fixed(0.0), y)) {
                let mut add = |epsilon: u8, eta: u8, coefficient: f64| {
                    if usize::from(epsilon) <= order
                        && usize::from(epsilon + eta) <= degree
                        && coefficient != 0.0
                    {
                        self.add(Term { derivative, epsilon, eta, power: 0 }, coefficient);
                    }
                };
                add(0, 0, u.value);
                add(0, 1, u.y);
                add(1, 0, u.x);
                if degree == 2 {
                    add(0, 2, 0.5 * u.yy);
                    add(1, 1, u.xy);
                    add(2, 0, 0.5 * u.xx);
                }
            }
            if self.rescale(problem).is_ok() {
                return Ok(());
            }
        }
        // Powers of x beyond the 2·order that are allowed are kept so that `check` sees them.
        let truncation = Truncation { epsilon: order as u8, total: degree as u8, x: 2 * order as u8 + 4 };
        let [epsilon, x, y] = tape.variables(truncation, start, self.unit);
        self.clear();
        for (derivative, series) in parts(model.generator(epsilon, x, y)) {
            series.for_each(|monomial| {
                let (epsilon, eta, power) = monomial.powers();
                self.add(Term { derivative, epsilon, eta, power }, monomial.coefficient);
            });
        }
        self.rescale(problem)
    }

    #[inline]
    fn clear(&mut self) {
        self.terms.clear();
        self.coefficients.clear();
        self.variance = 0.0;
    }

    #[inline]
    fn add(&mut self, term: Term, coefficient: f64) {
        if term == VARIANCE {
            self.variance = coefficient;
        } else {
            self.terms.push(term);
            self.coefficients.push(coefficient);
        }
    }

    fn rescale(&mut self, problem: &Problem) -> Result<(), Error> {
        let variance = self.variance;
        if !(variance > 0.0 && variance.is_finite()) {
            return Err(Error::NotExpandable("its spot variance at ε = 0 must be finite and above 0".into()));
        }
        let expiry = problem.expiry;
        self.length = (0.5 * variance * expiry).sqrt();
        self.drift = (problem.carry() - 0.5 * variance) * expiry / (2.0 * self.length);
        let rate = expiry / self.unit;
        let scales = [1.0 / variance, rate / self.length, rate, 0.5 * rate / self.unit];
        for (&term, coefficient) in self.terms.iter().zip(&mut self.coefficients) {
            check(term, *coefficient).map_err(|fault| Error::NotExpandable(fault.into()))?;
            *coefficient *= scales[term.derivative as usize];
            for _ in 0..term.power {
                *coefficient *= self.length;
            }
        }
        Ok(())
    }
}

/// The coefficients of a generator, each with the derivative that it stands before.
#[inline(always)]
fn parts<R>(generator: Generator<R>) -> [(Derivative, R); 4] {
    [
        (Derivative::Spot, generator.spot_variance),
        (Derivative::Mixed, generator.covariance),
        (Derivative::Drift, generator.factor_drift),
        (Derivative::Factor, generator.factor_variance),
    ]
}

/// The recursion closes only if each η-derivative costs an ε, and if x comes with ε.
fn check(term: Term, coefficient: f64) -> Result<(), &'static str> {
    if !coefficient.is_finite() {
        Err("its generator is not smooth at ε = 0 and today's factor")
    } else if term.derivative.orders().1 > term.epsilon.into() {
        Err(match term.derivative {
            Derivative::Mixed => "its covariance needs a factor ε",
            Derivative::Drift => "its factor drift needs a factor ε",
            _ => "its factor variance needs a factor ε²",
        })
    } else if term.power > 2 * term.epsilon {
        Err("x may enter its generator only together with ε, as in ε·x")
    } else {
        Ok(())
    }
}
