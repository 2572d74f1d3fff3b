//! A block of paths and the step that moves it, for any generator.

use knockout_core::Model;
use knockout_special::Lanes;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::plan::Law;
use crate::position::{Position, RUINED, TINY};
use crate::{BLOCK, Column, random};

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

    /// Moves every path on by `dt`.
    #[inline(always)]
    pub(crate) fn step<L: Lanes, M: Model>(
        &mut self,
        zero: L,
        model: &M,
        law: &Law,
        (carry, dt): (f64, f64),
        generator: &mut Xoshiro256PlusPlus,
    ) {
        random::normals(zero, generator, &mut self.normals);
        let range = model.factor_range();
        let (low, high, one) =
            (zero.constant(*range.start()), zero.constant(*range.end()), zero.constant(1.0));
        // A midpoint rule whose weights make it exact for a linear drift.
        let decay = (law.reversion * dt).clamp(1e-300, 20.0);
        let share = |fraction: f64| -(-fraction * decay).exp_m1() / law.reversion.max(decay / dt);
        let (to_middle, to_end, noise_time) =
            (share(0.5), share(1.0) * (0.5 * decay).exp(), 0.5 * share(2.0));

        for i in 0..BLOCK / L::WIDTH {
            let x = match law.offset {
                Some(offset) => law.position.log_spot(self.position.get(zero, i)) + offset,
                None => zero,
            };
            let y = self.factor.get(zero, i);
            let g = model.generator(one, x, y);
            let middle = model.generator(one, x, (g.factor_drift * to_middle + y).max(low).min(high));
            self.moments[0].set(i, (middle.factor_drift * to_end + y).max(low).min(high));
            self.moments[1].set(i, middle.factor_variance.max(zero) * (noise_time * law.mixing * law.mixing));
            let slope = middle.covariance / (middle.spot_variance * middle.factor_variance + TINY);
            self.coupling[0].set(i, slope * middle.spot_variance);
            self.coupling[1].set(i, (one - slope * middle.covariance).max(zero));
            self.variance.set(i, g.spot_variance);
            self.before.set(i, x);
        }
        self.draw_factor(zero, *range.start(), *range.end());

        let rho = law.twin_correlation;
        let elasticity = if let Position::Power(power) = law.position { power } else { 0.0 };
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
            let end = model.generator(one, self.before.get(zero, i), y);
            let mut variance = (self.variance.get(zero, i) + end.spot_variance).max(zero) * (0.5 * dt);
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
