//! Weights for interpolation and differentiation on any nodes.

use std::sync::OnceLock;

use knockout_special::Dual;

/// For each node, the value, slope and curvature at `at` of its Lagrange polynomial.
pub(crate) fn lagrange(nodes: &[f64], at: f64) -> impl Iterator<Item = [f64; 3]> {
    nodes.iter().enumerate().map(move |(i, node)| {
        let (mut product, mut denominator) = ([1.0, 0.0, 0.0], 1.0);
        for other in nodes[..i].iter().chain(&nodes[i + 1..]) {
            let gap = at - other;
            product = [product[0] * gap, product[1] * gap + product[0], product[2] * gap + 2.0 * product[1]];
            denominator *= node - other;
        }
        let inverse = 1.0 / denominator;
        product.map(|entry| entry * inverse)
    })
}

/// Stencils of more nodes than this to each side gain nothing.
pub(crate) const MAX_HALF_WIDTH: usize = 10;

/// The same for nodes that are 1 apart, at that with so many to its `left` and `right`. Each may be one above the most.
pub(crate) fn even(left: usize, right: usize) -> &'static [[f64; 3]] {
    const SIDE: usize = MAX_HALF_WIDTH + 2;
    static ALL: [OnceLock<Vec<[f64; 3]>>; SIDE * SIDE] = [const { OnceLock::new() }; SIDE * SIDE];
    let nodes = || (0..=left + right).map(|j| j as f64).collect::<Vec<f64>>();
    ALL[left * SIDE + right].get_or_init(|| lagrange(&nodes(), left as f64).collect())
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
