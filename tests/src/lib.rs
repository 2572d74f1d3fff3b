//! What the tests, the benchmarks and xtask have in common: case files and seeded random trades.

pub mod buckets;
pub mod cases;
pub mod exact;
pub mod gallery;
pub mod quotes;
pub mod random;
pub mod risk;
pub mod solvable;
pub mod surfaces;
pub mod sweep;
pub mod timed;

/// Runs the README's Rust example.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

/// Runs the Rust example of the page on curves.
#[cfg(doctest)]
#[doc = include_str!("../../docs/curves.md")]
struct CurvesPage;

/// Runs the Rust example of the page on surfaces.
#[cfg(doctest)]
#[doc = include_str!("../../docs/surfaces.md")]
struct SurfacesPage;

/// Runs the Rust example of the page on quotes.
#[cfg(doctest)]
#[doc = include_str!("../../docs/quotes.md")]
struct QuotesPage;

/// Runs the Rust example of the page on risk.
#[cfg(doctest)]
#[doc = include_str!("../../docs/risk.md")]
struct RiskPage;
