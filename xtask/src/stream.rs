//! `cargo xtask stream`: the time and the memory that very long books take.

use anyhow::{Result, ensure};

use crate::books::Sample;
use crate::program::Program;

pub(crate) fn run() -> Result<()> {
    let (program, sample) = (Program::build()?, Sample::new(|_| true)?);
    println!("| rows | options | seconds | µs a row | peak memory, MB |\n|---|---|---|---|---|");
    for rows in [1_000_000_usize, 10_000_000] {
        let book = program.write_book(&sample.names, sample.repeated(rows).take(rows))?;
        // Order 1 does not look for rows that can share work, and higher orders do.
        for options in ["--order 1", "--order 3"] {
            let cost = program.price(&book, options)?;
            let (each, megabytes) = (1e6 * cost.wall / rows as f64, cost.memory as f64 / 1e6);
            println!("| {rows} | `{options}` | {:.1} | {each:.2} | {megabytes:.0} |", cost.wall);
            ensure!(megabytes < 100.0, "that is over 100 MB");
        }
    }
    Ok(())
}
