//! How a price responds to everything that it depends on, from one solve back in time and one forward.
//!
//! The weights, carried forward with the transpose, meet the values on every step. Rates need no derivative of the
//! operator. A rate at one time discounts whatever has not been paid by then, and it moves the spot, and so the value
//! both on the mesh and of the shares that paths have taken along when they left it.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Holding, Period, Segment};
use knockout_special::Dual;

use crate::grid::Grid;
use crate::march::March;
use crate::sheet::Sheet;
use crate::stage::Stage;
use crate::stepper::{Accuracy, PARKED_BYTES, Parked, Taken};
use crate::surface::{Outside, Surface, knocked_out, reading};
use crate::transfer::{After, Event, Frame, Transfer};

/// A cash dividend is moved by this share of itself or of the calm standard deviation, whichever is less.
const DROP_STEP: f64 = 1e-3;
/// A step is not cut within this share of its length from its ends.
const SLIVER: f64 = 1e-7;

/// The first-order response of the price at x = 0 on one grid.
pub struct Response<'a> {
    grid: &'a Grid<'a>,
    price: Dual,
    /// Each with its [sum](Sheet::sum) for its own model.
    sheets: Vec<(Sheet, f64)>,
    rates: Vec<[f64; 2]>,
    drops: Vec<(f64, f64)>,
}

impl Response<'_> {
    /// The derivative in x, with the models fixed in x.
    pub fn delta(&self) -> f64 {
        self.price.x
    }

    /// Between each two of the joints, and before the first and after the last, the derivatives in the interest rate and
    /// in the yield that hold then.
    pub fn rates(&self) -> &[[f64; 2]] {
        &self.rates
    }

    /// The time of each cash dividend, and the derivative in it as a fraction of the spot.
    pub fn drops(&self) -> &[(f64, f64)] {
        &self.drops
    }

    fn sheets_of(&self, model: usize) -> impl Iterator<Item = &(Sheet, f64)> {
        self.sheets.iter().filter(move |(sheet, _)| sheet.model == model)
    }

    /// The change in the price if `nearby` takes the place of the model with this `number`. The factor's grid follows the
    /// ends of its range, so if those move, they must for all models.
    pub fn change(&self, number: usize, nearby: &dyn Dynamics) -> f64 {
        let model = self.grid.course.models[number];
        let [from, to] = [model, nearby].map(|model| <[f64; 2]>::from(model.range().into_inner()));
        let stretch =
            Some((to[1] - to[0]) / (from[1] - from[0])).filter(|ratio| ratio.is_finite()).unwrap_or(1.0);
        let shift =
            (0..2).map(|end| to[end] - stretch * from[end]).find(|shift| shift.is_finite()).unwrap_or(0.0);
        let start = if number == 0 { (nearby.start() - shift) / stretch - model.start() } else { 0.0 };
        let on_sheet =
            |(sheet, own): &(Sheet, f64)| sheet.sum(&self.grid.factor, nearby, (shift, stretch)) - own;
        start * self.price.y + self.sheets_of(number).map(on_sheet).sum::<f64>()
    }

    /// Values of x, each with the derivative in the logarithm of the spot's volatility there, while the model with this
    /// `number` holds.
    pub fn by_place(&self, number: usize) -> impl Iterator<Item = (f64, f64)> {
        let model = self.grid.course.models[number];
        self.sheets_of(number).flat_map(move |(sheet, _)| sheet.by_place(&self.grid.factor, model))
    }
}

/// A step, with the solution at its later end.
struct Record<'a> {
    period: &'a Period,
    length: f64,
    /// The number of the stretch between joints that it lies in.
    interval: usize,
    /// Whether a monitoring date ends it, apart from one that ends its stage.
    is_monitored: bool,
    surface: Surface<'a>,
    /// The step itself, if it need not be taken again.
    kept: Option<(Taken<'a>, Parked)>,
}

/// What paths have taken along when they left the mesh, at its worth today.
#[derive(Default)]
struct Gone {
    paid: f64,
    shares: f64,
}

impl<'a> March<'a, '_> {
    /// The response, with rates that may change at the rising `joints`.
    pub(crate) fn respond(
        &mut self,
        stages: &'a [Stage],
        joints: &[f64],
    ) -> Result<Option<Response<'a>>, Error> {
        let grid = self.grid;
        let count = grid.all_steps(stages) + joints.len();
        // Rounding shows in the difference of two grids, as the errors of many steps do not.
        let rounding = self.allowed.rounding * (stages.len() as f64).sqrt() / count as f64;
        let (each, mut parked) = (Accuracy { rounding, ..self.allowed.over(2 * count) }, 0);
        // The solution at the start of each stage but today's, and the steps of each.
        let (mut starts, mut records) = (Vec::<Surface<'a>>::new(), Vec::new());
        for (number, stage) in stages.iter().enumerate() {
            let mut surface = grid.enter(stage, starts.last());
            self.stepper.start(grid.importance(&stage.mesh));
            let (steps, mut own) = (grid.cut(stage, joints), Vec::new());
            for (index, &(period, length, interval, is_monitored)) in steps.iter().enumerate() {
                if is_monitored {
                    surface.monitor(stage.corridor);
                }
                let mut record =
                    Record { period, length, interval, is_monitored, surface: surface.clone(), kept: None };
                // Today's step is taken beside the weights. The others are again, unless they can be kept until then.
                if number + 1 < stages.len() || index + 1 < steps.len() {
                    let taken = self.step((period, length), &mut surface, each)?;
                    parked += self.stepper.bytes();
                    record.kept =
                        (steps.len() == 1 && parked <= PARKED_BYTES).then(|| (taken, self.stepper.park()));
                }
                own.push(record);
                if self.has_failed() {
                    return Ok(None);
                }
            }
            records.push(own);
            starts.push(surface);
        }
        starts.pop();

        let rates = vec![[0.0; 2]; joints.len() + 1];
        let mut response =
            Response { grid, price: Dual::default(), sheets: Vec::new(), rates, drops: Vec::new() };
        let mut weights = reading(&stages[stages.len() - 1].mesh, &grid.factor, 0.0);
        let mut gone = None::<Gone>;
        for (stage, records) in stages.iter().zip(records).rev() {
            if gone.is_some() {
                self.stepper.start(grid.importance(&stage.mesh));
            }
            let (mut sheets, end) = (Vec::<Sheet>::new(), records[0].surface.outside);
            for Record { period, length, interval, is_monitored, mut surface, kept } in
                records.into_iter().rev()
            {
                let outside = surface.outside;
                let taken = match kept {
                    Some((taken, parked)) => {
                        self.stepper.resume(parked);
                        taken
                    }
                    None => self.step((period, length), &mut surface, each)?,
                };
                let gone = gone.get_or_insert_with(|| {
                    response.price = surface.reader(&grid.factor)(0.0);
                    Gone { paid: 0.0, shares: surface.hedge(0.0).shares }
                });
                if sheets.last().is_none_or(|sheet| sheet.model != period.model) {
                    sheets.push(Sheet::new(period.model, &stage.mesh, &grid.factor));
                }
                let last = sheets.len() - 1;
                let exits = self.stepper.meet(&taken, &mut weights, each.time, &mut sheets[last]);
                self.left.time += exits.error;
                if self.has_failed() {
                    return Ok(None);
                }
                let unpaid = (response.price.value - gone.paid) * length - exits.integral[0];
                let moved = exits.slope + gone.shares * length + exits.integral[2];
                response.rates[interval][0] += moved - unpaid;
                response.rates[interval][1] -= moved;
                gone.paid += exits.whole[0];
                gone.shares += exits.whole[2];
                if is_monitored {
                    gone.monitor(stage, outside, &mut weights);
                }
            }
            let own = |sheet: &Sheet| sheet.sum(&grid.factor, grid.course.models[sheet.model], (0.0, 1.0));
            response.sheets.extend(
                sheets.into_iter().map(|sheet| (own(&sheet), sheet)).map(|(own, sheet)| (sheet, own)),
            );
            let later = starts.pop();
            let joint = Joint { grid, stage, later: later.as_ref(), outside: end, weights: &weights };
            response.drops.extend(joint.drop());
            if let Some((later, gone)) = later.as_ref().zip(gone.as_mut()) {
                weights = joint.cross(later, gone);
            }
        }
        self.left.rounding = 0.0;
        Ok(Some(response))
    }
}

impl Grid<'_> {
    /// The steps of `stage` from its end back, cut at the `joints`. Each has the first four fields of a [`Record`].
    fn cut<'b>(&self, stage: &'b Stage, joints: &[f64]) -> Vec<(&'b Period, f64, usize, bool)> {
        let mut steps = Vec::new();
        for period in stage.periods.iter().rev() {
            let between = self.steps_in(period);
            let length = period.gap() / between as f64;
            for done in 0..period.dates.unwrap_or(1) as usize * between {
                let end = period.end - done as f64 * length;
                let mut is_monitored = period.dates.is_some() && done % between == 0 && !steps.is_empty();
                let [first, last] = [1.0 - SLIVER, SLIVER]
                    .map(|back| joints.partition_point(|&joint| joint < end - back * length));
                let mut gone = 0.0;
                for interval in (first..=last).rev() {
                    let back = if interval == first { length } else { end - joints[interval - 1] };
                    steps.push((period, back - gone, interval, std::mem::take(&mut is_monitored)));
                    gone = back;
                }
            }
        }
        steps
    }
}

/// The parts of a rebate that are paid at once, and that are still held in shares.
fn parts(rebate: Holding, is_deferred: bool) -> [Holding; 2] {
    if is_deferred { [Holding::NONE, Holding { cash: 0.0, ..rebate }] } else { [rebate, Holding::NONE] }
}

impl Gone {
    /// Takes off `weights` what a monitoring date knocks out.
    fn monitor(&mut self, stage: &Stage, outside: Outside, weights: &mut [f64]) {
        let n = weights.len() / stage.mesh.nodes.len();
        for (node, side, share) in knocked_out(&stage.mesh, stage.corridor) {
            let (line, x) = (&mut weights[node * n..][..n], stage.mesh.nodes[node]);
            let (out, [paid, held]) =
                (share * line.iter().sum::<f64>(), parts(outside.rebates[side], outside.is_deferred));
            self.paid += out * paid.at(x);
            self.shares += out * (held - outside.frame.hedge).at(x);
            line.iter_mut().for_each(|weight| *weight *= 1.0 - share);
        }
    }
}

/// The end of a stage, with the weights just before it.
struct Joint<'a, 'b> {
    grid: &'a Grid<'a>,
    stage: &'a Stage,
    later: Option<&'b Surface<'a>>,
    outside: Outside,
    weights: &'b [f64],
}

impl Joint<'_, '_> {
    fn transfer(&self, event: &Event<'_>) -> Transfer {
        Transfer::new(event, &self.stage.mesh, self.outside.frame.hedge)
    }

    /// The time of its cash dividend, if it has one, and the derivative in that.
    fn drop(&self) -> Option<(f64, f64)> {
        let event = Some(self.grid.event(self.stage, self.later)).filter(|event| event.drop > 0.0)?;
        let step = DROP_STEP * event.drop.min(self.grid.scales.calm);
        let [more, less] = [step, -step].map(|step| -> f64 {
            let after = self.later.map_or(&[][..], |later| &later.values);
            let values = self
                .transfer(&Event { drop: event.drop + step, ..event })
                .apply(after, self.grid.factor.nodes.len());
            values.iter().zip(self.weights).map(|(value, weight)| value * weight).sum()
        });
        Some((self.stage.periods[self.stage.periods.len() - 1].end, (more - less) / (2.0 * step)))
    }

    /// The weights on the `later` mesh.
    fn cross(&self, later: &Surface<'_>, gone: &mut Gone) -> Vec<f64> {
        let (event, n) = (self.grid.event(self.stage, Some(later)), self.grid.factor.nodes.len());
        let worth = |transfer: Transfer| -> f64 {
            self.weights
                .chunks_exact(n)
                .zip(transfer.known)
                .map(|(line, known)| known * line.iter().sum::<f64>())
                .sum()
        };
        let rebates = |part: usize| event.rebates.map(|rebate| parts(rebate, self.outside.is_deferred)[part]);
        if rebates(0) != [Holding::NONE; 2] {
            let nothing = [Segment { from: f64::NEG_INFINITY, to: f64::INFINITY, cash: 0.0, shares: 0.0 }];
            let paying = Event { rebates: rebates(0), after: After::Payoff(&nothing), ..event };
            gone.paid += worth(Transfer::new(&paying, &self.stage.mesh, Holding::NONE));
        }
        // Beyond a barrier that opens now, the rebate takes the place of the tail.
        let Outside { frame, stays, .. } = later.outside;
        let split = |side: usize| parts(frame.tails[side], !stays[side]);
        let with = |part: usize, hedge: Holding| {
            After::Solution(later.mesh, Frame { tails: [0, 1].map(|side| split(side)[part]), hedge })
        };
        if [0, 1].map(|side| split(side)[0]) != [Holding::NONE; 2] {
            let paying = Event { rebates: [Holding::NONE; 2], after: with(0, Holding::NONE), ..event };
            gone.paid += worth(Transfer::new(&paying, &self.stage.mesh, Holding::NONE));
        }
        let holding = self.transfer(&Event { rebates: rebates(1), after: with(1, frame.hedge), ..event });
        let weights = holding.apply_transposed(self.weights, n, later.mesh.nodes.len());
        gone.shares += worth(holding);
        weights
    }
}
