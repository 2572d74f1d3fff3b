//! QuantLib, from PyPI, in an environment of its own.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use knockout_tests::cases::Cells;
use serde_json::{Value, json};

use crate::books::Sample;
use crate::root;

/// The time steps, spot nodes and variance nodes that `FdHestonBarrierEngine` takes unless told otherwise.
pub(super) const DEFAULT_GRID: [u32; 3] = [100, 100, 50];

pub(super) struct QuantLib {
    python: PathBuf,
}

/// A value, and the processor time that it took, for each row of a request.
pub(super) struct Answer {
    pub(super) values: Vec<f64>,
    pub(super) seconds: Vec<f64>,
}

impl QuantLib {
    pub(super) fn install() -> Result<Self> {
        let folder = root().join("target/quantlib");
        let succeeds = |command: &mut Command| command.status().is_ok_and(|status| status.success());
        let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        ensure!(
            (python.exists() || succeeds(Command::new("python3").args(["-m", "venv"]).arg(&folder)))
                && succeeds(Command::new(&python).args(["-m", "pip", "install", "--quiet", "QuantLib"]))
                && succeeds(
                    Command::new(&python)
                        .args(["-c", "import QuantLib; print('QuantLib', QuantLib.__version__)"])
                ),
            "QuantLib could not be installed in {}; it needs python3 with venv",
            folder.display()
        );
        Ok(Self { python })
    }

    /// Runs a job of `quantlib_side.py`.
    pub(super) fn ask(&self, request: &Value) -> Result<Answer> {
        let mut command = Command::new(&self.python);
        command
            .arg(root().join("xtask/python/quantlib_side.py"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn()?;
        child.stdin.take().context("there is no pipe")?.write_all(request.to_string().as_bytes())?;
        let output = child.wait_with_output()?;
        ensure!(output.status.success(), "QuantLib failed on the job {}", request["job"]);
        let [values, seconds] = serde_json::from_slice(&output.stdout)?;
        Ok(Answer { values, seconds })
    }

    pub(super) fn barriers(&self, sample: &Sample, grid: [u32; 3]) -> Result<Answer> {
        let rows: Vec<Value> = sample.cases.iter().map(|case| row(&case.cells)).collect();
        self.ask(&json!({"job": "barrier", "grid": grid, "rows": rows}))
    }
}

/// A row of a book with its numbers as numbers.
pub(super) fn row(cells: &Cells) -> Value {
    let typed = |cell: &String| cell.parse::<f64>().map_or_else(|_| json!(cell), |number| json!(number));
    cells.iter().map(|(name, cell)| (name.clone(), typed(cell))).collect()
}
