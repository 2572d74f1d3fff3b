//! Benchmarks of the engines.
