//! A block of paths and the step that moves it, for any generator.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Model, rules};
use knockout_special::Lanes;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::plan::Law;
use crate::position::{Position, RUINED, TINY};
use crate::random::{self, Normals};
use crate::shock::Shock;
use crate::{BLOCK, Column, PAIRS, Singles};

/// A variance of this size ruins a path in one step, and products of three such are still floats.
const HUGE: f64 = 1e100;

pub(crate) struct Paths {
    /// The [`Position`] before the last step and now.
    pub(crate) before: Column,
    pub(crate) position: Column,
    /// The variance of the position over the last step.
    pub(crate) variance: Column,
    /// The noise of the Black-Scholes twin's x, for the first path of each pair.
    twin: Column,
    factor: Column,
    /// The factor's mean after this step, its variance, and its departure from the mean.
    moments: [Column; 3],
    /// C/W and 1 − ρ² in the middle of this step.
    coupling: [Column; 2],
    normals: Normals,
    scratch: [Singles; 3],
}

impl Paths {
    pub(crate) fn new(position: f64, start: f64) -> Self {
        let zero = Column::filled(0.0);
        Self {
            before: zero,
            position: Column::filled(position),
            variance: zero,
            twin: zero,
            factor: Column::filled(start),
            moments: [zero; 3],
            coupling: [zero; 2],
            normals: Normals { factor: Singles([0.0; BLOCK]), own: zero },
            scratch: [Singles([0.0; BLOCK]); 3],
        }
    }

    /// Lets the spot fall by `drop`, and takes the paths from one kind of position to another.
    pub(crate) fn convert(&mut self, from: &Position, drop: f64, to: &Position) {
        for position in &mut self.position.0 {
            let x = from.log_spot(*position);
            let fallen =
                if drop == 0.0 { x } else { (x + (-(drop * (-x).exp()).min(1.0)).ln_1p()).max(RUINED) };
            *position = to.of(fallen);
        }
    }

    /// The noise of the Black-Scholes twin's x, for vector `index`.
    #[inline(always)]
    pub(crate) fn twin<L: Lanes>(&self, zero: L, index: usize) -> L {
        match index.checked_sub(PAIRS / L::WIDTH) {
            None => self.twin.get(zero, index),
            Some(mirrored) => -self.twin.get(zero, mirrored),
        }
    }

    /// Adds `shift` to the factor.
    pub(crate) fn shift_factor(&mut self, shift: f64) {
        self.factor.0.iter_mut().for_each(|factor| *factor += shift);
    }

    /// Moves every path on by `dt`. Fails if the model breaks its rules where one of them is.
    #[inline(always)]
    pub(crate) fn step<L: Lanes, M: Model>(
        &mut self,
        zero: L,
        model: &M,
        law: &Law,
        (carry, dt): (f64, f64),
        generator: &mut Xoshiro256PlusPlus,
    ) -> Result<(), Error> {
        if law.curved.is_none() && law.offset.is_none() && law.position == Position::Logarithm {
            self.take_step::<L, M, true>(zero, model, law, (carry, dt), generator)
        } else {
            self.take_step::<L, M, false>(zero, model, law, (carry, dt), generator)
        }
    }

    /// A `PLAIN` law has a linear drift and no use for x, so its loops are compiled without those cases.
    #[inline(always)]
    fn take_step<L: Lanes, M: Model, const PLAIN: bool>(
        &mut self,
        zero: L,
        model: &M,
        law: &Law,
        (carry, dt): (f64, f64),
        generator: &mut Xoshiro256PlusPlus,
    ) -> Result<(), Error> {
        let curved = law.curved.as_ref().filter(|_| !PLAIN);
        let rho = law.twin_correlation;
        let twin_shares = [rho, (1.0 - rho * rho).sqrt()].map(|share| share * law.twin_vol * dt.sqrt());
        self.normals.draw(generator, twin_shares, &mut self.twin);
        let range = model.factor_range();
        let (low, high, one) =
            (zero.constant(*range.start()), zero.constant(*range.end()), zero.constant(1.0));
        // A midpoint rule whose weights make it exact for a linear drift.
        let decay = (law.reversion * dt).clamp(1e-300, 20.0);
        let share = |fraction: f64| -(-fraction * decay).exp_m1() / law.reversion.max(decay / dt);
        let (to_middle, to_end, noise_time) =
            (share(0.5), share(1.0) * (0.5 * decay).exp(), 0.5 * share(2.0));

        for i in (0..BLOCK / L::WIDTH).filter(|_| !PLAIN) {
            let x = match law.offset {
                Some(offset) => (law.position.log_spot(self.position.get(zero, i)) + offset)
                    .max(zero + RUINED)
                    .min(zero - RUINED),
                None => zero,
            };
            self.before.set(i, x);
        }
        if let Some(curved) = curved {
            for i in 0..BLOCK / L::WIDTH {
                let (x, y) = (self.before.get(zero, i), self.factor.get(zero, i));
                let [middle, end] = curved.means(model, x, y, law.mixing, dt);
                self.moments[2].set(i, middle);
                self.moments[0].set(i, end);
            }
        }
        // As long as no path needs mending, the first is not negative and the second is moderate.
        let (mut least, mut sum) = (zero, zero);
        let noise_scale = zero.constant(noise_time * law.mixing * law.mixing);
        for i in 0..BLOCK / L::WIDTH {
            let (x, y) = (if PLAIN { zero } else { self.before.get(zero, i) }, self.factor.get(zero, i));
            let g = model.generator(one, x, y);
            let halfway = match curved {
                None => g.factor_drift.mul_add(zero.constant(to_middle), y),
                Some(_) => self.moments[2].get(zero, i),
            };
            let middle = model.generator(one, x, halfway.max(low).min(high));
            let mean = match curved {
                None => middle.factor_drift.mul_add(zero.constant(to_end), y),
                Some(_) => self.moments[0].get(zero, i),
            };
            self.moments[0].set(i, mean.max(low).min(high));
            let noise = middle.factor_variance.max(zero) * noise_scale;
            self.moments[1].set(
                i,
                match curved {
                    None => noise,
                    Some(curved) => curved.limited(noise, (mean - low).min(high - mean)),
                },
            );
            self.variance.set(i, g.spot_variance);
            // As little as possible waits for the division.
            let product = middle.spot_variance.mul_add(middle.factor_variance, zero.constant(TINY));
            let slack = (-middle.covariance).mul_add(middle.covariance, product * (1.0 + 2.0 * rules::SLACK));
            least = least.min(middle.spot_variance.min(middle.factor_variance).min(slack));
            let sizes = middle.spot_variance + middle.factor_variance + middle.covariance.abs();
            sum = sum + (sizes + (g.spot_variance + mean.abs()));
            let slope = middle.covariance / product;
            self.coupling[0].set(i, slope * middle.spot_variance);
            self.coupling[1].set(i, (-slope).mul_add(middle.covariance, one));
        }
        if least.any_below(zero) || zero.any_below(sum.if_below(zero + HUGE, zero, one)) {
            if PLAIN {
                self.before = Column::filled(0.0);
            }
            self.mend(model)?;
        }
        let [means, variances, shocks] = &mut self.moments;
        let (normals, scratch) = (&self.normals.factor, &mut self.scratch);
        Shock { range: range.into_inner().into(), means, variances, normals, shocks, scratch }.draw();

        let huge = zero.constant(HUGE);
        let elasticity = match law.position {
            Position::Power(power) if !PLAIN => power,
            _ => 0.0,
        };
        let (convexity, growth) = match law.position {
            Position::Logarithm => (-0.5, carry * dt),
            Position::Power(power) => (0.0, (power * carry * dt).exp_m1() / power),
            Position::Levered(_) => (0.0, 0.0),
        };
        let stretch = (dt / noise_time).sqrt() / law.mixing;
        for i in 0..BLOCK / L::WIDTH {
            let (shock, own) = (self.moments[2].get(zero, i), self.normals.own.get(zero, i));
            let y = (self.moments[0].get(zero, i) + shock).max(low).min(high);
            let end = model.generator(one, if PLAIN { zero } else { self.before.get(zero, i) }, y);
            let mut variance = (self.variance.get(zero, i)
                + end.spot_variance.if_below(huge, end.spot_variance, huge))
            .max(zero)
                * (0.5 * dt);
            let spread = (self.coupling[1].get(zero, i).max(zero) * variance).sqrt();
            let pushed = self.coupling[0].get(zero, i).mul_add(shock * stretch, zero.constant(growth));
            let position = self.position.get(zero, i);
            let next = if elasticity == 0.0 {
                spread.mul_add(own, variance.mul_add(zero.constant(convexity), position + pushed))
            } else {
                let scale = (position * elasticity + 1.0).max(zero);
                variance = variance * scale * scale;
                power_step(elasticity, scale, scale * spread.mul_add(own, pushed), variance)
            };
            self.factor.set(i, y);
            self.before.set(i, position);
            self.variance.set(i, variance + TINY);
            self.position.set(i, next);
        }
        if elasticity != 0.0 {
            self.absorb(zero, -1.0 / elasticity, generator);
        }
        // With noise that does not depend on the position, Heun's rule for the drift is of second order.
        if let Position::Levered(table) = &law.position {
            for ((position, &before), &variance) in
                self.position.0.iter_mut().zip(&self.before.0).zip(&self.variance.0)
            {
                let first = table.drift(before, carry * dt, variance);
                *position += 0.5 * (first + table.drift(*position + first, carry * dt, variance));
            }
        }
        Ok(())
    }

    /// Looks at each path after the first half of a step. One whose coefficients have left the range of floats gets
    /// a huge variance or a factor that stands still, whichever is their limit.
    #[cold]
    fn mend(&mut self, model: &dyn Dynamics) -> Result<(), Error> {
        for path in 0..BLOCK {
            let (x, y) = (self.before.0[path], self.factor.0[path]);
            let g = model.at(x, y);
            let is_moderate = |value: f64| value.abs() < HUGE;
            let is_extreme = [y, g.spot_variance, g.factor_drift, g.factor_variance]
                .iter()
                .any(|value| value.abs() >= HUGE);
            if !is_extreme && !rules::holds(&g) {
                rules::at_point(model, x, y)?;
            }
            if !(is_moderate(self.moments[0].0[path]) && is_moderate(self.moments[1].0[path])) {
                (self.moments[0].0[path], self.moments[1].0[path]) = (y, 0.0);
            }
            let shared = self.coupling[0].0[path].powi(2) * self.moments[1].0[path];
            if is_extreme || !is_moderate(shared) {
                (self.coupling[0].0[path], self.coupling[1].0[path]) = (0.0, 1.0);
                self.variance.0[path] = g.spot_variance.min(HUGE);
            }
        }
        Ok(())
    }

    /// Leaves on the `floor`, where the spot is zero, each path whose bridge touched it.
    #[inline(always)]
    fn absorb<L: Lanes>(&mut self, zero: L, floor: f64, generator: &mut Xoshiro256PlusPlus) {
        random::uniforms(generator, &mut self.normals.own);
        for i in 0..BLOCK / L::WIDTH {
            let position = self.position.get(zero, i);
            let exponent = (self.before.get(zero, i) - floor) * (position - floor).max(zero) * -2.0
                / self.variance.get(zero, i);
            if zero.constant(-37.0).any_below(exponent) {
                self.position.set(
                    i,
                    self.normals.own.get(zero, i).if_below(exponent.exp(), zero.constant(floor), position),
                );
            }
        }
    }
}

/// The position after a step from `scale` = (S/S₀)^`power`, with this `change` and `variance` of the position.
///
/// Convexity pulls the scale down like one over itself, which an explicit step gets wrong near zero. But it moves the
/// scale's square at a constant rate, so half of it is taken exactly before the change, and half after.
#[inline(always)]
fn power_step<L: Lanes>(power: f64, scale: L, change: L, variance: L) -> L {
    let zero = scale.constant(0.0);
    let pull = variance * (0.5 * power * (1.0 - power));
    let moved = (scale * scale - pull).max(zero).sqrt() + change * power;
    (zero.if_below(moved, (moved * moved - pull).max(zero).sqrt(), zero) - 1.0) / power
}
