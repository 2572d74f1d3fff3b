//! Calls and puts to a relative accuracy, however far they are out of the money.
//!
//! With M(z) = ln E[(S/F)ᶻ], an option at k = ln(K/F) is worth, in units of the forward,
//!
//! ```text
//! (1/2πi) ∫ exp(M(z) + k·(1 − z)) / (z·(z − 1)) dz
//! ```
//!
//! upwards along a contour that crosses the real axis above 1 for a call, and below 0 for a put. It crosses at the
//! integrand's saddle, so that little cancels. From there it bends as a hyperbola to the side on which the integrand
//! decays rather than turns. An affine model has no singularity off the real axis to get in its way.

use std::f64::consts::{FRAC_PI_8, PI};

use knockout_core::Complex64;
use knockout_core::dynamics::Dynamics;
use knockout_special::{Kernel, Lanes, MAX_WIDTH, dispatch};

use crate::affine::Affine;

/// The arms lean by half of the most at which a Gaussian still decays, which suits the trapezoidal rule best.
const LEAN: f64 = FRAC_PI_8;
/// The hyperbola's size is at most so many widths of the saddle, and so many distances to the nearest singularity.
const WIDTHS: f64 = 3.0;
const DISTANCES: f64 = 1.5;
/// The step in its parameter before any halving, and the furthest that the parameter goes.
const FIRST_STEP: f64 = 0.2;
const MAX_HALVINGS: u32 = 5;
const FURTHEST: f64 = 30.0;
/// A value is taken once a halving changes it by less than this fraction. About its square is then left.
const SETTLED: f64 = 1e-5;
/// The contour ends where the integrand is below this fraction of what it is at the saddle.
const NEGLIGIBLE: f64 = 1e-15;
/// A contour serves strikes up to so many standard deviations, under its tilt, beyond its own. For a Gaussian that
/// cancels three digits.
const SHARED: f64 = 3.7;
/// A crossing is near enough to the saddle if the integrand's logarithm is within this of its least.
const NEAR_SADDLE: f64 = 0.3;
/// Where the strip of finite moments is narrower than this the tail is fat, and the contour crosses between the poles.
const NARROW: f64 = 0.1;
/// The range of the exponential function.
const MAX_EXPONENT: f64 = 700.0;

/// The undiscounted value, over the forward, of whichever of a call and a put is out of the money.
#[derive(Clone, Copy, Debug, Default)]
pub struct TimeValue {
    /// Its logarithm, since the value may be too small for a float.
    pub logarithm: f64,
    /// A cautious estimate of that logarithm's error.
    pub error: f64,
}

/// The time values at each ln(K/F) of `moneyness`. Returns `None` unless the model is affine, has a characteristic
/// function, and all integrals settle.
pub fn time_values(model: &dyn Dynamics, expiry: f64, moneyness: &[f64]) -> Option<Vec<TimeValue>> {
    let affine = Affine::of(model, expiry)?;
    let turning = affine.turning(model.start(), expiry);
    let mut values = vec![TimeValue::default(); moneyness.len()];
    for (pole, side) in [(0.0, -1.0), (1.0, 1.0)] {
        let mut left: Vec<usize> =
            (0..moneyness.len()).filter(|&i| (moneyness[i] < 0.0) == (side < 0.0)).collect();
        left.sort_by(|&a, &b| moneyness[a].abs().total_cmp(&moneyness[b].abs()));
        let width = affine.strip(pole, side, expiry);
        let is_between = width < NARROW;
        let strip = if is_between { [0.0, 1.0] } else { [pole, pole + side * width] };
        while let Some(&first) = left.first() {
            let integrand = Integrand { model, expiry, moneyness: moneyness[first] };
            let lean = LEAN.copysign(integrand.moneyness - turning);
            let contour = Contour::new(integrand, strip, lean)?;
            let is_served = |&k: &f64| {
                (k - integrand.moneyness).abs() <= contour.reach && LEAN.copysign(k - turning) == lean
            };
            let served: Vec<f64> = left.iter().map(|&index| moneyness[index]).take_while(is_served).collect();
            let found = contour.values(&served, is_between).filter(|found| !found.is_empty())?;
            left.drain(..found.len()).zip(found).for_each(|(index, value)| values[index] = value);
        }
    }
    Some(values)
}

#[derive(Clone, Copy)]
struct Integrand<'a> {
    model: &'a dyn Dynamics,
    expiry: f64,
    moneyness: f64,
}

impl Integrand<'_> {
    /// M(z) + k·(1 − z)
    fn exponent(&self, z: Complex64) -> Option<Complex64> {
        let moment = self.model.transform(Complex64::new(z.im, -z.re), self.model.start(), self.expiry)?;
        Some(moment + self.moneyness * (1.0 - z))
    }

    /// About where it is least on the real axis, between the ends of `strip`. Its logarithm is convex there.
    fn saddle(&self, [mut near, mut far]: [f64; 2]) -> Option<f64> {
        let [pole, end] = [near, far];
        let side = (end - pole).signum();
        loop {
            // The saddle may lie at any scale from either end, so the bisection is of the odds between them.
            let odds = |x: f64| ((x - pole) / (end - x)).abs().clamp(1e-10, 1e7);
            let middle = (odds(near) * odds(far)).sqrt();
            let x = pole + (end - pole) * middle / (1.0 + middle);
            let step = 1e-3 * (x - pole).abs().min((end - x).abs());
            let slope = self.exponent(Complex64::new(x, step))?.im / step - 1.0 / x - 1.0 / (x - 1.0);
            *if side * slope > 0.0 { &mut far } else { &mut near } = x;
            if (slope * (far - near)).abs() < NEAR_SADDLE || odds(far) < 1.001 * odds(near) {
                return Some(x);
            }
        }
    }
}

/// z(t) = crossing + size·(sin(lean)·(cosh t − 1) + i·cos(lean)·sinh t)
struct Contour<'a> {
    integrand: Integrand<'a>,
    crossing: f64,
    /// The exponent there.
    peak: f64,
    /// size·sin(lean) and size·cos(lean).
    axes: [f64; 2],
    /// How far beyond its own strike it serves.
    reach: f64,
}

impl<'a> Contour<'a> {
    fn new(integrand: Integrand<'a>, strip: [f64; 2], lean: f64) -> Option<Self> {
        let crossing = integrand.saddle(strip)?;
        let distance = (crossing - strip[0]).abs().min((crossing - strip[1]).abs());
        let peak = integrand.exponent(crossing.into())?.re;
        let step = 0.1 * distance;
        let fall = peak - integrand.exponent(Complex64::new(crossing, step))?.re;
        let deviation = (2.0 * fall.max(0.0)).sqrt() / step;
        let size = (WIDTHS / deviation).min(DISTANCES * distance);
        let axes = [size * lean.sin(), size * lean.cos()];
        Some(Self { integrand, crossing, peak, axes, reach: SHARED * deviation })
    }

    /// The nodes from t = `start` in `stride`s, until they no longer count for strikes up to `offset` further out.
    fn nodes(&self, start: f64, stride: f64, offset: f64) -> Option<Nodes> {
        let mut nodes = Nodes::default();
        let [across, up] = self.axes;
        let least = NEGLIGIBLE * up / (self.crossing * (self.crossing - 1.0)).abs();
        for t in (0..).map(|index| start + f64::from(index) * stride).take_while(|&t| t < FURTHEST) {
            let growth = t.exp();
            let cosh = 0.5 * (growth + 1.0 / growth);
            let sinh = growth - cosh;
            let shift = Complex64::new(across * (cosh - 1.0), up * sinh);
            let z = shift + self.crossing;
            let exponent = self.integrand.exponent(z)? - self.peak;
            let weight = Complex64::new(up * cosh, -across * sinh) / (z * (z - 1.0));
            let largest = exponent.re + (-offset * shift.re).max(0.0);
            if largest.exp() * weight.l1_norm() < least {
                nodes.pad();
                return Some(nodes);
            }
            nodes.push([shift, exponent, if t == 0.0 { 0.5 * weight } else { weight }]);
        }
        None
    }

    /// The values at the first of `moneyness`, as many as settle. A contour that `is_between` the poles lacks
    /// the residue of one.
    fn values(&self, moneyness: &[f64], is_between: bool) -> Option<Vec<TimeValue>> {
        let offsets: Vec<f64> = moneyness.iter().map(|k| k - self.integrand.moneyness).collect();
        let mut sums = vec![0.0; offsets.len()];
        let mut values = Vec::new();
        for halvings in 0..=MAX_HALVINGS {
            let step = FIRST_STEP / f64::from(1 << halvings);
            let (start, stride) = if halvings == 0 { (0.0, step) } else { (step, 2.0 * step) };
            let done = values.len();
            let nodes = self.nodes(start, stride, *offsets.last()?)?;
            let before = sums.clone();
            dispatch(Accumulate { nodes: &nodes, offsets: &offsets[done..], sums: &mut sums[done..] });
            let settled = |index: usize| {
                let scale = self.peak + offsets[index] * (1.0 - self.crossing);
                let residue = if is_between { (moneyness[index].min(0.0) - scale).exp() } else { 0.0 };
                let value = sums[index] * step / PI + residue;
                let error = (sums[index] - 2.0 * before[index]).abs() * step / PI / value;
                (value > 0.0 && error < SETTLED).then(|| TimeValue { logarithm: scale + value.ln(), error })
            };
            if halvings > 0 {
                values.extend((done..offsets.len()).map_while(settled));
            }
            // Strikes that are slow to settle here do better on a contour of their own.
            if values.len() == offsets.len() || (halvings >= 2 && !values.is_empty()) {
                break;
            }
        }
        Some(values)
    }
}

/// The real and imaginary parts of z − crossing, of the exponent less its peak, and of z′/(i·z·(z − 1)).
#[derive(Default)]
struct Nodes([[Vec<f64>; 2]; 3]);

impl Nodes {
    fn push(&mut self, parts: [Complex64; 3]) {
        for ([re, im], part) in self.0.iter_mut().zip(parts) {
            re.push(part.re);
            im.push(part.im);
        }
    }

    /// Fills the last vector with nodes of no weight.
    fn pad(&mut self) {
        self.0
            .iter_mut()
            .flatten()
            .for_each(|column| column.resize(column.len().next_multiple_of(MAX_WIDTH), 0.0));
    }
}

/// Adds the nodes to the sum of each strike, which is given by its offset from the contour's own.
struct Accumulate<'a> {
    nodes: &'a Nodes,
    offsets: &'a [f64],
    sums: &'a mut [f64],
}

impl Kernel for Accumulate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) {
        let [shift, exponent, weight] = self.nodes.0.each_ref().map(|[re, im]| [L::view(re), L::view(im)]);
        for (&offset, total) in self.offsets.iter().zip(self.sums) {
            let mut sum = zero;
            for index in 0..shift[0].len() {
                let size = zero.load(&exponent[0][index]) - zero.load(&shift[0][index]) * offset;
                let phase = zero.load(&exponent[1][index]) - zero.load(&shift[1][index]) * offset;
                let (sine, cosine) = phase.sin_cos();
                let wave = zero.load(&weight[0][index]) * cosine - zero.load(&weight[1][index]) * sine;
                sum = sum
                    + wave * size.max(zero.constant(-MAX_EXPONENT)).min(zero.constant(MAX_EXPONENT)).exp();
            }
            *total += sum.sum();
        }
    }
}
