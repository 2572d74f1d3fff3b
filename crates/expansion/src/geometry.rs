//! The regions between a problem's barriers and kinks, and the waves that cross them.
//!
//! Each finite end of a region sends a wave into it: `P(t)·exp(βz)`, with t ≥ 0 the distance from that
//! end and `P(t) = Σ pₖ tᵏ/k!`. No wave grows along its way, so nothing overflows. Waves are numbered
//! from left to right, which makes the two that leave a kink neighbours.

use knockout_core::{Amounts, Problem};

use crate::contour::Contour;
use crate::operator::Operator;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wave {
    pub(crate) leftward: bool,
    /// The z at which it starts.
    pub(crate) origin: f64,
    /// Its way to the other end of its region, if anything of it arrives.
    pub(crate) crossing: Option<Way>,
    /// Its way to the spot, if the spot is in its region and anything of it arrives.
    pub(crate) to_spot: Option<Way>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Way {
    pub(crate) distance: f64,
    /// The factor by which a wave shrinks on it.
    pub(crate) decay: f64,
    /// Where distanceᵏ/k! starts in [`Geometry::powers`].
    pub(crate) powers: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Geometry {
    pub(crate) waves: Vec<Wave>,
    pub(crate) powers: Vec<f64>,
    /// The payoff's jump at each kink, from left to right.
    pub(crate) jumps: Vec<Amounts>,
    /// The payoff at the lower and the upper barrier.
    pub(crate) barriers: [Option<Amounts>; 2],
    /// The payoff at the spot.
    pub(crate) spot: Amounts,
}

impl Geometry {
    /// Lays out `problem` for polynomials of up to `len` coefficients.
    pub(crate) fn build(&mut self, problem: &Problem, operator: &Operator, contour: &Contour, len: usize) {
        self.waves.clear();
        self.powers.clear();
        self.jumps.clear();
        self.jumps.extend(problem.kinks());
        self.barriers = problem.barriers();
        let scale = 1.0 / operator.length;
        for segment in &problem.segments {
            let holds_spot = segment.from <= 0.0 && 0.0 < segment.to;
            if holds_spot {
                self.spot = Amounts { at: 0.0, cash: segment.cash, shares: segment.shares };
            }
            for (leftward, end) in [(false, segment.from), (true, segment.to)] {
                if end.is_finite() {
                    let mut way = |distance: f64| {
                        let (distance, powers) = (distance * scale, self.powers.len());
                        contour.decay(operator, leftward, distance).map(|decay| {
                            self.powers.resize(powers + len, 0.0);
                            fill_powers(&mut self.powers[powers..], distance);
                            Way { distance, decay, powers }
                        })
                    };
                    let crossing = way(segment.to - segment.from);
                    let to_spot = if holds_spot { way(end.abs()) } else { None };
                    self.waves.push(Wave { leftward, origin: end * scale, crossing, to_spot });
                }
            }
        }
    }
}

/// Sets entry k to distanceᵏ/k!.
#[inline]
pub(crate) fn fill_powers(powers: &mut [f64], distance: f64) {
    let mut power = 1.0;
    for (slot, k) in powers.iter_mut().zip(1_u32..) {
        *slot = power;
        power *= distance / f64::from(k);
    }
}
