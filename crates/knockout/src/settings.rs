//! What a pricer was asked for.

use knockout_core::Progress;
use knockout_expansion::{Family, Options};
use knockout_mc::Simulation;

/// With more contour nodes than this, the expansion is no quicker than the PDE.
const AUTO_MAX_NODES: usize = 2048;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Engine {
    Auto,
    Expansion(Option<usize>),
    Quadrature,
    Pde,
    MonteCarlo(Simulation),
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) engine: Engine,
    pub(crate) tolerance: f64,
    pub(crate) greeks: bool,
    pub(crate) sharing: bool,
    pub(crate) progress: Option<Progress>,
}

impl Settings {
    pub(crate) fn expansion_options<'a>(&self, family: Option<&'a Family>) -> Options<'a> {
        let options = match self.engine {
            Engine::Expansion(Some(_)) => Options::default(),
            Engine::Expansion(None) => Options::for_tolerance(self.tolerance),
            _ => Options { max_nodes: AUTO_MAX_NODES, ..Options::for_tolerance(self.tolerance) },
        };
        Options { greeks: self.greeks, family, ..options }
    }
}
