//! Tables that many trades on one model and expiry share.
//!
//! If no coefficient depends on x, the waves that a kink sends out have the same polynomials wherever it
//! lies, and so have the waves with which a barrier answers. A trade with at most one barrier then only
//! evaluates stored polynomials: its kinks' at the spot and at the barrier, and the barrier's at the spot.

use knockout_core::{Error, Jet, Model, Problem, Rebate, Reduction, Segment};
use knockout_special::{Complex, Kernel, Lanes, Tape, aligned, dispatch};
use smallvec::smallvec;

use crate::contour::{Contour, Nodes};
use crate::geometry::{Geometry, fill_powers};
use crate::kernel::Transform;
use crate::operator::Operator;
use crate::plan::{Cell, Plan};
use crate::waves::{Forcing, Slot, Waves, floats_per_lane};

/// The highest order in the tables. The few trades that need more are solved on their own.
const ORDER: usize = 8;
/// The longest polynomial up to that order.
const LEN: usize = 2 * ORDER + 1;
const MAX_NODES: usize = 64;

/// The shared part of the expansion for one model, expiry and pair of rates.
#[derive(Debug)]
pub struct Family {
    operator: Operator,
    plan: Plan,
    contour: Contour,
    /// For each vector of nodes: all cells for a unit jump, the same for a unit bend without a jump, then for
    /// each direction and each m the cells ŵ[n, 0] that answer a boundary value ηᵐ.
    tables: Vec<f64>,
    /// Where they start, which is on a cache line.
    start: usize,
}

impl Family {
    /// Builds the tables for trades like `problem`, accurate to e^(−`decay`), if they can be shared.
    pub fn new<M: Model>(model: &M, problem: &Problem, decay: f64) -> Result<Option<Self>, Error> {
        let (mut operator, mut plan) = (Operator::default(), Plan::default());
        operator.expand(&mut Tape::default(), model, problem, ORDER, ORDER)?;
        plan.build(&operator, ORDER, ORDER);
        let with_rebate =
            Problem { rebate: Rebate { amounts: [1.0; 2], ..Rebate::default() }, ..problem.clone() };
        let contour = Contour::new(&operator, &with_rebate, ORDER, decay, MAX_NODES)
            .filter(|_| operator.max_power == 0);
        Ok(contour.map(|contour| {
            let mut family = Self { operator, plan, contour, tables: Vec::new(), start: 0 };
            (family.tables, family.start) = dispatch(Build { family: &family, problem });
            family
        }))
    }

    /// Adds the legs' terms to `terms` and returns their numerical error, if the tables cover them.
    pub(crate) fn add_terms(&self, reduction: &Reduction, terms: &mut [Jet]) -> Option<f64> {
        let is_covered = |problem: &Problem| problem.lower().is_infinite() || problem.upper().is_infinite();
        if terms.len() > ORDER + 1 || !reduction.legs.iter().all(|leg| is_covered(&leg.problem)) {
            return None;
        }
        let mut error = 0.0;
        for leg in &reduction.legs {
            dispatch(Evaluate { family: self, problem: &leg.problem, sign: leg.sign, terms });
            error += self.contour.relative_error * leg.problem.magnitude();
        }
        Some(error)
    }

    #[inline(always)]
    fn nodes<L: Lanes>(&self, zero: L, first: usize, problem: &Problem) -> Nodes<L> {
        self.contour.nodes_from(zero, first, self.operator.drift, problem.rate * problem.expiry)
    }

    /// The slots of one kink's table, and of all tables of one vector of nodes.
    fn sizes(&self) -> (usize, usize) {
        let kink = 2 * self.plan.total_len;
        (kink, 2 * kink + 2 * (ORDER + 1) * (ORDER + 1) * LEN)
    }
}

/// A boundary value of 1.
struct Unit<L>(Complex<L>);

impl<L: Lanes> Forcing<L> for Unit<L> {
    #[inline(always)]
    fn kink(&self, _: usize) -> (Complex<L>, Complex<L>) {
        (self.0, self.0)
    }
    #[inline(always)]
    fn barrier(&self, _: usize) -> Complex<L> {
        self.0 + 1.0
    }
}

struct Build<'a> {
    family: &'a Family,
    problem: &'a Problem,
}

impl Kernel for Build<'_> {
    type Output = (Vec<f64>, usize);

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Self::Output {
        let Family { operator, plan, contour, .. } = self.family;
        let below = Segment { from: f64::NEG_INFINITY, to: 0.0, cash: 0.0, shares: 0.0 };
        let above = Segment { from: 0.0, to: f64::INFINITY, ..below };
        let kinks = [
            smallvec![below, Segment { cash: 1.0, ..above }],
            smallvec![below, Segment { cash: -1.0, shares: 1.0, ..above }],
        ];
        let geometries = kinks.into_iter().chain([smallvec![above], smallvec![below]]).map(|segments| {
            let mut geometry = Geometry::default();
            geometry.build(&Problem { segments, ..self.problem.clone() }, operator, contour, plan.max_len);
            geometry
        });
        let geometries: Vec<Geometry> = geometries.collect();

        let (mut tables, mut memory) = (Vec::new(), Vec::new());
        let floats = aligned(&mut tables, 2 * contour.nodes * self.family.sizes().1);
        let (address, mut rest) =
            (floats.as_ptr().addr(), L::view_mut(floats).as_chunks_mut::<2>().0.iter_mut());
        for first in (0..contour.nodes).step_by(L::WIDTH) {
            let nodes = self.family.nodes(zero, first, self.problem);
            let transform = Transform::new(&nodes, self.problem, operator.length);
            for geometry in &geometries {
                let memory = aligned(&mut memory, L::WIDTH * floats_per_lane(plan, geometry));
                let mut waves = Waves::new(plan, geometry, nodes, operator.length, memory);
                if !geometry.jumps.is_empty() {
                    for cell in &plan.cells {
                        waves.solve(cell, (cell.offset == 0).then_some(&(&transform, geometry)));
                    }
                    waves.coefficients.iter().zip(&mut rest).for_each(|(value, slot)| *slot = *value);
                    continue;
                }
                for m in 0..=ORDER {
                    for cell in &plan.cells {
                        waves.solve(cell, ((cell.n, cell.m) == (0, m)).then_some(&Unit(Complex::real(zero))));
                        if cell.m == 0 {
                            let polynomial = &waves.coefficients[cell.offset..][..cell.len];
                            (0..LEN)
                                .zip(&mut rest)
                                .for_each(|(k, slot)| *slot = polynomial.get(k).copied().unwrap_or(*slot));
                        }
                    }
                }
            }
        }
        let start = (address - tables.as_ptr().addr()) / size_of::<f64>();
        (tables, start)
    }
}

/// A wave's way from one place to another.
struct Passage<L> {
    leftward: bool,
    powers: [f64; LEN],
    attenuation: Complex<L>,
}

impl<L: Lanes> Passage<L> {
    /// The way from x = `from` to x = `to`, if anything of a wave arrives.
    #[inline(always)]
    fn new(family: &Family, nodes: &Nodes<L>, from: f64, to: f64) -> Option<Self> {
        let (leftward, distance) = (to < from, (to - from).abs() / family.operator.length);
        let mut powers = [0.0; LEN];
        let decay = family.contour.decay(&family.operator, leftward, distance)?;
        fill_powers(&mut powers, distance);
        Some(Self { leftward, powers, attenuation: nodes.turn(distance) * decay })
    }

    /// The value of the polynomial in every `stride`-th of `slots`.
    #[inline(always)]
    fn polynomial(&self, slots: &[Slot<L>], stride: usize, len: usize) -> Complex<L> {
        let mut sum = Complex::real(self.attenuation.re.constant(0.0));
        for (k, &power) in self.powers[..len].iter().enumerate() {
            sum = sum.load(&slots[k * stride]).scale_add(sum.re.constant(power), sum);
        }
        sum
    }

    /// What arrives of one cell's wave from a kink with this jump and this bend.
    #[inline(always)]
    fn of_kink(&self, tables: [&[Slot<L>]; 2], gains: [f64; 2], cell: &Cell) -> Complex<L> {
        let at = 2 * cell.offset + usize::from(!self.leftward);
        let mut sum = Complex::real(self.attenuation.re.constant(0.0));
        for (table, gain) in tables.into_iter().zip(gains) {
            if gain != 0.0 {
                sum = self.polynomial(&table[at..], 2, cell.len).scale_add(sum.re.constant(gain), sum);
            }
        }
        self.attenuation * sum
    }
}

struct Evaluate<'a> {
    family: &'a Family,
    problem: &'a Problem,
    sign: f64,
    terms: &'a mut [Jet],
}

impl Kernel for Evaluate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) {
        let Self { family, problem, sign, terms } = self;
        let (order, (kink_size, size)) = (terms.len() - 1, family.sizes());
        let barrier = problem.barriers().into_iter().flatten().next();
        let nothing = Complex::real(zero);
        // Entry [m][n] is what order n gains at the spot from a boundary value ηᵐ.
        let mut echoes = [[nothing; ORDER + 1]; ORDER + 1];
        let batches = L::view(&family.tables[family.start..]).as_chunks::<2>().0.chunks_exact(size);
        for (first, tables) in (0..).step_by(L::WIDTH).zip(batches) {
            let nodes = family.nodes(zero, first, problem);
            let transform = Transform::new(&nodes, problem, family.operator.length);
            let (kink_tables, answers) = ([tables, &tables[kink_size..]], &tables[2 * kink_size..]);
            let mut sums = [nothing; ORDER + 1];
            sums[0] = transform.of(problem.segment_at(0.0).amounts(0.0)).0;

            let back = if let Some(barrier) = barrier {
                Passage::new(family, &nodes, barrier.at, 0.0)
            } else {
                None
            };
            if let (Some(back), Some(barrier)) = (&back, barrier) {
                for (m, echoes) in echoes[..=order].iter_mut().enumerate() {
                    for (n, echo) in echoes[..=order].iter_mut().enumerate().skip(m) {
                        let at = ((usize::from(back.leftward) * (ORDER + 1) + m) * (ORDER + 1) + n) * LEN;
                        *echo = back.attenuation * back.polynomial(&answers[at..], 1, 2 * n + 1 - m);
                    }
                }
                for n in 0..=order {
                    sums[n] = echoes[0][n].mul_add(transform.shortfall(barrier), sums[n]);
                }
            }

            for kink in problem.kinks() {
                // The jump of a call or a put is nothing but rounding.
                let jump = Some(kink.cash + kink.shares).filter(|jump| jump.abs() > 1e-14 * kink.cash.abs());
                let gains = [jump.unwrap_or(0.0), kink.shares];
                let to_spot = Passage::new(family, &nodes, kink.at, 0.0);
                let to_barrier = match (barrier, &back) {
                    (Some(barrier), Some(_)) => Passage::new(family, &nodes, kink.at, barrier.at),
                    _ => None,
                };
                for cell in family.plan.cells.iter().filter(|cell| cell.n + cell.m <= order) {
                    if let (Some(passage), 0) = (&to_spot, cell.m) {
                        sums[cell.n] = sums[cell.n] + passage.of_kink(kink_tables, gains, cell);
                    }
                    if let Some(passage) = &to_barrier {
                        let excess = -passage.of_kink(kink_tables, gains, cell);
                        for n in cell.n + cell.m..=order {
                            sums[n] = echoes[cell.m][n - cell.n].mul_add(excess, sums[n]);
                        }
                    }
                }
            }
            for (term, sum) in terms.iter_mut().zip(sums) {
                term.space.value += sign * (nodes.weight * sum).re.sum();
            }
        }
    }
}
