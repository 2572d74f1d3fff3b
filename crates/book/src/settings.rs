//! The options of pricing, as front ends name them.

use knockout::{Pricer, Simulation};

use crate::{BATCH_ROWS, Fault};

/// What the user asked for. An option that the method would ignore is refused.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// One of [`METHODS`](Self::METHODS). Without it, an order means `expansion`, paths or steps mean `mc`,
    /// and nothing means `auto`.
    pub method: Option<String>,
    /// The order of the expansion.
    pub order: Option<usize>,
    /// The tolerance.
    pub tolerance: Option<f64>,
    /// Whether to compute Greeks.
    pub greeks: bool,
    /// The number of paths.
    pub paths: Option<u64>,
    /// The number of time steps.
    pub steps: Option<u32>,
    /// The seed.
    pub seed: Option<u64>,
    /// Whether each row is priced as if it were alone.
    pub independent: bool,
}

impl Settings {
    /// The methods.
    pub const METHODS: [&str; 5] = ["auto", "expansion", "quadrature", "pde", "mc"];

    /// The rows to price in one call. It divides [`BATCH_ROWS`]. Low orders share no work among rows, and
    /// are so quick that it pays to stay within the processor's cache.
    pub fn rows_at_once(&self) -> usize {
        if self.order.is_some_and(|order| order <= 2) { 128 } else { BATCH_ROWS }
    }

    /// The pricer that they describe.
    pub fn pricer(&self) -> Result<Pricer, Fault> {
        let simulates = self.paths.is_some() || self.steps.is_some();
        let implied = if self.order.is_some() {
            "expansion"
        } else if simulates {
            "mc"
        } else {
            "auto"
        };
        let method = self.method.as_deref().unwrap_or(implied);
        let refuse = |cause: String| Err(Fault::of_row(cause));
        let mut pricer = match (method, self.order) {
            (method, _) if !Self::METHODS.contains(&method) => {
                return refuse(format!(
                    "method '{method}' is not known; write one of {}",
                    Self::METHODS.join(", ")
                ));
            }
            ("mc", None) => {
                let mut simulation = Simulation::new().with_seed(self.seed.unwrap_or(0));
                simulation = self.paths.map_or(Ok(simulation), |paths| simulation.with_paths(paths))?;
                Pricer::monte_carlo(self.steps.map_or(Ok(simulation), |steps| simulation.with_steps(steps))?)
            }
            (_, _) if simulates && method != "mc" => {
                return refuse(format!("paths and steps belong to method mc, not {method}"));
            }
            ("expansion", Some(order)) => Pricer::expansion_to_order(order)?,
            ("expansion", None) => Pricer::expansion(),
            ("quadrature", None | Some(1)) => Pricer::quadrature(),
            ("pde", None) => Pricer::pde(),
            (_, None) => Pricer::auto(),
            (_, Some(order)) => {
                return refuse(format!("order {order} belongs to method expansion, not {method}"));
            }
        };
        if let Some(tolerance) = self.tolerance {
            pricer = pricer.with_tolerance(tolerance)?;
        }
        if self.greeks {
            pricer = pricer.with_greeks()?;
        }
        Ok(if self.independent { pricer.without_sharing() } else { pricer })
    }
}
