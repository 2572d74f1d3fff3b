//! The solution at one time, and what happens to it between steps.

use std::cell::Cell;

use knockout_core::{Holding, Jet, Rebate};
use knockout_special::Dual;

use crate::factor_grid::FactorGrid;
use crate::mesh::Mesh;
use crate::probe::Piece;
use crate::stepper::EndValue;
use crate::transfer::Frame;

/// Everything about it but the values on the mesh.
#[derive(Clone, Copy)]
pub(crate) struct Outside {
    pub(crate) frame: Frame,
    /// What leaving on each side is worth.
    pub(crate) rebates: [Holding; 2],
    pub(crate) is_deferred: bool,
    /// Whether an end is a barrier whose rebate is paid at the hit, and so always worth the same.
    pub(crate) stays: [bool; 2],
    /// The interest rate and the yield, added up from now until expiry.
    pub(crate) to_expiry: [f64; 2],
}

impl Outside {
    pub(crate) fn rebates(rebate: Rebate, to_expiry: [f64; 2]) -> [Holding; 2] {
        [0, 1].map(|side| rebate.holding(side, to_expiry))
    }

    /// With amounts that are paid at a hit, cash and shares each multiplied by their clock.
    pub(crate) fn scaled(mut self, [fixed, cash, shares]: [f64; 3]) -> Self {
        let scale = |holding: &mut Holding, is_fixed: bool| {
            *holding = match is_fixed {
                true => *holding * fixed,
                false => Holding { cash: holding.cash * cash, shares: holding.shares * shares },
            };
        };
        self.rebates.iter_mut().for_each(|rebate| scale(rebate, !self.is_deferred));
        self.frame.tails.iter_mut().zip(self.stays).for_each(|(tail, stays)| scale(tail, stays));
        scale(&mut self.frame.hedge, false);
        self
    }

    /// Earlier, by a time over which the interest rate and the yield add up to `growths`.
    pub(crate) fn discounted(self, growths: [f64; 2]) -> Self {
        let to_expiry = [0, 1].map(|i| self.to_expiry[i] + growths[i]);
        Self { to_expiry, ..self.scaled([1.0, (-growths[0]).exp(), (-growths[1]).exp()]) }
    }
}

#[derive(Clone)]
pub(crate) struct Surface<'a> {
    pub(crate) mesh: &'a Mesh,
    pub(crate) values: Vec<f64>,
    pub(crate) outside: Outside,
}

/// The nodes that a monitoring date knocks out: each with its side, and the share of its mass that is beyond the barrier.
pub(crate) fn knocked_out(mesh: &Mesh, corridor: [f64; 2]) -> impl Iterator<Item = (usize, usize, f64)> {
    mesh.nodes.iter().enumerate().filter_map(move |(node, &x)| {
        let side = [x <= corridor[0], x >= corridor[1]].iter().position(|&beyond| beyond)?;
        let is_split = x == corridor[side] && 0 < node && node < mesh.nodes.len() - 1;
        let beyond = || mesh.half_width(node / mesh.element.degree() + side - 1) * mesh.element.weights[0];
        Some((node, side, if is_split { beyond() / mesh.masses[node] } else { 1.0 }))
    })
}

impl Surface<'_> {
    /// Puts the tails on the ends of the mesh.
    pub(crate) fn impose_ends(&mut self) -> [EndValue; 2] {
        let (n, Outside { frame, stays, .. }) = (self.values.len() / self.mesh.nodes.len(), self.outside);
        [0, 1].map(|side| {
            let (x, tail) = (self.mesh.ends()[side], frame.tails[side]);
            let (fixed, moving) = if stays[side] { (tail.at(x), Holding::NONE) } else { (0.0, tail) };
            let moving = moving - frame.hedge;
            let start = side * (self.values.len() - n);
            self.values[start..][..n].fill(fixed + moving.at(x));
            (fixed, Holding { shares: Holding { cash: 0.0, ..moving }.at(x), ..moving })
        })
    }

    /// Applies a monitoring date.
    pub(crate) fn monitor(&mut self, corridor: [f64; 2]) {
        let (n, Outside { frame, rebates, .. }) =
            (self.values.len() / self.mesh.nodes.len(), &mut self.outside);
        for (node, side, share) in knocked_out(self.mesh, corridor) {
            let out = (rebates[side] - frame.hedge).at(self.mesh.nodes[node]);
            self.values[node * n..][..n].iter_mut().for_each(|value| *value += share * (out - *value));
        }
        for side in (0..2).filter(|&side| corridor[side].is_finite()) {
            frame.tails[side] = rebates[side];
        }
    }

    /// What the hedge is worth at `x`.
    pub(crate) fn hedge(&self, x: f64) -> Holding {
        Holding { cash: 0.0, shares: self.outside.frame.hedge.at(x) }
    }

    /// The price at any x and today's factor, with its derivatives in x and y.
    pub(crate) fn reader<'b>(&'b self, factor: &'b FactorGrid) -> impl Fn(f64) -> Dual + 'b {
        let on_mesh = reader(self.mesh, factor, &self.values);
        move |x| Jet::holding(self.hedge(x), [0.0; 2]).space + on_mesh(x)
    }
}

/// The same of any `values` on a grid.
pub(crate) fn reader<'a>(mesh: &'a Mesh, factor: &'a FactorGrid, values: &'a [f64]) -> impl Fn(f64) -> Dual {
    let today = move |line: &[f64]| {
        let add = |[flat, y, yy]: [f64; 3], (value, probe): (&f64, &[f64; 3])| {
            [flat + value * probe[0], y + value * probe[1], yy + value * probe[2]]
        };
        line.iter().zip(&factor.probe).fold([0.0; 3], add)
    };
    // Spots come in order, so most are on the element of the one before.
    let last = Cell::new(None::<(usize, [Piece; 3])>);
    move |x| {
        let e = mesh.element_at(x);
        let pieces = last.get().filter(|last| last.0 == e).map_or_else(
            || {
                let (nodes, n) = (Piece::nodes(mesh, e), factor.nodes.len());
                let lines: Vec<[f64; 3]> =
                    nodes.clone().map(|node| today(&values[node * n..][..n])).collect();
                let pieces = [0, 1, 2].map(|k| Piece::new(mesh, e, |node| lines[node - nodes.start()][k]));
                last.set(Some((e, pieces)));
                pieces
            },
            |last| last.1,
        );
        let [[value, x, xx], [y, xy, _], [yy, ..]] = pieces.each_ref().map(|piece| piece.at(mesh, e, x));
        Dual { value, x, xx, y, xy, yy }
    }
}

/// The weights whose product with values is the value that a [`reader`] gives.
pub(crate) fn reading(mesh: &Mesh, factor: &FactorGrid, x: f64) -> Vec<f64> {
    let n = factor.nodes.len();
    let mut weights = vec![0.0; mesh.nodes.len() * n];
    let e = mesh.element_at(x);
    for node in Piece::nodes(mesh, e) {
        let [in_x, ..] = Piece::new(mesh, e, |other| f64::from(other == node)).at(mesh, e, x);
        let line = weights[node * n..].iter_mut().zip(&factor.probe);
        line.for_each(|(weight, [in_factor, ..])| *weight = in_x * in_factor);
    }
    weights
}
