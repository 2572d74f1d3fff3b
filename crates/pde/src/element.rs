//! The spectral element: polynomials through the Gauss-Lobatto points of [−1, 1].

use std::sync::LazyLock;

use knockout_special::gauss;

use crate::stencil::lagrange;

pub(crate) const MAX_DEGREE: usize = 8;

/// The coefficients of the rising powers of a polynomial, which may be two degrees above its element.
pub(crate) type Powers = [f64; MAX_DEGREE + 3];

pub(crate) struct Element {
    pub(crate) nodes: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    /// Entry [i][j] is the slope of polynomial j at node i.
    pub(crate) slopes: Vec<Vec<f64>>,
    /// Entry [i][j] is the integral of the product of the slopes of polynomials i and j.
    pub(crate) stiffness: Vec<Vec<f64>>,
    /// Each polynomial's curvature at the left and at the right end.
    pub(crate) end_curvatures: [Vec<f64>; 2],
    /// Each polynomial.
    pub(crate) powers: Vec<Powers>,
    /// The function that vanishes at both ends, and whose curvature is the polynomial of the last node.
    pub(crate) bend: Powers,
    /// The weights that pick out the highest Legendre component of a polynomial.
    pub(crate) ripple: Vec<f64>,
    /// For each node, 1 over the product of its distances from the others.
    barycentric: Vec<f64>,
    /// The Legendre polynomial of the element's degree at each node.
    highest: Vec<f64>,
    /// A Gauss rule that integrates a polynomial times a smooth payoff.
    pub(crate) rule: Vec<(f64, f64)>,
    /// The [basis](Self::basis) at each of its nodes.
    pub(crate) on_rule: Vec<[f64; MAX_DEGREE + 1]>,
}

impl Element {
    /// The element of a `degree` from 1 to [`MAX_DEGREE`].
    pub(crate) fn of_degree(degree: usize) -> &'static Self {
        static ALL: LazyLock<Vec<Element>> = LazyLock::new(|| (1..=MAX_DEGREE).map(Element::new).collect());
        &ALL[degree - 1]
    }

    fn new(degree: usize) -> Self {
        let (nodes, weights): (Vec<f64>, Vec<f64>) = gauss::lobatto(degree + 1).into_iter().unzip();
        let slopes: Vec<Vec<f64>> =
            nodes.iter().map(|&at| lagrange(&nodes, at).iter().map(|w| w[1]).collect()).collect();
        let product =
            |i: usize, j: usize| slopes.iter().zip(&weights).map(|(row, w)| w * row[i] * row[j]).sum();
        let stiffness = (0..=degree).map(|i| (0..=degree).map(|j| product(i, j)).collect()).collect();
        // At its own Lobatto points that polynomial alternates in sign, and its square is ∝ 1/weight.
        let ripple = weights
            .iter()
            .zip([1.0, -1.0].into_iter().cycle())
            .map(|(w, sign)| sign * (w / (degree + 1) as f64).sqrt())
            .collect();
        let end_curvatures = [-1.0, 1.0].map(|end| lagrange(&nodes, end).iter().map(|w| w[2]).collect());
        let distances =
            |node: &f64| nodes.iter().filter(|&other| other != node).map(|other| node - other).product();
        let barycentric: Vec<f64> = nodes.iter().map(distances).map(f64::recip).collect();
        let highest = barycentric.iter().map(|weight| barycentric[degree] / weight).collect();
        let times = |powers: Powers, root: &f64| -> Powers {
            std::array::from_fn(|k| if k > 0 { powers[k - 1] } else { 0.0 } - root * powers[k])
        };
        let expand = |(node, &weight): (&f64, &f64)| {
            let constant = std::array::from_fn(|k| if k == 0 { weight } else { 0.0 });
            nodes.iter().filter(|&other| other != node).fold(constant, times)
        };
        let powers: Vec<Powers> = nodes.iter().zip(&barycentric).map(expand).collect();
        let mut bend: Powers =
            std::array::from_fn(|k| if k < 2 { 0.0 } else { powers[degree][k - 2] / (k * (k - 1)) as f64 });
        (0..2).for_each(|k| bend[k] = -bend[k..].iter().step_by(2).sum::<f64>());
        let rule = gauss::legendre(degree + 2);
        let on_rule = Vec::new();
        let element = Self {
            nodes,
            weights,
            slopes,
            stiffness,
            end_curvatures,
            powers,
            bend,
            ripple,
            barycentric,
            highest,
            rule,
            on_rule,
        };
        Self { on_rule: element.rule.iter().map(|&(node, _)| element.basis(node)).collect(), ..element }
    }

    /// Each polynomial's value at `t`.
    #[inline]
    pub(crate) fn basis(&self, t: f64) -> [f64; MAX_DEGREE + 1] {
        let mut values = [0.0; MAX_DEGREE + 1];
        let (mut left, mut right) = (1.0, 1.0);
        for ((value, node), weight) in values.iter_mut().zip(&self.nodes).zip(&self.barycentric) {
            *value = weight * left;
            left *= t - node;
        }
        for (value, node) in values.iter_mut().zip(&self.nodes).rev() {
            *value *= right;
            right *= t - node;
        }
        values
    }

    /// The polynomials whose integral against any other is its value at their node, times the node's weight.
    /// They differ from the basis only in the highest component, which the Lobatto rule overrates.
    #[inline]
    pub(crate) fn dual_basis(&self, t: f64) -> [f64; MAX_DEGREE + 1] {
        let mut values = self.basis(t);
        let highest: f64 = values.iter().zip(&self.highest).map(|(value, highest)| value * highest).sum();
        for ((value, weight), at_node) in values.iter_mut().zip(&self.weights).zip(&self.highest) {
            *value += 0.5 * self.nodes.len() as f64 * weight * at_node * highest;
        }
        values
    }

    pub(crate) fn degree(&self) -> usize {
        self.nodes.len() - 1
    }
}
