//! The `knockout` program as `cargo install` builds it, and what a run of it costs.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use knockout_tests::cases::{self, Cells};
use tempfile::TempDir;
use wait4::Wait4;

use crate::root;

/// The program, and a folder for its files.
pub(crate) struct Program {
    path: PathBuf,
    folder: TempDir,
}

/// What a whole process took.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    /// Seconds of processor time, in the program and in the kernel.
    pub(crate) cpu: f64,
    /// Seconds on the clock.
    pub(crate) wall: f64,
    /// The most bytes that were resident.
    pub(crate) memory: u64,
}

impl Program {
    pub(crate) fn build() -> Result<Self> {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--release", "--quiet", "--package", "knockout-cli"]).current_dir(root());
        ensure!(cargo.status()?.success(), "the program did not build");
        // This runs from release/examples.
        let release =
            std::env::current_exe()?.ancestors().nth(2).context("there is no build folder")?.to_owned();
        Ok(Self { path: release.join("knockout"), folder: tempfile::tempdir()? })
    }

    /// Another build, such as an earlier release.
    pub(crate) fn at(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), folder: tempfile::tempdir()? })
    }

    /// Writes a book with the columns `names`.
    pub(crate) fn write_book(&self, names: &[String], rows: impl Iterator<Item = Cells>) -> Result<PathBuf> {
        let path = self.file("book.csv");
        let mut writer = csv::Writer::from_path(&path)?;
        writer.write_record(names)?;
        for row in rows {
            writer.write_record(names.iter().map(|name| row.get(name).map_or("", String::as_str)))?;
        }
        writer.flush()?;
        Ok(path)
    }

    /// Prices `book` from CSV to CSV.
    pub(crate) fn price(&self, book: &Path, options: &str) -> Result<Cost> {
        self.run("price", book, options)
    }

    /// Runs the command `verb` on `input`.
    pub(crate) fn run(&self, verb: &str, input: &Path, options: &str) -> Result<Cost> {
        let mut command = Command::new(&self.path);
        command.arg(verb).arg(input).args(options.split_whitespace());
        command.stdout(std::fs::File::create(self.result())?).stderr(Stdio::null());
        let began = Instant::now();
        let used = command.spawn()?.wait4()?;
        ensure!(used.status.success(), "{command:?} failed");
        let cpu = (used.rusage.utime + used.rusage.stime).as_secs_f64();
        Ok(Cost { cpu, wall: began.elapsed().as_secs_f64(), memory: used.rusage.maxrss })
    }

    /// The run of median duration out of five.
    pub(crate) fn time(&self, book: &Path, options: &str) -> Result<Cost> {
        let mut costs = (0..5).map(|_| self.price(book, options)).collect::<Result<Vec<_>>>()?;
        costs.sort_by(|a, b| a.wall.total_cmp(&b.wall));
        Ok(costs[2])
    }

    /// The rows that the last run wrote.
    pub(crate) fn results(&self) -> Result<Vec<Cells>> {
        Ok(cases::rows(&self.result())?.1)
    }

    fn result(&self) -> PathBuf {
        self.file("result.csv")
    }

    /// A path in its folder.
    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}
