//! A fitted surface as rows of a table, and the trades on it. `docs/surfaces.md` has the format.
//!
//! | module | job |
//! |---|---|
//! | `record` | one row, and the checksum of them all |
//! | `write` | a fit as rows |
//! | `read` | rows as a [`Saved`] surface, if they are whole |
//! | `serve` | the model and the market of a trade |

mod read;
mod record;
mod serve;
mod write;

use knockout::Curves;

pub(crate) use self::read::Draft;
pub(crate) use self::record::columns;
pub(crate) use self::write::rows;
use crate::BookModel;

/// A surface that was read back.
#[derive(Clone, Debug)]
pub(crate) struct Saved {
    /// With its leverage.
    pub(crate) model: BookModel,
    spot: f64,
    pub(crate) curves: Curves,
    /// Each quoted expiry, with the root mean square of its misses.
    misses: Vec<(f64, f64)>,
    /// The fit's warnings that bear on every price.
    warnings: Vec<String>,
    /// Those that bear on the prices of barriers.
    barrier_warnings: Vec<String>,
    /// All its warnings, unless every price repeats them.
    pub(crate) remarks: Option<String>,
}
