//! The elements in x: small near barriers, kinks and spots, and growing geometrically away from them.

use crate::element::Element;
use crate::tuning::knobs;

knobs! {
    /// The widest element of the coarsest mesh, as a share of the whole.
    WIDEST = 0.5;
    /// The widest in x where the solution grows like eˣ, which a polynomial follows over a few units only.
    UNDER_GROWTH = 2.0;
    /// A stretch takes no further element for less than this share of one.
    OVERSIZE = 0.2;
}

/// A stretch of x that needs elements of a given size.
#[derive(Clone, Copy)]
pub(crate) struct Feature {
    pub(crate) from: f64,
    pub(crate) to: f64,
    pub(crate) size: f64,
    /// How fast the size may grow with the distance.
    pub(crate) growth: f64,
}

impl Feature {
    /// The smallest size that it asks for between `low` and `high`.
    fn least(&self, [low, high]: [f64; 2]) -> f64 {
        self.size + self.growth * (self.from - high).max(low - self.to).max(0.0)
    }
}

/// What a mesh has to cover and resolve.
pub(crate) struct Outline {
    pub(crate) ends: [f64; 2],
    /// Breaks that it must have.
    pub(crate) fixed: Vec<f64>,
    /// Breaks that it should have, unless another is within this fraction of an element. A break on a kink or on
    /// the spot doubles the order there, but a sliver spoils more.
    pub(crate) wanted: Vec<(f64, f64)>,
    pub(crate) features: Vec<Feature>,
    /// Whether the solution grows like eˣ.
    pub(crate) by_shares: bool,
}

#[derive(Clone)]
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
    pub(crate) fn new(outline: &Outline, degree: usize, density: f64) -> Self {
        let Outline { ends, features, .. } = outline;
        let widest = WIDEST.get() * (ends[1] - ends[0]) / density;
        let size = |features: &[Feature], x: f64| {
            let wanted = features.iter().map(|feature| feature.least([x; 2]));
            let exponential = outline.by_shares && x > 0.0;
            wanted.fold(if exponential { widest.min(UNDER_GROWTH.get() / density) } else { widest }, f64::min)
        };

        let mut fixed: Vec<f64> = Vec::with_capacity(2 + outline.fixed.len() + outline.wanted.len());
        fixed.extend(ends.iter().chain(&outline.fixed));
        for &(x, sliver) in &outline.wanted {
            let inside = ends[0] < x && x < ends[1];
            let least = sliver * size(features, x);
            if inside && fixed.iter().all(|other| (x - other).abs() > least) {
                fixed.push(x);
            }
        }
        fixed.sort_by(f64::total_cmp);
        fixed.dedup();
        let (mut breaks, mut table) =
            (Vec::with_capacity(USUAL_BREAKS), Vec::with_capacity(2 * USUAL_BREAKS));
        breaks.push(fixed[0]);
        let mut near = Vec::with_capacity(features.len());
        for ends in fixed.windows(2).map(|pair| [pair[0], pair[1]]) {
            // A feature has no say where another asks for smaller elements all the way.
            let most = |feature: &Feature| feature.least([ends[0]; 2]).max(feature.least([ends[1]; 2]));
            let most = features.iter().map(most).fold(f64::INFINITY, f64::min);
            near.clear();
            near.extend(features.iter().filter(|feature| feature.least(ends) <= most));
            subdivide(ends, &|x| size(&near, x), &mut table, &mut breaks);
        }
        breaks.dedup();

        let element = Element::of_degree(degree);
        let [mut nodes, mut masses] = [breaks[0], 0.0].map(|first| {
            let mut all = Vec::with_capacity(breaks.len() * degree);
            all.push(first);
            all
        });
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

    pub(crate) fn ends(&self) -> [f64; 2] {
        [self.breaks[0], self.breaks[self.elements()]]
    }

    /// The element that holds `x`, or the nearest.
    pub(crate) fn element_at(&self, x: f64) -> usize {
        self.breaks[1..self.elements()].partition_point(|&end| end <= x)
    }

    /// Where `x` is in element `e`, from −1 to 1.
    pub(crate) fn local(&self, e: usize, x: f64) -> f64 {
        (x - self.breaks[e]) / self.half_width(e) - 1.0
    }
}

/// Elements are counted in steps of this much of their size.
const STRIDE: f64 = 0.3;
/// Room for so many is made at once.
const USUAL_BREAKS: usize = 16;
/// The most elements between two fixed breaks.
const MAX_ELEMENTS: usize = 400;

/// Appends the breaks after `from` up to `to`, so that elements follow `size` as evenly as they can.
/// `table` is room for pairs of x and ∫ dx/size.
fn subdivide(
    [from, to]: [f64; 2],
    size: &impl Fn(f64) -> f64,
    table: &mut Vec<(f64, f64)>,
    breaks: &mut Vec<f64>,
) {
    table.clear();
    table.push((from, 0.0));
    let (mut x, mut count, mut last_size) = (from, 0.0, size(from));
    while x < to {
        let step = if table.len() < 25 * MAX_ELEMENTS { STRIDE * last_size } else { to - x };
        let next = (x + step).max(x.next_up()).min(to);
        last_size = size(0.5 * (x + next));
        count += (next - x) / last_size;
        x = next;
        table.push((x, count));
    }
    let elements = ((count - OVERSIZE.get()).ceil() as usize).clamp(1, MAX_ELEMENTS);
    for target in (1..elements).map(|i| count * i as f64 / elements as f64) {
        let index = table.partition_point(|entry| entry.1 < target).clamp(1, table.len() - 1);
        let (left, right) = (table[index - 1], table[index]);
        breaks.push(left.0 + (right.0 - left.0) * (target - left.1) / (right.1 - left.1));
    }
    breaks.push(to);
}
