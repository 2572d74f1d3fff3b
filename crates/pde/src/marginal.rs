//! The distribution of x at one time, and the values of calls and puts under it.

use crate::mesh::Mesh;

/// A density that is a polynomial on each element, and what has left through the lower end of the mesh.
#[derive(Clone)]
pub struct Marginal {
    mesh: Mesh,
    density: Vec<f64>,
    /// The integrals of 1 and of eˣ below each break.
    below: Vec<[f64; 2]>,
}

impl Marginal {
    /// From the weight of each node.
    pub(crate) fn new(mesh: Mesh, masses: &[f64]) -> Self {
        let mut density: Vec<f64> =
            masses.iter().zip(&mesh.masses).map(|(mass, width)| mass / width).collect();
        (density[0], density[masses.len() - 1]) = (0.0, 0.0);
        let below = vec![[1.0, mesh.nodes[0].exp()].map(|value| value * masses[0])];
        let mut marginal = Self { mesh, density, below };
        for e in 0..marginal.mesh.elements() {
            marginal.below.push(marginal.integrals(e, marginal.mesh.breaks[e + 1]));
        }
        marginal
    }

    /// The integrals of 1 and of eˣ up to a place in element `e`.
    fn integrals(&self, e: usize, to: f64) -> [f64; 2] {
        let (element, from) = (self.mesh.element, self.mesh.breaks[e]);
        let half = 0.5 * (to - from);
        let nodal = &self.density[e * element.degree()..][..=element.degree()];
        element.rule.iter().fold(self.below[e], |sums, (node, weight)| {
            let x = from + half * (1.0 + node);
            let density: f64 = element
                .basis(self.mesh.local(e, x))
                .iter()
                .zip(nodal)
                .map(|(basis, value)| basis * value)
                .sum();
            [sums[0] + half * weight * density, sums[1] + half * weight * density * x.exp()]
        })
    }

    /// The undiscounted value of a put with strike eˣ, for a spot of 1 today.
    ///
    /// Calls follow by parity, as they do in the backward solve. A heavy upper tail holds a part of the forward that
    /// no mesh resolves.
    pub fn put(&self, x: f64) -> f64 {
        let [low, high] = self.mesh.ends();
        let [chance, spot] = self.integrals(self.mesh.element_at(x), x.clamp(low, high));
        x.exp() * chance - spot
    }

    /// The value, over the forward, of whichever of the call and the put at ln(K/F) = `moneyness` is out of the
    /// money. `forward` is the x of the forward.
    pub fn time_value(&self, forward: f64, moneyness: f64) -> f64 {
        self.put(forward + moneyness) * (-forward).exp() - moneyness.exp_m1().max(0.0)
    }
}
