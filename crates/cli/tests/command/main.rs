//! Tests of the `knockout` program, run as a user would run it.

mod accepted;
mod calibrate;
mod chains;
mod formulas;
mod layouts;
mod limits;
mod manual;
mod output;
mod plots;
mod quotes;
mod refused;
mod risk;
mod saved;
mod sheets;
mod surfaces;
mod terms;
mod timed;
mod units;
mod workbooks;
mod written_workbooks;

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

type Row = HashMap<String, String>;

/// Two trades in the plainest form. Other forms of them must give the same digits.
const CLEAN: &str = "\
id,model,payoff,barrier,spot,strike,lower,upper,expiry,rate,dividend,vol,nu,rho
a,sabr,call,up-out,1250,1200.5,,1500,0.25,0.037,0.01,0.2,0.3,-0.5
b,sabr,put,down-in,1250,1300,1100,,1,-0.005,0,0.25,0.1,0.2
";

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The program with `arguments`, which are split at blanks, in `folder`.
fn program(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_knockout"));
    command.args(arguments.split_whitespace()).current_dir(folder);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn run_in(folder: &Path, arguments: &str, input: impl AsRef<[u8]>) -> Run {
    let mut child = program(folder, arguments).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        // A refusal may come before the input is read.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { code: output.status.code().unwrap(), stdout, stderr }
}

fn run(arguments: &str, input: impl AsRef<[u8]>) -> Run {
    run_in(&root(), arguments, input)
}

/// A file that release 0.1 misread.
fn misread(name: &str) -> Vec<u8> {
    std::fs::read(root().join("crates/cli/tests/misread").join(name)).unwrap()
}

/// Prices the book `input`.
fn price(options: &str, input: impl AsRef<[u8]>) -> Run {
    run(&format!("price - {options}"), input)
}

fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().collect::<Result<_, _>>().unwrap()
}

impl Run {
    fn column(&self, name: &str) -> Vec<String> {
        rows(&self.stdout).into_iter().map(|mut row| row.remove(name).unwrap()).collect()
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        self.column(name).iter().map(|cell| cell.parse().unwrap()).collect()
    }

    /// The prices, after checking that all are `ok`.
    #[track_caller]
    fn prices(&self) -> Vec<f64> {
        assert_eq!((self.code, self.stderr.as_str()), (0, ""), "{}", self.stdout);
        assert!(self.column("status").iter().all(|status| status == "ok"), "{}", self.stdout);
        self.numbers("price")
    }

    #[track_caller]
    fn assert_clean(&self) {
        assert_eq!(self.prices(), price("", CLEAN).prices(), "{}", self.stdout);
    }

    /// Checks the prices against values that are known to five decimals.
    #[track_caller]
    fn assert_near(&self, expected: &[f64]) {
        let prices = self.numbers("price");
        assert_eq!(prices.len(), expected.len(), "{}", self.stdout);
        assert!(
            prices.iter().zip(expected).all(|(price, right)| (price - right).abs() < 1e-5),
            "{}",
            self.stdout
        );
    }

    /// Checks that the whole call was refused with a message that has all `parts`.
    #[track_caller]
    fn assert_unusable(&self, parts: &[&str]) {
        assert_eq!((self.code, self.stdout.as_str()), (2, ""), "{}", self.stderr);
        assert_mentions(&self.stderr, parts);
    }

    /// Checks that the first row of a changed [`CLEAN`] failed, and that the second was priced as ever.
    #[track_caller]
    fn assert_first_fails(&self, parts: &[&str]) {
        let (prices, statuses) = (self.column("price"), self.column("status"));
        assert_eq!((self.code, prices[0].as_str(), statuses[1].as_str()), (1, "", "ok"), "{}", self.stdout);
        assert_eq!(prices[1], price("", CLEAN).column("price")[1]);
        assert!(statuses[0].starts_with("error: "), "{}", statuses[0]);
        assert_mentions(&statuses[0], parts);
        assert_mentions(&self.stderr, parts);
    }
}

#[track_caller]
fn assert_mentions(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} should be in: {text}");
}

/// [`CLEAN`] with the first occurrence of each text replaced.
#[track_caller]
fn changed(replacements: &[(&str, &str)]) -> String {
    replacements.iter().fold(CLEAN.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replacen(old, new, 1)
    })
}

/// [`CLEAN`] with one more column.
fn with_column(name: &str, cells: [&str; 2]) -> String {
    CLEAN.lines().zip([name, cells[0], cells[1]]).map(|(line, cell)| format!("{line},{cell}\n")).collect()
}
