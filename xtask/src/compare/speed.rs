//! The whole `knockout price` process on whole books.

use std::hint::black_box;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use knockout::{Barrier, Contract, Market, Payoff, Pricer, Sabr};
use knockout_tests::cases::{Case, Cells};
use knockout_tests::random::Dice;

use super::Target::{self, AtLeast, AtMost};
use super::quantlib::{DEFAULT_GRID, QuantLib};
use super::{Targets, duration, in_turns, mean, median_seconds, worst};
use crate::books::{Sample, with};
use crate::program::Program;

/// A book in a file of its own.
struct Book<'a> {
    program: &'a Program,
    path: PathBuf,
    trades: usize,
}

impl<'a> Book<'a> {
    /// It stands for so many `trades`.
    fn new(
        program: &'a Program,
        names: &[String],
        trades: usize,
        rows: impl Iterator<Item = Cells>,
    ) -> Result<Self> {
        let path = (0..).map(|number| program.file(&format!("{number}.csv"))).find(|path| !path.exists());
        let path = path.context("there is no name for a book")?;
        std::fs::rename(program.write_book(names, rows)?, &path)?;
        Ok(Self { program, path, trades })
    }

    /// So many `rounds` of a `sample`, whose prices must be right.
    fn of(program: &'a Program, sample: &Sample, rounds: usize) -> Result<Self> {
        let book = Self::new(program, &sample.names, rounds * sample.cases.len(), sample.repeated(rounds))?;
        let prices =
            book.results()?.iter().map(|row| row["price"].parse()).collect::<Result<Vec<f64>, _>>()?;
        let miss = worst(&sample.misses(prices));
        ensure!(miss <= Pricer::DEFAULT_TOLERANCE, "a row is off by {miss:e}");
        Ok(book)
    }

    /// Its prices, of which none may warn.
    fn results(&self) -> Result<Vec<Cells>> {
        self.program.price(&self.path, "")?;
        let results = self.program.results()?;
        ensure!(results.iter().all(|row| row["status"] == "ok"), "a row has a warning");
        Ok(results)
    }

    /// The processor time for each trade on one core.
    fn each(&self, options: &str) -> Result<f64> {
        Ok(self.program.price(&self.path, &format!("--threads 1 {options}"))?.cpu / self.trades as f64)
    }
}

/// The rows whose ratio is to QuantLib's default grid, and their Greeks.
fn beside_quantlib(quantlib: &QuantLib, program: &Program, targets: &mut Targets) -> Result<()> {
    let (all, market) = (Sample::compared("")?, Sample::compared("market")?);
    let every = |regime: &str| Sample::new(|case| case.text("regime") == regime);
    let books = [
        Book::of(program, &Sample::compared("mild")?, 1000)?,
        Book::of(program, &every("mild")?, 166)?,
        Book::of(program, &market, 90)?,
        Book::of(program, &every("market")?, 15)?,
    ];
    let long = Book::new(program, &all.names, 4000 * all.cases.len(), all.repeated(4000))?;
    let daily = |row: Cells| with(&row, "monitoring", (252.0 * number(&row, "expiry")).round().to_string());
    let names = [&market.names[..], &["monitoring".to_owned()]].concat();
    let daily = Book::new(program, &names, market.cases.len(), market.repeated(1).map(daily))?;
    daily.results()?;

    let [theirs, first, daily, prices @ ..] = in_turns([
        &|| Ok(mean(&quantlib.barriers(&all, DEFAULT_GRID)?.seconds)),
        &|| long.each("--order 1"),
        &|| daily.each(""),
        &|| books[0].each(""),
        &|| books[1].each(""),
        &|| books[2].each(""),
        &|| books[3].each(""),
    ])?;
    println!("QuantLib's default grid takes {} a trade, on {} trades.\n", duration(theirs), all.cases.len());
    targets.begin();
    targets.row("order 1, times faster", &duration(first), theirs / first, AtLeast(35_000.0));
    let rows = [
        ("the compared mild", 5000.0),
        ("all 130 mild", 1000.0),
        ("the compared market", 500.0),
        ("all 130 market", 200.0),
    ];
    for ((book, price), (rows, least)) in books.iter().zip(prices).zip(rows) {
        targets.row(
            &format!("`auto`, {rows} rows, times faster"),
            &duration(price),
            theirs / price,
            AtLeast(least),
        );
        let [plain, greeks] = in_turns([&|| book.each(""), &|| book.each("--greeks")])?;
        targets.row(
            "the same with Greeks, times the cost",
            &against(greeks, plain),
            greeks / plain,
            AtMost(3.0),
        );
    }
    let work = "the compared market rows with 252 dates a year, times faster";
    targets.row(work, &duration(daily), theirs / daily, AtLeast(3.0));
    Ok(())
}

fn against(one: f64, other: f64) -> String {
    format!("{} against {}", duration(one), duration(other))
}

pub(super) fn run(quantlib: &QuantLib, program: &Program, targets: &mut Targets) -> Result<()> {
    beside_quantlib(quantlib, program, targets)?;
    for (order, most) in [(1, 1.0), (2, 3.0)] {
        let (seconds, work) = (one_price(order)?, format!("one price at order {order} from Rust, in µs"));
        targets.row(&work, &duration(seconds), 1e6 * seconds, AtMost(most));
    }

    let (all, mild, market) = (Sample::compared("")?, Sample::compared("mild")?, Sample::compared("market")?);
    for (name, sample, rounds, options) in [
        ("order 1", &all, 10_000, "--order 1"),
        ("mild rows", &mild, 1500, ""),
        ("market rows", &market, 150, ""),
    ] {
        let book = program.write_book(&sample.names, sample.repeated(rounds))?;
        two_cores(program, targets, name, &book, options)?;
    }

    let single = Book::of(program, &market, 90)?;
    let ladders =
        Book::new(program, &market.names, 10 * market.cases.len(), market.repeated(10).flat_map(ladder))?;
    ladders.results()?;
    let [single, each] = in_turns([&|| single.each(""), &|| ladders.each("")])?;
    targets.row(
        "100 spots for a market trade, times one price",
        &against(each, single),
        each / single,
        AtMost(3.0),
    );

    let book = Book::new(program, &mild.names, 1000 * mild.cases.len(), mild.cases.iter().flat_map(family))?;
    let [shared, apart] = in_turns([&|| book.each(""), &|| book.each("--independent")])?;
    let work = "1,000 strikes and barriers on a mild model, times faster than apart";
    targets.row(work, &against(shared, apart), apart / shared, AtLeast(3.0));
    Ok(())
}

/// The time from an up-and-out call to its partial sum and error, with a different λ-SABR model each time.
fn one_price(order: usize) -> Result<f64> {
    const MODELS: u32 = 50_000;
    let (pricer, market) = (Pricer::expansion_to_order(order)?, Market::new(100.0)?.with_rate(0.03)?);
    let contract = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(120.0)?);
    let price = |index: u32| {
        let model = Sabr::new(0.2 + 1e-6 * f64::from(index), 0.1, -0.5)?.with_mean_reversion(0.2, 0.25)?;
        black_box(pricer.price(&model, black_box(&contract), &market)?);
        Ok(())
    };
    Ok(median_seconds(|| (0..MODELS).try_for_each(price))? / f64::from(MODELS))
}

pub(super) fn two_cores(
    program: &Program,
    targets: &mut Targets,
    name: &str,
    book: &Path,
    options: &str,
) -> Result<()> {
    let wall =
        |threads: u32| program.price(book, &format!("--threads {threads} {options}")).map(|cost| cost.wall);
    let [one, two] = in_turns([&|| wall(1), &|| wall(2)])?;
    let target = if std::thread::available_parallelism()?.get() > 1 { AtLeast(1.8) } else { Target::None };
    targets.row(
        &format!("{name} on two cores, times faster than on one"),
        &against(two, one),
        one / two,
        target,
    );
    Ok(())
}

/// The standard deviation of the log-spot at today's volatility.
fn deviation(row: &Cells) -> f64 {
    (number(row, "v0") * number(row, "expiry")).sqrt()
}

fn number(row: &Cells, name: &str) -> f64 {
    row.get(name).and_then(|cell| cell.parse().ok()).unwrap_or(f64::NAN)
}

/// The trade at 100 spots: a standard deviation to either side, or up to its barrier if that is nearer.
fn ladder(row: Cells) -> impl Iterator<Item = Cells> {
    let (spot, reach) = (number(&row, "spot"), deviation(&row).exp());
    let (low, high) = ((spot / reach).max(number(&row, "lower")), (spot * reach).min(number(&row, "upper")));
    (0..100).map(move |step| {
        with(&row, "spot", (low + (high - low) * (f64::from(step) + 0.5) / 100.0).to_string())
    })
}

/// The trade with 1,000 random strikes and barriers.
fn family(case: &Case) -> impl Iterator<Item = Cells> {
    let (mut dice, row) = (Dice::new(1), &case.cells);
    let (name, side) = if row.contains_key("upper") { ("upper", 1.0) } else { ("lower", -1.0) };
    let level =
        move |deviations: f64| format!("{:.5}", case.number("spot") * (deviations * deviation(row)).exp());
    (0..1000).map(move |_| {
        with(&with(row, "strike", level(dice.between(-1.0, 1.0))), name, level(side * dice.between(0.3, 2.5)))
    })
}
