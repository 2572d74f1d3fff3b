//! The speed of Monte Carlo beside `MCEuropeanHestonEngine`.

use anyhow::Result;
use serde_json::json;

use super::Target::AtLeast;
use super::quantlib::{QuantLib, row};
use super::speed::two_cores;
use super::{Targets, duration, mean};
use crate::books::{Sample, with};
use crate::program::Program;

const STEPS: u32 = 200;
const THEIR_PATHS: u32 = 2000;
const OUR_PATHS: u32 = 20_000;

pub(super) fn run(quantlib: &QuantLib, program: &Program, targets: &mut Targets) -> Result<()> {
    let sample = Sample::compared("market")?;
    let rows: Vec<_> = sample.cases.iter().map(|case| row(&case.cells)).collect();
    let answer =
        quantlib.ask(&json!({"job": "monte_carlo", "paths": THEIR_PATHS, "steps": STEPS, "rows": rows}))?;
    let theirs = mean(&answer.seconds) / f64::from(THEIR_PATHS * STEPS);
    println!("QuantLib takes {} a path-step, without the barriers.\n", duration(theirs));

    targets.begin();
    let options = format!("--method mc --paths {OUR_PATHS} --steps {STEPS}");
    let mut measure = |work: &str, book: &std::path::Path| {
        let seconds = program.time(book, &format!("{options} --threads 1"))?.cpu;
        let ours = seconds / f64::from(OUR_PATHS * STEPS) / rows.len() as f64;
        targets.row(work, &duration(ours), theirs / ours, AtLeast(40.0));
        anyhow::Ok(())
    };
    let plain = sample.repeated(1).map(|row| {
        ["barrier", "lower", "upper", "rebate"]
            .into_iter()
            .fold(row, |row, name| with(&row, name, String::new()))
    });
    measure("a path-step, times faster", &program.write_book(&sample.names, plain)?)?;
    measure("the same with a barrier's bridge", &program.write_book(&sample.names, sample.repeated(1))?)?;
    let one = program.write_book(&sample.names, sample.repeated(1).take(1))?;
    two_cores(program, targets, "one trade", &one, "--method mc --paths 1000000 --steps 200")
}
