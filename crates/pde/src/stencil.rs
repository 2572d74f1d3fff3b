//! Weights for interpolation and differentiation on any nodes.

use std::sync::OnceLock;

use knockout_special::Dual;

/// For each of at most [`MAX_NODES`] nodes, the value, slope and curvature at `at` of its Lagrange polynomial.
pub(crate) fn lagrange(nodes: &[f64], at: f64) -> Vec<[f64; 3]> {
    let times = |[value, slope, curvature]: [f64; 3], gap: f64| {
        [value * gap, slope * gap + value, curvature * gap + 2.0 * slope]
    };
    // First the product over the nodes before each, then that over those after it.
    let (mut weights, mut product) = (Vec::with_capacity(nodes.len()), [1.0, 0.0, 0.0]);
    let mut denominators = [1.0; MAX_NODES];
    for &node in nodes {
        weights.push(product);
        product = times(product, at - node);
        for (denominator, &other) in denominators.iter_mut().zip(nodes) {
            *denominator *= if other == node { 1.0 } else { other - node };
        }
    }
    let mut after = [1.0, 0.0, 0.0];
    for ((weight, node), denominator) in weights.iter_mut().zip(nodes).zip(&denominators[..nodes.len()]).rev()
    {
        let ([a, b, c], inverse) = (*weight, 1.0 / denominator);
        *weight =
            [a * after[0], a * after[1] + b * after[0], a * after[2] + 2.0 * b * after[1] + c * after[0]]
                .map(|entry| entry * inverse);
        after = times(after, at - node);
    }
    weights
}

/// Stencils of more nodes than this to each side gain nothing.
pub(crate) const MAX_HALF_WIDTH: usize = 10;
/// One that leans has one more.
pub(crate) const MAX_NODES: usize = 2 * MAX_HALF_WIDTH + 2;

/// The same for nodes that are 1 apart, at that with so many to its `left` and `right`. One may be one above the most.
pub(crate) fn even(left: usize, right: usize) -> &'static [[f64; 3]] {
    const SIDE: usize = MAX_HALF_WIDTH + 2;
    static ALL: [OnceLock<Vec<[f64; 3]>>; SIDE * SIDE] = [const { OnceLock::new() }; SIDE * SIDE];
    let nodes = || (0..=left + right).map(|j| j as f64).collect::<Vec<f64>>();
    ALL[left * SIDE + right].get_or_init(|| lagrange(&nodes(), left as f64))
}

/// What turns weights for derivatives in w into weights for derivatives in y, given y as a function of w.
pub(crate) fn change_variable(y: Dual) -> impl Fn([f64; 3]) -> [f64; 3] {
    // On a mirror only the slope is needed, since the factor's variance vanishes there.
    let is_mirror = y.x.abs() < 1e-12 * y.xx.abs();
    let inverse = 1.0 / if is_mirror { y.xx } else { y.x };
    move |[value, slope, curvature]| match is_mirror {
        true => [value, curvature * inverse, 0.0],
        false => [value, slope * inverse, (curvature - y.xx * slope * inverse) * inverse * inverse],
    }
}
