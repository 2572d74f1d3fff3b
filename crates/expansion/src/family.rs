//! Tables that many trades on one model and expiry share.
//!
//! If no coefficient depends on x, the waves that a kink sends out have the same polynomials wherever it
//! lies, and so have the waves with which a barrier answers. A trade with at most one barrier then only
//! evaluates stored polynomials: its kinks' at the spot and at the barrier, and the barrier's at the spot.

use knockout_core::{Error, Jet, Model, Problem, Rebate, Reduction};
use knockout_special::{Complex, Kernel, Lanes, Tape, aligned};

use crate::contour::{Contour, Nodes};
use crate::kernel::Transform;
use crate::operator::Operator;
use crate::plan::{Cell, Plan};
use crate::waves::{Passage, Slot, Waves, slots};

/// The highest order in the tables. The few trades that need more are solved on their own.
const ORDER: usize = 8;
/// The longest polynomial up to that order.
const LEN: usize = 2 * ORDER + 1;
/// With more nodes the tables would not stay in the processor's cache.
const MAX_NODES: usize = 64;
/// A jump below this share of the cash is the rounding of a call's or a put's.
const NO_JUMP: f64 = 1e-14;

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
        let mut operator = Operator::default();
        operator.expand(&mut Tape::default(), model, problem, ORDER, ORDER)?;
        let with_rebate =
            Problem { rebate: Rebate { amounts: [1.0; 2], ..Rebate::default() }, ..problem.clone() };
        let contour = Contour::new(&operator, &with_rebate, ORDER, decay, MAX_NODES)
            .filter(|_| operator.terms.iter().all(|term| term.power == 0));
        Ok(contour.map(|contour| {
            let plan = Plan::new(&operator, ORDER, ORDER);
            let mut family = Self { operator, plan, contour, tables: Vec::new(), start: 0 };
            (family.tables, family.start) = contour.run(Build { family: &family, problem });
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
            self.contour.run(Evaluate { family: self, problem: &leg.problem, sign: leg.sign, terms });
            error += self.contour.relative_error * leg.problem.magnitude();
        }
        Some(error)
    }

    #[inline(always)]
    fn nodes<L: Lanes>(&self, zero: L, first: usize, problem: &Problem) -> Nodes<L> {
        self.contour.nodes_from(zero, first, &self.operator, problem.rate * problem.expiry)
    }

    /// The slots of one kink's table, and of all tables of one vector of nodes.
    fn sizes(&self) -> (usize, usize) {
        let kink = 2 * self.plan.total_len;
        (kink, 2 * kink + 2 * (ORDER + 1) * (ORDER + 1) * LEN)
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
        let Family { plan, contour, .. } = self.family;
        let mut tables = Vec::new();
        let floats = aligned(&mut tables, 2 * contour.nodes * self.family.sizes().1);
        let address = floats.as_ptr().addr();
        let mut rest = L::view_mut(floats).as_chunks_mut::<2>().0.iter_mut();
        let nothing = Complex::real(zero);
        let mut memory = vec![nothing.stored(); slots(plan)];
        let mut values = vec![[nothing.stored(); 2]; plan.cells.len()];
        for first in (0..contour.nodes).step_by(L::WIDTH) {
            let nodes = &self.family.nodes(zero, first, self.problem);
            let transform = Transform::new(nodes, self.problem);
            for jump in [transform.of(1.0, 0.0), transform.of(-1.0, 1.0)] {
                let waves = Waves::of_kink(plan, nodes, 0.0, jump, &mut memory);
                let cells = waves.coefficients[..plan.total_len].as_flattened();
                cells.iter().zip(&mut rest).for_each(|(value, slot)| *slot = *value);
            }
            for side in 0..2 {
                // The cells of order 0 come first.
                for m in 0..=ORDER {
                    values[m][side] = (nothing + 1.0).stored();
                    let waves = Waves::of_barrier(plan, nodes, (side, 0.0), &values, &mut memory);
                    values[m][side] = nothing.stored();
                    for cell in plan.cells.iter().filter(|cell| cell.m == 0) {
                        let polynomial = waves.cell(cell).as_flattened();
                        for (k, slot) in (0..LEN).zip(&mut rest) {
                            *slot = polynomial.get(k).copied().unwrap_or(*slot);
                        }
                    }
                }
            }
        }
        let start = (address - tables.as_ptr().addr()) / size_of::<f64>();
        (tables, start)
    }
}

/// What a `passage` brings of one cell's wave from a kink with this jump and this bend.
#[inline(always)]
fn from_kink<L: Lanes>(
    passage: &Passage<L>,
    tables: [&[Slot<L>]; 2],
    gains: [f64; 2],
    cell: &Cell,
) -> Complex<L> {
    let mut sum = passage.attenuation.zero();
    for (table, gain) in tables.into_iter().zip(gains) {
        if gain != 0.0 {
            let pairs = &table.as_chunks::<2>().0[cell.offset..][..cell.len];
            sum = passage.polynomial(pairs, passage.direction).scale_add(sum.re.constant(gain), sum);
        }
    }
    passage.attenuation * sum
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
        let order = terms.len() - 1;
        let (kink_size, size) = family.sizes();
        let barrier = problem.barriers().into_iter().flatten().next();
        let nothing = Complex::real(zero);
        // Entry [m][n] is what the barrier's wave must be on it in the cell (n, m).
        let mut values = [[nothing; ORDER + 1]; ORDER + 1];
        let batches = L::view(&family.tables[family.start..]).as_chunks::<2>().0.chunks_exact(size);
        for (first, tables) in (0..).step_by(L::WIDTH).zip(batches) {
            let nodes = &family.nodes(zero, first, problem);
            let transform = Transform::new(nodes, problem);
            let kink_tables = [tables, &tables[kink_size..]];
            let here = problem.segment_at(0.0);
            let mut sums = [nothing; ORDER + 1];
            sums[0] = transform.of(here.cash, here.shares)[0];

            (0..=order).for_each(|m| values[m][..=order - m].fill(nothing));
            for kink in problem.kinks() {
                let jump =
                    Some(kink.cash + kink.shares).filter(|jump| jump.abs() > NO_JUMP * kink.cash.abs());
                let gains = [jump.unwrap_or(0.0), kink.shares];
                let cells = family.plan.cells.iter().filter(|cell| cell.n + cell.m <= order);
                let passage = Passage::new(nodes, kink.at, 0.0);
                for cell in cells.clone().filter(|cell| cell.m == 0) {
                    sums[cell.n] = sums[cell.n] + from_kink(&passage, kink_tables, gains, cell);
                }
                if let Some(barrier) = barrier {
                    let passage = Passage::new(nodes, kink.at, barrier.at);
                    for cell in cells {
                        let value = &mut values[cell.m][cell.n];
                        *value = *value - from_kink(&passage, kink_tables, gains, cell);
                    }
                }
            }

            if let Some(barrier) = barrier {
                values[0][0] = values[0][0] + transform.shortfall(problem, barrier);
                let back = Passage::new(nodes, barrier.at, 0.0);
                let answers = tables[2 * kink_size..].as_chunks::<1>().0;
                for (m, values) in values[..=order].iter().enumerate() {
                    for n in m..=order {
                        let at = ((back.direction * (ORDER + 1) + m) * (ORDER + 1) + n) * LEN;
                        let echo = back.attenuation * back.polynomial(&answers[at..][..2 * n + 1 - m], 0);
                        for (sum, &value) in sums[n..=order].iter_mut().zip(values) {
                            *sum = echo.mul_add(value, *sum);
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
