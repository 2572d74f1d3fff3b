//! A block of paths and the step that moves it, for any generator.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Model, rules};
use knockout_special::Lanes;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::plan::Law;
use crate::position::{Position, RUINED, TINY};
use crate::{BLOCK, Column, random};

/// A variance of this size ruins a path in one step, and products of three such are still floats.
const HUGE: f64 = 1e100;

pub(crate) struct Paths {
    /// The [`Position`] before the last step and now.
    pub(crate) before: Column,
    pub(crate) position: Column,
    /// The variance of the position over the last step.
    pub(crate) variance: Column,
    /// The noise of the Black-Scholes twin's x.
    pub(crate) twin: Column,
    factor: Column,
    /// The factor's mean after this step, its variance, and its departure from the mean.
    moments: [Column; 3],
    /// C/W and 1 − ρ² in the middle of this step.
    coupling: [Column; 2],
    normals: [Column; 2],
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
            normals: [zero; 2],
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
        random::normals(zero, generator, &mut self.normals);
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
                None => g.factor_drift * to_middle + y,
                Some(_) => self.moments[2].get(zero, i),
            };
            let middle = model.generator(one, x, halfway.max(low).min(high));
            let mean = match curved {
                None => middle.factor_drift * to_end + y,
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
            let slope = middle.covariance / (middle.spot_variance * middle.factor_variance + TINY);
            let free = one - slope * middle.covariance;
            self.coupling[0].set(i, slope * middle.spot_variance);
            self.coupling[1].set(i, free.max(zero));
            self.variance.set(i, g.spot_variance);
            least =
                least.min(middle.spot_variance.min(middle.factor_variance).min(free + 2.0 * rules::SLACK));
            sum = sum + (g.spot_variance + middle.spot_variance + middle.factor_variance + mean.abs() + free);
        }
        if least.any_below(zero) || zero.any_below(sum.if_below(zero + HUGE, zero, one)) {
            if PLAIN {
                self.before = Column::filled(0.0);
            }
            self.mend(model)?;
        }
        self.draw_factor(zero, *range.start(), *range.end());

        let rho = law.twin_correlation;
        let huge = zero.constant(HUGE);
        let elasticity = match law.position {
            Position::Power(power) if !PLAIN => power,
            _ => 0.0,
        };
        let (convexity, growth) = match law.position {
            Position::Logarithm => (-0.5, carry * dt),
            Position::Power(power) => (0.5 * power - 0.5, (power * carry * dt).exp_m1() / power),
            Position::Levered(_) => (0.0, 0.0),
        };
        let (twin_shares, stretch) = (
            [rho, (1.0 - rho * rho).sqrt()].map(|share| share * law.twin_vol * dt.sqrt()),
            (dt / noise_time).sqrt() / law.mixing,
        );
        for i in 0..BLOCK / L::WIDTH {
            let (shock, own) = (self.moments[2].get(zero, i), self.normals[1].get(zero, i));
            let y = (self.moments[0].get(zero, i) + shock).max(low).min(high);
            let end = model.generator(one, if PLAIN { zero } else { self.before.get(zero, i) }, y);
            let mut variance = (self.variance.get(zero, i)
                + end.spot_variance.if_below(huge, end.spot_variance, huge))
            .max(zero)
                * (0.5 * dt);
            let noise = (self.coupling[1].get(zero, i) * variance)
                .sqrt()
                .mul_add(own, self.coupling[0].get(zero, i) * shock * stretch);
            let mut change = variance * convexity + noise + growth;
            let position = self.position.get(zero, i);
            if elasticity != 0.0 {
                let scale = (position * elasticity + 1.0).max(zero);
                (change, variance) = (change * scale, variance * scale * scale);
            }
            self.factor.set(i, y);
            self.before.set(i, position);
            self.position.set(i, position + change);
            self.variance.set(i, variance + TINY);
            let twin = self.normals[0].get(zero, i) * twin_shares[0] + own * twin_shares[1];
            self.twin.set(i, self.twin.get(zero, i) + twin);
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

    /// Draws the factor's departure from its mean, with the right variance.
    ///
    /// Towards an end of the range this is Andersen's quadratic-exponential rule, which never crosses it
    /// and lets a factor rest on it: a shifted normal squared, or a point mass plus an exponential.
    #[inline(always)]
    fn draw_factor<L: Lanes>(&mut self, zero: L, low: f64, high: f64) {
        let one = zero.constant(1.0);
        for i in 0..BLOCK / L::WIDTH {
            let (mean, variance, z) =
                (self.moments[0].get(zero, i), self.moments[1].get(zero, i), self.normals[0].get(zero, i));
            if low.is_infinite() && high.is_infinite() {
                self.moments[2].set(i, variance.sqrt() * z);
                continue;
            }
            let (above, below) = (mean - low, -mean + high);
            let (room, side) = (above.min(below), above.if_below(below, one, -one));
            let (z, psi) = (z * side, variance / room.mul_add(room, zero.constant(TINY)));
            let half = psi.min(zero.constant(1.5)) * 0.5;
            let rest = (one - half).sqrt();
            let a = half / (one + rest);
            let mut relative = ((a * rest).sqrt() * z).mul_add(zero.constant(2.0), a * (z * z - 1.0));
            if zero.constant(1.5).any_below(psi) {
                let tail_mean = (psi + 1.0) * 0.5;
                let value = (-tail_mean.ln() - random::log_upper_tail(z)).max(zero) * tail_mean;
                relative = zero.constant(1.5).if_below(psi, value - 1.0, relative);
            }
            self.moments[2].set(i, relative * room * side);
        }
    }

    /// Leaves on the `floor`, where the spot is zero, each path whose bridge touched it.
    #[inline(always)]
    fn absorb<L: Lanes>(&mut self, zero: L, floor: f64, generator: &mut Xoshiro256PlusPlus) {
        random::uniforms(generator, &mut self.normals[0].0);
        for i in 0..BLOCK / L::WIDTH {
            let position = self.position.get(zero, i);
            let exponent = (self.before.get(zero, i) - floor) * (position - floor).max(zero) * -2.0
                / self.variance.get(zero, i);
            if zero.constant(-37.0).any_below(exponent) {
                self.position.set(
                    i,
                    self.normals[0].get(zero, i).if_below(exponent.exp(), zero.constant(floor), position),
                );
            }
        }
    }
}
