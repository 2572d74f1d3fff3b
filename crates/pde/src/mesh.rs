//! The elements in x: small near barriers, kinks and spots, and growing geometrically away from them.

use crate::domain::Domain;
use crate::element::Element;
use crate::reach::Scales;
use crate::stencil::lagrange;

/// A stretch of x that needs elements of a given size.
struct Feature {
    from: f64,
    to: f64,
    size: f64,
    /// How fast the size may grow with the distance.
    growth: f64,
}

pub(crate) struct Mesh {
    pub(crate) element: &'static Element,
    /// The ends of the elements.
    pub(crate) breaks: Vec<f64>,
    /// All nodes. Element e has those from e·degree to (e + 1)·degree.
    pub(crate) nodes: Vec<f64>,
    /// Each node's quadrature weight.
    pub(crate) masses: Vec<f64>,
}

impl Mesh {
    /// A mesh whose elements are `density` times smaller than those of the coarsest one.
    pub(crate) fn new(domain: &Domain<'_>, scales: Scales, degree: usize, density: f64) -> Self {
        let features = features(domain, scales, degree, density);
        let widest = 0.5 * (domain.ends[1] - domain.ends[0]) / density;
        let size = |x: f64| {
            let wanted = features.iter().map(|f| f.size + f.growth * (f.from - x).max(x - f.to).max(0.0));
            // A polynomial follows eˣ over a few units only.
            let exponential = domain.by_shares && x > 0.0;
            wanted.fold(if exponential { widest.min(2.0 / density) } else { widest }, f64::min)
        };

        // A break on a kink or on the spot doubles the order there, unless it would leave a sliver.
        let mut fixed: Vec<f64> =
            domain.ends.into_iter().chain(domain.barriers.into_iter().flatten()).collect();
        let spot = (domain.spots[0] == domain.spots[1]).then_some(domain.spots[0]);
        for (x, sliver) in domain.problem.kinks().map(|kink| (kink.at, 0.1)).chain(spot.map(|x| (x, 0.2))) {
            let inside = domain.ends[0] < x && x < domain.ends[1];
            if inside && fixed.iter().all(|other| (x - other).abs() > sliver * size(x)) {
                fixed.push(x);
            }
        }
        fixed.sort_by(f64::total_cmp);
        fixed.dedup();
        let mut breaks = vec![fixed[0]];
        for pair in fixed.windows(2) {
            subdivide(pair[0], pair[1], &size, &mut breaks);
        }

        let element = Element::of_degree(degree);
        let (mut nodes, mut masses) = (vec![breaks[0]], vec![0.0]);
        for pair in breaks.windows(2) {
            let (half, last) = (0.5 * (pair[1] - pair[0]), masses.len() - 1);
            masses[last] += half * element.weights[0];
            masses.extend(element.weights[1..].iter().map(|weight| half * weight));
            nodes.extend(
                element.nodes[1..degree].iter().map(|node| pair[0] + half * (1.0 + node)).chain([pair[1]]),
            );
        }
        Self { element, breaks, nodes, masses }
    }

    pub(crate) fn elements(&self) -> usize {
        self.breaks.len() - 1
    }

    /// Half the width of element `e`.
    pub(crate) fn half_width(&self, e: usize) -> f64 {
        0.5 * (self.breaks[e + 1] - self.breaks[e])
    }

    /// The payoff projected on the elements. Integrating it exactly keeps the full order at a kink.
    pub(crate) fn project(&self, domain: &Domain<'_>) -> Vec<f64> {
        let mut values = vec![0.0; self.nodes.len()];
        for (e, pair) in self.breaks.windows(2).enumerate() {
            let kinks = domain.problem.segments[1..].iter().map(|segment| segment.from);
            let mut from = pair[0];
            for to in kinks.filter(|&x| pair[0] < x && x < pair[1]).chain([pair[1]]) {
                let (half, payoff) = (0.5 * (to - from), domain.payoff_near(0.5 * (from + to)));
                for (node, weight) in &self.element.rule {
                    let x = from + half * (1.0 + node);
                    let amount = half * weight * payoff.at(x);
                    let basis = lagrange(&self.element.nodes, (x - pair[0]) / self.half_width(e) - 1.0);
                    for (value, [basis, ..]) in values[e * self.element.degree()..].iter_mut().zip(basis) {
                        *value += amount * basis;
                    }
                }
                from = to;
            }
        }
        values.iter_mut().zip(&self.masses).for_each(|(value, mass)| *value /= mass);
        values
    }
}

/// The factors here minimise error for a given cost over random trades at market parameters.
fn features(domain: &Domain<'_>, scales: Scales, degree: usize, density: f64) -> Vec<Feature> {
    let problem = domain.problem;
    // However large the variance, payoffs vary like eˣ.
    let (typical, calm) = (scales.typical.min(1.0), scales.calm.min(1.0));
    let drift = domain.carry * problem.expiry;
    let growth = 0.85 / density;
    // What starts between `from` and `to` is carried along by `travel`.
    let swept = |from: f64, to: f64, travel: f64, size: f64| Feature {
        from: from + travel.min(0.0),
        to: to + travel.max(0.0),
        size: size / density,
        growth,
    };
    let mut features = vec![swept(domain.spots[0], domain.spots[1], drift, (typical * calm).sqrt())];
    features.extend(problem.kinks().map(|kink| swept(kink.at, kink.at, -drift, 1.6 * calm)));
    for (side, level) in [-1.0, 1.0].into_iter().zip(domain.barriers) {
        let Some(level) = level else { continue };
        features.push(swept(level, level, -drift, 1.2 * calm));
        // A drift away from a barrier leaves a boundary layer, and each monitoring date a fresh jump.
        let layer = if side * drift < 0.0 { scales.calm * scales.calm / drift.abs() } else { f64::INFINITY };
        let fresh = calm / f64::from(problem.monitoring.unwrap_or(1)).sqrt();
        // Where the volatility can vanish, the solution is singular on the barrier, and a higher degree alone
        // gains little. So every finer grid also comes closer.
        let closer = (0.25 * degree as f64).powi(3) * density * density;
        let size = (0.55 * fresh).min(layer.max(1e-4 * calm)) / closer;
        features.push(Feature { from: level, to: level, size, growth: 1.2 / density.sqrt() });
    }
    features
}

/// The most elements between two fixed breaks.
const MAX_ELEMENTS: usize = 400;

/// Appends the breaks after `from` up to `to`, so that elements follow `size` as evenly as they can.
fn subdivide(from: f64, to: f64, size: &impl Fn(f64) -> f64, breaks: &mut Vec<f64>) {
    // Pairs of x and ∫ dx/size.
    let mut table = vec![(from, 0.0)];
    let (mut x, mut count) = (from, 0.0);
    while x < to {
        let step = if table.len() < 50 * MAX_ELEMENTS { 0.15 * size(x) } else { to - x };
        let next = (x + step).max(x.next_up()).min(to);
        count += (next - x) / size(0.5 * (x + next));
        x = next;
        table.push((x, count));
    }
    let elements = ((count - 0.2).ceil() as usize).clamp(1, MAX_ELEMENTS);
    for target in (1..elements).map(|i| count * i as f64 / elements as f64) {
        let index = table.partition_point(|entry| entry.1 < target).clamp(1, table.len() - 1);
        let (left, right) = (table[index - 1], table[index]);
        breaks.push(left.0 + (right.0 - left.0) * (target - left.1) / (right.1 - left.1));
    }
    breaks.push(to);
}
