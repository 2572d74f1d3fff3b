//! Runs the recursion over the whole contour and inverts the transform at the spot.

use knockout_core::{Amounts, Jet, Problem, Rebate};
use knockout_special::{Complex, Kernel, Lanes, aligned};

use crate::contour::{Contour, Nodes};
use crate::geometry::Geometry;
use crate::operator::Operator;
use crate::plan::{Cell, Plan};
use crate::waves::{Forcing, Waves, floats_per_lane};

/// The transform of a payoff. Cash and shares solve the equation of every model, as `cash/s` and
/// `shares·eˣ/(s − (r − q)T)`, so they appear in ŵ[0, 0] alone, where the waves patch them together.
pub(crate) struct Transform<L> {
    per_cash: Complex<L>,
    per_share: Complex<L>,
    per_rebate: Complex<L>,
    rebate: Rebate,
    length: f64,
}

impl<L: Lanes> Transform<L> {
    #[inline(always)]
    pub(crate) fn new(nodes: &Nodes<L>, problem: &Problem, length: f64) -> Self {
        let per_rebate = match problem.rebate.is_zero() {
            true => nodes.s * 0.0,
            false => (nodes.s - (problem.rate - problem.rebate_rate()) * problem.expiry).recip(),
        };
        Self {
            per_cash: nodes.s.recip(),
            per_share: (nodes.s - problem.carry() * problem.expiry).recip(),
            per_rebate,
            rebate: problem.rebate,
            length,
        }
    }

    /// The value and the slope in z.
    #[inline(always)]
    pub(crate) fn of(&self, amounts: Amounts) -> (Complex<L>, Complex<L>) {
        let shares = self.per_share * amounts.shares;
        (self.per_cash * amounts.cash + shares, shares * self.length)
    }

    /// What the waves must add up to at a barrier where the payoff is `amounts`. The spot is between the barriers.
    #[inline(always)]
    pub(crate) fn shortfall(&self, amounts: Amounts) -> Complex<L> {
        self.per_rebate * self.rebate.at(usize::from(amounts.at > 0.0), amounts.at) - self.of(amounts).0
    }
}

impl<L: Lanes> Forcing<L> for (&Transform<L>, &Geometry) {
    #[inline(always)]
    fn kink(&self, index: usize) -> (Complex<L>, Complex<L>) {
        self.0.of(self.1.jumps[index])
    }
    #[inline(always)]
    fn barrier(&self, side: usize) -> Complex<L> {
        self.0.shortfall(self.1.barriers[side].unwrap_or_default())
    }
}

/// Adds `sign` times each order's term of `problem` to `terms`, with derivatives in x and the factor.
pub(crate) struct Inversion<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) operator: &'a Operator,
    pub(crate) plan: &'a Plan,
    pub(crate) contour: &'a Contour,
    pub(crate) geometry: &'a Geometry,
    pub(crate) greeks: bool,
    pub(crate) sign: f64,
    pub(crate) memory: &'a mut Vec<f64>,
    pub(crate) terms: &'a mut [Jet],
}

impl Kernel for Inversion<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) {
        let Self { problem, operator, plan, contour, geometry, greeks, sign, memory, terms } = self;
        let memory = aligned(memory, L::WIDTH * floats_per_lane(plan, geometry));
        let (length, interest) = (operator.length, problem.rate * problem.expiry);
        for first in (0..contour.nodes).step_by(L::WIDTH) {
            let nodes = contour.nodes_from(zero, first, operator.drift, interest);
            let transform = Transform::new(&nodes, problem, length);
            let mut waves = Waves::new(plan, geometry, nodes, length, memory);
            let reader = Reader::new(geometry, &nodes);
            for cell in &plan.cells {
                let is_first = cell.offset == 0;
                waves.solve(cell, is_first.then_some(&(&transform, geometry)));
                if cell.m > if greeks { 2 } else { 0 } {
                    continue;
                }
                let mut at_spot = reader.read(&waves, cell, if greeks { 3 - cell.m } else { 1 });
                if is_first {
                    let (value, slope) = transform.of(geometry.spot);
                    for (sum, payoff) in at_spot.iter_mut().zip([value, slope, slope * length]) {
                        *sum = nodes.weight.mul_add(payoff, *sum);
                    }
                }
                let (term, [value, slope, curvature]) = (&mut terms[cell.n], at_spot);
                let (u, total) = (&mut term.space, sign * value.re.sum());
                match cell.m {
                    0 if !greeks => u.value += total,
                    0 => {
                        u.value += total;
                        u.x += sign * slope.re.sum() / length;
                        u.xx += sign * curvature.re.sum() / (length * length);
                        term.time -= sign * (value * (nodes.s - interest)).re.sum() / problem.expiry;
                    }
                    1 => {
                        u.y += total / operator.unit;
                        u.xy += sign * slope.re.sum() / (length * operator.unit);
                    }
                    _ => u.yy += 2.0 * total / (operator.unit * operator.unit),
                }
            }
        }
    }
}

/// A wave, the powers of its distance to the spot, and its attenuation times the node's weight.
type Arrival<'a, L> = (usize, &'a [f64], Complex<L>);

/// Evaluates the at most two waves that reach the spot.
struct Reader<'a, L> {
    /// One for each direction.
    waves: [Option<Arrival<'a, L>>; 2],
}

impl<'a, L: Lanes> Reader<'a, L> {
    #[inline(always)]
    fn new(geometry: &'a Geometry, nodes: &Nodes<L>) -> Self {
        let mut waves = [None; 2];
        for (w, wave) in geometry.waves.iter().enumerate() {
            if let Some(way) = wave.to_spot {
                let weight = nodes.weight * (nodes.turn(way.distance) * way.decay);
                waves[usize::from(wave.leftward)] = Some((w, &geometry.powers[way.powers..], weight));
            }
        }
        Self { waves }
    }

    /// The weighted value of a cell at the spot and its z-derivatives, the first `wanted` of the three.
    #[inline(always)]
    fn read(&self, waves: &Waves<'_, L>, cell: &Cell, wanted: usize) -> [Complex<L>; 3] {
        let mut sums = [Complex::real(waves.nodes.s.re.constant(0.0)); 3];
        for (direction, sign) in [(0, 1.0), (1, -1.0)] {
            let Some((w, powers, weight)) = self.waves[direction] else { continue };
            let beta = waves.nodes.exponents[direction];
            let value = waves.polynomial(cell, w, powers, 0);
            sums[0] = weight.mul_add(value, sums[0]);
            if wanted > 1 {
                let tilt = waves.polynomial(cell, w, powers, 1) * sign;
                let slope = beta.mul_add(value, tilt);
                let curvature = beta.mul_add(slope + tilt, waves.polynomial(cell, w, powers, 2));
                sums[1] = weight.mul_add(slope, sums[1]);
                sums[2] = weight.mul_add(curvature, sums[2]);
            }
        }
        sums
    }
}
