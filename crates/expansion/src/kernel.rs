//! Sends out the waves of a trade's kinks and barriers over the whole contour, and inverts the transform at the spot.

use knockout_core::{Amounts, Jet, Leg, Problem};
use knockout_special::{Complex, Kernel, Lanes, aligned};

use crate::contour::{Contour, Nodes};
use crate::operator::Operator;
use crate::plan::Plan;
use crate::waves::{Passage, Slot, Waves, slots};

/// The transform of a payoff. Cash and shares solve the equation of every model, as `cash/s` and
/// `shares·eˣ/(s − (r − q)T)`, so they appear in ŵ[0, 0] alone, where the waves patch them together.
pub(crate) struct Transform<'a, L> {
    nodes: &'a Nodes<L>,
    per_cash: Complex<L>,
    per_share: Complex<L>,
}

impl<'a, L: Lanes> Transform<'a, L> {
    #[inline(always)]
    pub(crate) fn new(nodes: &'a Nodes<L>, problem: &Problem) -> Self {
        Self {
            nodes,
            per_cash: nodes.s.recip(),
            per_share: (nodes.s - problem.carry() * problem.expiry).recip(),
        }
    }

    /// The value and the slope in z.
    #[inline(always)]
    pub(crate) fn of(&self, cash: f64, shares: f64) -> [Complex<L>; 2] {
        let shares = self.per_share * shares;
        [self.per_cash * cash + shares, shares * self.nodes.length]
    }

    /// What the waves must add up to at a barrier where the payoff is `amounts`. The spot is between the barriers.
    #[inline(always)]
    pub(crate) fn shortfall(&self, problem: &Problem, amounts: Amounts) -> Complex<L> {
        let payoff = self.of(amounts.cash, amounts.shares)[0];
        if problem.rebate.is_zero() {
            return -payoff;
        }
        let per_rebate = (self.nodes.s - (problem.rate - problem.rebate_rate()) * problem.expiry).recip();
        per_rebate * problem.rebate.at(usize::from(amounts.at > 0.0), amounts.at) - payoff
    }
}

/// Adds each order's term of the `legs` to `terms`, with derivatives in x and the factor. Returns the work.
pub(crate) struct Inversion<'a> {
    pub(crate) legs: &'a [Leg],
    pub(crate) operator: &'a Operator,
    pub(crate) plan: &'a Plan,
    pub(crate) contour: &'a Contour,
    pub(crate) greeks: bool,
    pub(crate) memory: &'a mut Vec<f64>,
    pub(crate) terms: &'a mut [Jet],
}

impl Kernel for Inversion<'_> {
    type Output = usize;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> usize {
        let Self { legs, operator, plan, contour, greeks, memory, terms } = self;
        let problem = &legs[0].problem;
        let cells = plan.cells.len();
        let memory = aligned(memory, 2 * L::WIDTH * (2 * legs.len() * cells + slots(plan)));
        let (values, memory) = L::view_mut(memory).as_chunks_mut().0.split_at_mut(2 * legs.len() * cells);
        // For each leg and cell, what the waves of its barriers must add up to on them.
        let values: &mut [[Slot<L>; 2]] = values.as_chunks_mut().0;
        let mut count = 0;
        for first in (0..contour.nodes).step_by(L::WIDTH) {
            let nodes = &contour.nodes_from(zero, first, operator, problem.rate * problem.expiry);
            let transform = Transform::new(nodes, problem);
            let mut spot = Spot { nodes, plan, problem, unit: operator.unit, greeks, terms };
            let nothing = nodes.s.zero();

            let mut held = [0.0; 2];
            for (index, leg) in legs.iter().enumerate() {
                let here = leg.problem.segment_at(0.0);
                held = [held[0] + leg.sign * here.cash, held[1] + leg.sign * here.shares];
                if leg.problem.lower().is_finite() || leg.problem.upper().is_finite() {
                    let values = &mut values[index * cells..][..cells];
                    for value in &mut *values {
                        *value = [nothing.stored(); 2];
                    }
                    for (side, barrier) in leg.problem.barriers().into_iter().enumerate() {
                        if let Some(amounts) = barrier {
                            values[0][side] = transform.shortfall(&leg.problem, amounts).stored();
                        }
                    }
                }
            }
            let [value, slope] = transform.of(held[0], held[1]);
            spot.add((0, 0), nodes.weight, [value, slope, slope * nodes.length]);

            // The legs of a knock-in share their kinks, whose waves then reach the spot only by way of a barrier.
            for (index, leg) in legs.iter().enumerate() {
                for gain in leg.problem.gains() {
                    let has_it = |leg: &Leg| leg.problem.gains().any(|other| other == gain);
                    if legs[..index].iter().any(has_it) {
                        continue;
                    }
                    let kink = gain.amounts(gain.from);
                    let waves =
                        Waves::of_kink(plan, nodes, kink.at, transform.of(kink.cash, kink.shares), memory);
                    count += 2;
                    let mut sign = 0.0;
                    for (later, leg) in legs.iter().enumerate().skip(index) {
                        if later == index || has_it(leg) {
                            sign += leg.sign;
                            let values = &mut values[later * cells..][..cells];
                            take_off(&waves, (plan, nodes), kink.at, &leg.problem, values);
                        }
                    }
                    if sign != 0.0 {
                        spot.receive(&waves, kink.at, sign);
                    }
                }
            }

            for (index, leg) in legs.iter().enumerate() {
                let values = &values[index * cells..][..cells];
                let barriers = [leg.problem.lower(), leg.problem.upper()];
                if barriers[0].is_finite() && barriers[1].is_finite() {
                    let waves = Waves::of_corridor(plan, nodes, barriers, values, memory);
                    count += 2;
                    for x in barriers {
                        spot.receive(&waves, x, leg.sign);
                    }
                } else if let Some(side) = barriers.iter().position(|x| x.is_finite()) {
                    let waves = Waves::of_barrier(plan, nodes, (side, barriers[side]), values, memory);
                    count += 1;
                    spot.receive(&waves, barriers[side], leg.sign);
                }
            }
        }
        count * L::WIDTH * plan.work
    }
}

/// Takes what the `waves` of a kink at `x` bring to the barriers of `problem` off the `values` that are wanted there.
#[inline(always)]
fn take_off<L: Lanes>(
    waves: &Waves<'_, L, 2>,
    (plan, nodes): (&Plan, &Nodes<L>),
    x: f64,
    problem: &Problem,
    values: &mut [[Slot<L>; 2]],
) {
    for (side, barrier) in [problem.lower(), problem.upper()].into_iter().enumerate() {
        if barrier.is_finite() {
            let passage = Passage::new(nodes, x, barrier);
            for (cell, values) in plan.cells.iter().zip(&mut *values) {
                let arriving = passage.polynomial(waves.cell(cell), passage.direction);
                values[side] = arriving.mul_add(-passage.attenuation, arriving.load(&values[side])).stored();
            }
        }
    }
}

/// Adds up what reaches the spot.
struct Spot<'a, L> {
    nodes: &'a Nodes<L>,
    plan: &'a Plan,
    problem: &'a Problem,
    unit: f64,
    greeks: bool,
    terms: &'a mut [Jet],
}

impl<L: Lanes> Spot<'_, L> {
    /// Adds `sign` times the one of `waves` that travels from `x` to the spot.
    #[inline(always)]
    fn receive<const N: usize>(&mut self, waves: &Waves<'_, L, N>, x: f64, sign: f64) {
        let passage = Passage::new(self.nodes, x, 0.0);
        let wave = passage.direction.min(N - 1);
        let weight = self.nodes.weight * sign * passage.attenuation;
        let exponent = self.nodes.exponents[passage.direction];
        for cell in &self.plan.cells {
            if cell.m > if self.greeks { 2 } else { 0 } {
                continue;
            }
            let coefficients = waves.cell(cell);
            let mut derivatives = [passage.polynomial(coefficients, wave); 3];
            if self.greeks {
                let tilt = passage.polynomial(&coefficients[1..], wave);
                let bend = passage.polynomial(coefficients.get(2..).unwrap_or(&[]), wave);
                let slope = exponent.mul_add(derivatives[0], tilt);
                derivatives[1] = if passage.direction == 0 { slope } else { -slope };
                derivatives[2] = exponent.mul_add(slope + tilt, bend);
            }
            self.add((cell.n, cell.m), weight, derivatives);
        }
    }

    /// Adds `weight` times a value and its first two derivatives in z to the cell (n, m).
    #[inline(always)]
    fn add(
        &mut self,
        (n, m): (usize, usize),
        weight: Complex<L>,
        [value, slope, curvature]: [Complex<L>; 3],
    ) {
        let Problem { rate, expiry, .. } = *self.problem;
        let length = self.nodes.length;
        let term = &mut self.terms[n];
        let value = weight * value;
        let total = value.re.sum();
        match m {
            0 if !self.greeks => term.space.value += total,
            0 => {
                term.space.value += total;
                term.space.x += (weight * slope).re.sum() / length;
                term.space.xx += (weight * curvature).re.sum() / (length * length);
                term.time -= (value * (self.nodes.s - rate * expiry)).re.sum() / expiry;
            }
            1 => {
                term.space.y += total / self.unit;
                term.space.xy += (weight * slope).re.sum() / (length * self.unit);
            }
            _ => term.space.yy += 2.0 * total / (self.unit * self.unit),
        }
    }
}
