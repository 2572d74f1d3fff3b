//! The event at a joint: from the solution after it, or from the payoff, to the values on the mesh before it.

use knockout_core::{Holding, Segment};

use crate::dense;
use crate::domain::{after_drop, before_drop};
use crate::element::MAX_DEGREE;
use crate::mesh::Mesh;
use crate::vector::{Float, vectorised};

/// What is known of a solution without its values.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frame {
    /// What it is worth on and beyond each end of the mesh.
    pub(crate) tails: [Holding; 2],
    /// What the values on the mesh leave out.
    pub(crate) hedge: Holding,
}

/// What holds after a joint.
#[derive(Clone, Copy)]
pub(crate) enum After<'a> {
    Payoff(&'a [Segment]),
    Solution(&'a Mesh, Frame),
}

/// The spot falls, and is knocked out unless it is inside a corridor.
#[derive(Clone, Copy)]
pub(crate) struct Event<'a> {
    pub(crate) drop: f64,
    pub(crate) corridor: [f64; 2],
    pub(crate) rebates: [Holding; 2],
    pub(crate) after: After<'a>,
}

impl Event<'_> {
    /// The holding that the solution is around `x`, and the element whose values come on top of it.
    fn piece(&self, x: f64) -> (Holding, Option<usize>) {
        let fallen = after_drop(x, self.drop);
        let (holding, element) = match self.after {
            _ if fallen <= self.corridor[0] && self.corridor[0].is_finite() => (self.rebates[0], None),
            _ if fallen >= self.corridor[1] => (self.rebates[1], None),
            After::Payoff(segments) => (
                segments.iter().rfind(|segment| segment.from <= fallen).unwrap_or(&segments[0]).holding(),
                None,
            ),
            After::Solution(mesh, frame) if fallen <= mesh.ends()[0] => (frame.tails[0], None),
            After::Solution(mesh, frame) if fallen >= mesh.ends()[1] => (frame.tails[1], None),
            After::Solution(mesh, frame) => (frame.hedge, Some(mesh.element_at(fallen))),
        };
        (holding.before_drop(self.drop, x), element)
    }

    /// What the solution is at `x`, which is so far out on `side` that it needs no model.
    pub(crate) fn tail(&self, side: usize, x: f64) -> Holding {
        match (self.piece(x), self.after) {
            ((_, Some(_)), After::Solution(_, frame)) => frame.tails[side].before_drop(self.drop, x),
            ((holding, _), _) => holding,
        }
    }

    /// The rising places where one piece ends and another starts.
    fn cuts(&self) -> Vec<f64> {
        let mut cuts = match self.after {
            After::Payoff(segments) => segments[1..].iter().map(|segment| segment.from).collect(),
            After::Solution(mesh, _) => mesh.breaks.clone(),
        };
        cuts.extend(self.corridor.into_iter().chain([f64::NEG_INFINITY]));
        cuts.iter_mut().for_each(|cut| *cut = before_drop(*cut, self.drop));
        cuts.sort_by(f64::total_cmp);
        cuts
    }
}

/// The weights from the nodes of one element to those of another.
struct Block {
    /// The first node of each.
    to: usize,
    from: usize,
    weights: [[f64; MAX_DEGREE + 1]; MAX_DEGREE + 1],
}

/// An event as an affine map, the same at every node of the factor.
///
/// Each element integrates the event's pieces exactly, so a kink or a jump costs no order.
pub(crate) struct Transfer {
    /// The part that needs no solution, at each node.
    pub(crate) known: Vec<f64>,
    blocks: Vec<Block>,
    degree: usize,
}

impl Transfer {
    /// Onto `mesh`, whose values leave out `hedge`.
    pub(crate) fn new(event: &Event<'_>, mesh: &Mesh, hedge: Holding) -> Self {
        let (element, cuts) = (mesh.element, event.cuts());
        let degree = element.degree();
        let lightness: Vec<f64> = mesh.masses.iter().map(|mass| 1.0 / mass).collect();
        let mut transfer = Self { known: vec![0.0; mesh.nodes.len()], blocks: Vec::new(), degree };
        for (e, pair) in mesh.breaks.windows(2).enumerate() {
            let inside =
                cuts[cuts.partition_point(|&cut| cut <= pair[0])..].iter().take_while(|&&cut| cut < pair[1]);
            let mut from = pair[0];
            for &to in inside.chain([&pair[1]]) {
                let half = 0.5 * (to - from);
                let (holding, source) = event.piece(from + half);
                let mut block = source.map(|source| Block {
                    to: e * degree,
                    from: source * degree,
                    weights: Default::default(),
                });
                let is_empty = block.is_none() && holding == hedge;
                for ((node, weight), whole) in element.rule.iter().zip(&element.on_rule).filter(|_| !is_empty)
                {
                    let x = from + half * (1.0 + node);
                    // A solution must come through unchanged where two meshes agree. A payoff is smoothed at
                    // once, and only its moments matter.
                    let mut tests = match event.after {
                        After::Payoff(_) if [from, to] == pair => *whole,
                        After::Payoff(_) => element.basis(mesh.local(e, x)),
                        After::Solution(..) => element.dual_basis(mesh.local(e, x)),
                    };
                    tests
                        .iter_mut()
                        .zip(&lightness[e * degree..][..=degree])
                        .for_each(|(test, light)| *test *= half * weight * light);
                    let amount = (holding - hedge).at(x);
                    let known = transfer.known[e * degree..].iter_mut().zip(&tests[..=degree]);
                    known.for_each(|(known, test)| *known += amount * test);
                    if let (Some(source), Some(block), After::Solution(old, _)) =
                        (source, &mut block, event.after)
                    {
                        let basis =
                            element.basis(old.local(source, after_drop(x, event.drop)).clamp(-1.0, 1.0));
                        for (row, test) in block.weights.iter_mut().zip(&tests[..=degree]) {
                            row.iter_mut().zip(basis).for_each(|(weight, basis)| *weight += test * basis);
                        }
                    }
                }
                transfer.blocks.extend(block);
                from = to;
            }
        }
        transfer
    }

    /// Adds the blocks, or their transposes, times `source` to `target`. Both have `n` values at each node.
    fn add(&self, is_transposed: bool, n: usize, source: &[f64], target: &mut [f64]) {
        let len = (self.degree + 1) * n;
        vectorised!(f64, zero, n => for block in &self.blocks {
            let [to, from] = if is_transposed { [block.from, block.to] } else { [block.to, block.from] };
            for (i, line) in target[to * n..][..len].chunks_exact_mut(n).enumerate() {
                for (j, given) in source[from * n..][..len].chunks_exact(n).enumerate() {
                    let weight = if is_transposed { block.weights[j][i] } else { block.weights[i][j] };
                    dense::add_scaled(zero, given, weight, line);
                }
            }
        });
    }

    /// The values before the event from those `after` it, with `n` at each node.
    pub(crate) fn apply(&self, after: &[f64], n: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.known.len() * n);
        self.known.iter().for_each(|&known| values.resize(values.len() + n, known));
        self.add(false, n, after, &mut values);
        values
    }

    /// The transpose: the weights on the `nodes` after the event from those `before` it.
    pub(crate) fn apply_transposed(&self, before: &[f64], n: usize, nodes: usize) -> Vec<f64> {
        let mut values = vec![0.0; nodes * n];
        self.add(true, n, before, &mut values);
        values
    }
}

#[cfg(test)]
mod tests {
    use knockout_core::Period;

    use super::*;
    use crate::fixtures::mesh;

    fn event<'a>(old: &'a Mesh, drop: f64, corridor: [f64; 2]) -> Event<'a> {
        let rebates = [Holding { cash: 7.0, shares: 0.0 }; 2];
        Event { drop, corridor, rebates, after: After::Solution(old, Frame::default()) }
    }

    #[test]
    fn equal_meshes_keep_any_values() {
        let mesh = mesh([-1.0, 1.0], 5);
        let values: Vec<f64> = (0..4 * mesh.nodes.len()).map(|i| ((i * i) as f64).sin()).collect();
        let moved = Transfer::new(&event(&mesh, 0.0, Period::OPEN), &mesh, Holding::NONE).apply(&values, 4);
        assert!(moved.iter().zip(&values).all(|(a, b)| (a - b).abs() < 1e-12));
    }

    #[test]
    fn a_drop_moves_the_solution_and_a_level_cuts_it() {
        let (old, new) = (mesh([-1.5, 1.0], 7), mesh([-0.9, 0.9], 7));
        let values: Vec<f64> = old.nodes.iter().flat_map(|x| [x.exp(); 4]).collect();
        let level = after_drop(new.breaks[new.elements() - 1], 0.1);
        let transfer = Transfer::new(&event(&old, 0.1, [f64::NEG_INFINITY, level]), &new, Holding::NONE);
        let moved: Vec<f64> = transfer.apply(&values, 4).into_iter().step_by(4).collect();
        let cut = new.nodes.len() - 8;
        // Degree 7 follows eˣ to about this.
        assert!(moved[..cut].iter().zip(&new.nodes).all(|(value, x)| (value - (x.exp() - 0.1)).abs() < 1e-9));
        assert!(moved[cut + 1..].iter().all(|value| (value - 7.0).abs() < 1e-10));
    }
}
