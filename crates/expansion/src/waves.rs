//! The recursion for one vector of nodes: each cell's polynomials from those of earlier cells.

use knockout_special::{Complex, Lanes};

use crate::contour::Nodes;
use crate::geometry::Geometry;
use crate::plan::{Cell, Link, Plan};

/// A vector of complex numbers in memory.
pub(crate) type Slot<L> = [<L as Lanes>::Stored; 2];

/// What drives a cell besides earlier cells. Only one cell of a problem has any.
pub(crate) trait Forcing<L: Lanes> {
    /// The jumps in value and slope that the waves must make up for at a kink.
    fn kink(&self, index: usize) -> (Complex<L>, Complex<L>);
    /// The value that the waves must add up to at the lower (0) or upper (1) barrier.
    fn barrier(&self, side: usize) -> Complex<L>;
}

pub(crate) struct Waves<'a, L: Lanes> {
    plan: &'a Plan,
    geometry: &'a Geometry,
    pub(crate) nodes: Nodes<L>,
    length: f64,
    zero: Complex<L>,
    /// Coefficient k of wave w of a cell is at `(cell.offset + k) · waves + w`.
    pub(crate) coefficients: &'a mut [Slot<L>],
    /// The weighted sums of earlier cells that are differentiated 0, 1 and 2 times, then the source.
    sums: [&'a mut [Slot<L>]; 4],
    /// For each wave: its attenuation, then the value and the extra slope of what arrives at its far end.
    ends: &'a mut [[Slot<L>; 3]],
    /// Between two barriers, the attenuation across the domain for each direction, and 1/(1 − their product).
    across: [Complex<L>; 3],
}

/// The floats that [`Waves::new`] needs for each lane.
pub(crate) fn floats_per_lane(plan: &Plan, geometry: &Geometry) -> usize {
    2 * geometry.waves.len() * (plan.total_len + 4 * plan.max_len + 3)
}

impl<'a, L: Lanes> Waves<'a, L> {
    #[inline(always)]
    pub(crate) fn new(
        plan: &'a Plan,
        geometry: &'a Geometry,
        nodes: Nodes<L>,
        length: f64,
        memory: &'a mut [f64],
    ) -> Self {
        let count = geometry.waves.len();
        let zero = Complex::real(nodes.s.re.constant(0.0));
        let slots = L::view_mut(memory).as_chunks_mut::<2>().0;
        let (coefficients, rest) = slots.split_at_mut(count * plan.total_len);
        rest[..3 * count * plan.max_len].fill(zero.stored());
        let (a, rest) = rest.split_at_mut(count * plan.max_len);
        let (b, rest) = rest.split_at_mut(count * plan.max_len);
        let (c, rest) = rest.split_at_mut(count * plan.max_len);
        let (source, rest) = rest.split_at_mut(count * plan.max_len);
        let ends = &mut rest.as_chunks_mut::<3>().0[..count];

        let closed = geometry.barriers[0].is_some() && geometry.barriers[1].is_some();
        let (mut across, mut turn) = ([zero + 1.0; 3], (f64::NAN, zero));
        for (wave, end) in geometry.waves.iter().zip(ends.iter_mut()) {
            let mut attenuation = zero;
            if let Some(way) = wave.crossing {
                // The two waves that cross a region turn by the same angle.
                if turn.0 != way.distance {
                    turn = (way.distance, nodes.turn(way.distance));
                }
                attenuation = turn.1 * way.decay;
            }
            *end = [attenuation.stored(), zero.stored(), zero.stored()];
            if closed {
                let direction = &mut across[usize::from(wave.leftward)];
                *direction = *direction * attenuation;
            }
        }
        if closed {
            across[2] = (-(across[0] * across[1]) + 1.0).recip();
        }
        Self { plan, geometry, nodes, length, zero, coefficients, sums: [a, b, c, source], ends, across }
    }

    /// Solves `(s − A) ŵ = Σ links` for one cell.
    #[inline(always)]
    pub(crate) fn solve(&mut self, cell: &Cell, forcing: Option<&impl Forcing<L>>) {
        let mut links = &self.plan.links[cell.links.clone()];
        // Horner's rule in z over the powers that the links carry.
        let top = links.first().map_or(0, |link| link.power);
        for power in (0..top + usize::from(cell.len > 1)).rev() {
            let level = links.iter().take_while(|link| link.power == power).count();
            self.gather(&links[..level]);
            self.differentiate(cell, power < top, power == 0);
            links = &links[level..];
        }
        self.fit_constants(cell, forcing);
    }

    /// Adds up the linked cells, for each kind of derivative. The sums are zero between cells.
    #[inline(always)]
    fn gather(&mut self, links: &[Link]) {
        let (count, zero) = (self.geometry.waves.len(), self.zero);
        for link in links {
            let weight = zero.re.constant(link.weight);
            let earlier = &self.coefficients[link.offset * count..][..link.len * count];
            for (sum, earlier) in self.sums[link.derivative].iter_mut().zip(earlier) {
                *sum = zero.load(earlier).scale_add(weight, zero.load(sum)).stored();
            }
        }
    }

    /// Forms the source `S = D((D − ℓ) S₂ + S₁) + S₀`, plus z times the one before if `horner`. On a wave
    /// D = ∂z multiplies by β and shifts the coefficients.
    ///
    /// If `last`, it goes on to solve `2g P′ − P″ = S` from the top down, all but the constant p₀.
    #[inline(always)]
    fn differentiate(&mut self, cell: &Cell, horner: bool, last: bool) {
        let (count, zero) = (self.geometry.waves.len(), self.zero);
        let size = (cell.len - 1) * count;
        let [s0, s1, s2, source] = &mut self.sums;
        let (s0, s1, s2, source) = (&mut s0[..size], &mut s1[..size], &mut s2[..size], &mut source[..size]);
        let result = &mut self.coefficients[(cell.offset + 1) * count..][..size];
        for (w, wave) in self.geometry.waves.iter().enumerate() {
            let beta = self.nodes.exponents[usize::from(wave.leftward)];
            let shifted = beta - self.length;
            let sign = if wave.leftward { -1.0 } else { 1.0 };
            let direction = zero.re.constant(sign);
            let (mut s2_above, mut inner_above, mut p_above) = (zero, zero, zero);
            for k in (0..cell.len - 1).rev() {
                let at = k * count + w;
                let s2_here = zero.load(&s2[at]);
                let inner = shifted.mul_add(s2_here, s2_above.scale_add(direction, zero.load(&s1[at])));
                let mut sum = beta.mul_add(inner, inner_above.scale_add(direction, zero.load(&s0[at])));
                (s2_above, inner_above) = (s2_here, inner);
                (s0[at], s1[at], s2[at]) = (zero.stored(), zero.stored(), zero.stored());
                if horner {
                    sum = zero.load(&source[at]).scale_add(zero.re.constant(wave.origin), sum);
                    if k > 0 {
                        sum =
                            zero.load(&source[at - count]).scale_add(zero.re.constant(sign * k as f64), sum);
                    }
                }
                if last {
                    p_above = (sum + p_above) * self.nodes.half_inverse;
                    result[at] = p_above.stored();
                } else {
                    source[at] = sum.stored();
                }
            }
        }
    }

    /// `Σ p[k + skip] · powers[k]`: derivative number `skip` of a wave's polynomial.
    #[inline(always)]
    pub(crate) fn polynomial(&self, cell: &Cell, wave: usize, powers: &[f64], skip: usize) -> Complex<L> {
        let count = self.geometry.waves.len();
        let mut sum = self.zero;
        for (k, &power) in (skip..cell.len).zip(powers) {
            sum = sum
                .load(&self.coefficients[(cell.offset + k) * count + wave])
                .scale_add(sum.re.constant(power), sum);
        }
        sum
    }

    /// Chooses each wave's constant so that value and slope are continuous and the barriers hold.
    #[inline(always)]
    fn fit_constants(&mut self, cell: &Cell, forcing: Option<&impl Forcing<L>>) {
        let (geometry, zero) = (self.geometry, self.zero);
        let count = geometry.waves.len();
        let base = cell.offset * count;
        for (w, wave) in geometry.waves.iter().enumerate() {
            self.coefficients[base + w] = zero.stored();
            if let Some(way) = wave.crossing {
                let (mut value, mut slope, mut at) = (zero, zero, base + w);
                for powers in geometry.powers[way.powers..][..cell.len].windows(2) {
                    at += count;
                    let coefficient = zero.load(&self.coefficients[at]);
                    slope = coefficient.scale_add(zero.re.constant(powers[0]), slope);
                    value = coefficient.scale_add(zero.re.constant(powers[1]), value);
                }
                let end = &mut self.ends[w];
                let attenuation = zero.load(&end[0]);
                (end[1], end[2]) = ((attenuation * value).stored(), (attenuation * slope).stored());
            }
        }

        // At a kink, wave w leaves to the left and w + 1 to the right, while w − 1 and w + 2 arrive.
        let first = usize::from(geometry.barriers[0].is_some());
        for kink in 0..geometry.jumps.len() {
            let w = first + 2 * kink;
            let mut slope = zero;
            if cell.len > 1 {
                slope = zero.load(&self.coefficients[base + count + w])
                    + zero.load(&self.coefficients[base + count + w + 1]);
            }
            for arriving in [w.wrapping_sub(1), w + 2] {
                if let Some(end) = self.ends.get(arriving) {
                    slope = slope - zero.load(&end[2]);
                }
            }
            let mut value = zero;
            if let Some(forcing) = forcing {
                let jump = forcing.kink(kink);
                (value, slope) = (jump.0, slope + jump.1 - self.nodes.exponents[1] * jump.0);
            }
            let rightward = slope * self.nodes.half_inverse;
            self.coefficients[base + w] = (rightward + value).stored();
            self.coefficients[base + w + 1] = rightward.stored();
        }

        // Waves pass through kinks. What reaches a barrier is cancelled by the wave that leaves it.
        let mut misses = [self.pass(base, true, None), self.pass(base, false, None)];
        for (side, miss) in misses.iter_mut().enumerate() {
            *miss = match forcing {
                Some(forcing) => forcing.barrier(side) - *miss,
                None => -*miss,
            };
        }
        if let [Some(_), Some(_)] = geometry.barriers {
            let [rightward, leftward, inverse] = self.across;
            misses =
                [(misses[0] - leftward * misses[1]) * inverse, (misses[1] - rightward * misses[0]) * inverse];
        }
        if geometry.barriers[0].is_some() {
            self.pass(base, false, Some(misses[0]));
        }
        if geometry.barriers[1].is_some() {
            self.pass(base, true, Some(misses[1]));
        }
    }

    /// Walks through the waves of one direction and adds to each constant what arrives from behind: all
    /// of the previous wave, or only what is left of an `injected` value. Returns what leaves the last.
    #[inline(always)]
    fn pass(&mut self, base: usize, leftward: bool, injected: Option<Complex<L>>) -> Complex<L> {
        let (waves, zero) = (&self.geometry.waves, self.zero);
        let end = if leftward { waves.len() - 1 } else { 0 };
        let mut arriving = injected.unwrap_or(zero);
        let mut step = usize::from(waves[end].leftward != leftward);
        while step < waves.len() {
            let w = if leftward { end - step } else { step };
            let constant = zero.load(&self.coefficients[base + w]) + arriving;
            self.coefficients[base + w] = constant.stored();
            let attenuation = zero.load(&self.ends[w][0]);
            arriving = match injected {
                Some(_) => attenuation * arriving,
                None => attenuation.mul_add(constant, zero.load(&self.ends[w][1])),
            };
            step += 2;
        }
        arriving
    }
}
