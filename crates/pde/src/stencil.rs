//! Weights for interpolation and differentiation on any nodes.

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

/// Turns weights for derivatives in w into weights for derivatives in y, given y as a function of w.
pub(crate) fn change_variable([value, slope, curvature]: [f64; 3], y: Dual) -> [f64; 3] {
    if y.x.abs() < 1e-12 * y.xx.abs() {
        // On a mirror only the slope is needed, since the factor's variance vanishes there.
        return [value, curvature / y.xx, 0.0];
    }
    let slope = slope / y.x;
    [value, slope, (curvature - y.xx * slope) / (y.x * y.x)]
}
