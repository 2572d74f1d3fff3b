//! From quotes to a saved surface, and from that to prices.

use std::fs;

use tempfile::TempDir;

use crate::{Run, assert_mentions, root, rows, run, run_in};

const QUOTES: &str = "\
smile,spot,expiry,rate,dividend,strike,vol
A,100,3M,0.05,0.01,90,0.245
A,100,3M,0.05,0.01,100,0.2
A,100,3M,0.05,0.01,110,0.185
A,100,1Y,0.03,0.02,85,0.245
A,100,1Y,0.03,0.02,100,0.215
A,100,1Y,0.03,0.02,115,0.2
";

const NO_TOUCH: &str = "--payoff no-touch --lower 85";

/// A folder with the fit of some quotes.
struct Desk {
    folder: TempDir,
    file: &'static str,
    fit: Run,
}

impl Desk {
    fn new(options: &str, quotes: &str) -> Self {
        Self::with_files(options, quotes, "fit.csv", &[])
    }

    fn with_files(options: &str, quotes: &str, file: &'static str, others: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        others.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        let fit = run_in(folder.path(), &format!("calibrate - {options} -o {file}"), quotes);
        Self { folder, file, fit }
    }

    fn price(&self, options: &str, book: &str) -> Run {
        run_in(self.folder.path(), &format!("price - --params {} {options}", self.file), book)
    }

    fn saved(&self) -> String {
        fs::read_to_string(self.folder.path().join(self.file)).unwrap()
    }

    fn save(&self, text: &str) {
        fs::write(self.folder.path().join(self.file), text).unwrap();
    }

    fn first(&self, column: &str) -> String {
        rows(&self.saved()).remove(0).remove(column).unwrap()
    }
}

#[track_caller]
fn assert_within(found: &[f64], expected: &[f64], allowed: f64) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= allowed), "{found:?} {expected:?}");
}

fn unquoted(quotes: &str) -> String {
    quotes.replacen(",vol", ",quoted", 1)
}

fn case(name: &str) -> String {
    fs::read_to_string(root().join(format!("tests/cases/surfaces/{name}.csv"))).unwrap()
}

#[test]
fn each_model_and_format_reprices_the_quotes_of_two_smiles() {
    let other = QUOTES.replace("A,100", "B,103").replace("0.215", "0.22");
    let quotes = QUOTES.to_owned() + other.split_once('\n').unwrap().1;
    let flat = run("price - --model bs --payoff put", &quotes).prices();
    for (model, file) in [
        ("local-vol", "fit.csv"),
        ("heston-lsv --mixing 0.6", "fit.json"),
        ("sabr-lsv --mixing 60%", "fit.xlsx"),
    ] {
        let desk = Desk::with_files(&format!("--model {model}"), &quotes, file, &[]);
        assert_eq!((desk.fit.code, desk.fit.stderr.as_str(), desk.fit.stdout.lines().count()), (0, "", 3));
        assert_mentions(&desk.fit.stdout, &["mixing", "worst_error", "ok"]);
        // Twice the default tolerance, which is half a basis point of volatility. The rows' rates are the quotes'.
        assert_within(&desk.price("--payoff put", &unquoted(&quotes)).prices(), &flat, 2e-3);
    }
}

#[test]
fn barriers_match_models_whose_leverage_is_known() {
    for name in ["local-vol", "heston-lsv", "sabr-lsv"] {
        let book = case(&format!("{name}-book"));
        let fixed = rows(&book)[0]["ref_fix"]
            .split_whitespace()
            .map(|pair| format!(" --fix {pair}"))
            .collect::<String>();
        let desk = Desk::new(&format!("--model {name}{fixed}"), &case(&format!("{name}-quotes")));
        for (price, row) in desk.price("", &book).prices().into_iter().zip(rows(&book)) {
            let number = |name: &str| row[name].parse::<f64>().unwrap();
            // The quotes do not fix the leverage between them.
            let allowed = if row["strike"].is_empty() { 2e-4 } else { 5e-5 * number("spot") };
            assert_within(&[price], &[number("ref_price")], allowed);
        }
    }
}

#[test]
fn touches_give_the_mixing_whatever_their_quantity() {
    let mut touches =
        "payoff,barrier,lower,upper,expiry,rebate,quantity,market_price\ncash,,,,1,,,\n".to_owned();
    for (row, quantity) in
        rows(&case("heston-lsv-book")).iter().filter(|row| row["strike"].is_empty()).zip([-1e6, 3.0])
    {
        let terms =
            ["payoff", "barrier", "lower", "upper", "expiry", "rebate"].map(|name| row[name].as_str());
        touches += &format!(
            "{},{quantity},{}\n",
            terms.join(","),
            quantity * row["ref_price"].parse::<f64>().unwrap()
        );
    }
    let options =
        "--model heston-lsv --fix v0=0.008 --fix kappa=1.5 --fix theta=0.01 --fix xi=0.4 --fix rho=-0.25";
    let fit = |touches: &str| {
        Desk::with_files(
            &format!("{options} --touches t.csv"),
            &case("heston-lsv-quotes"),
            "fit.csv",
            &[("t.csv", touches)],
        )
    };
    assert_within(&[fit(&touches).first("mixing").parse().unwrap()], &[0.6], 0.01);
    fit(&touches.replace("-1000000,", "1000000,"))
        .fit
        .assert_unusable(&["line 3", "no price for a quantity"]);
    fit(&touches.replace("market_price", "mid")).fit.assert_unusable(&["no row", "market_price"]);
}

#[test]
fn a_column_gives_each_period_its_mixing() {
    let with = |cells: [&str; 6]| -> String {
        QUOTES
            .lines()
            .zip(["mixing"].iter().chain(&cells))
            .map(|(line, cell)| format!("{line},{cell}\n"))
            .collect()
    };
    let desk = Desk::new("--model heston-lsv", &with(["0.3", "", "", "0.8", "0.8", ""]));
    let mixings: Vec<_> = rows(&desk.saved()).into_iter().filter(|row| row["part"] == "mixing").collect();
    assert_eq!([&mixings[0]["value"], &mixings[1]["value"], &desk.first("mixing")], ["0.3", "0.8", "0.3"]);
    for (cells, cause) in [
        (["0.3", "", "", "", "", ""], "missing at expiry 1"),
        (["0.3", "0.4", "", "1", "", ""], "both 0.3 and 0.4"),
        (["60", "", "", "1", "", ""], "line 2, column mixing"),
    ] {
        let desk = Desk::new("--model heston-lsv", &with(cells));
        assert_mentions(&desk.first("status"), &["error", cause]);
        assert_mentions(&desk.price(NO_TOUCH, "expiry\n1\n").column("status")[0], &["error", cause]);
        // Release 0.1 let the column pass.
        assert_eq!(run("calibrate - --model heston", with(cells)).code, 0);
    }
}

#[test]
fn options_that_would_be_ignored_are_refused() {
    for (options, cause) in [
        ("heston --mixing 0.5", "no mixing"),
        ("heston-lsv --mixing -1", "--mixing"),
        ("heston-lsv --per-expiry", "all expiries together"),
        ("heston-lsv --mixing 1 --touches examples/touches.csv", "either"),
        ("local-vol --touches examples/touches.csv", "no mixing"),
        ("local-vol --fix vol=1", "no parameters"),
    ] {
        run(&format!("calibrate - --model {options}"), QUOTES).assert_unusable(&[cause]);
    }
    let bare = run(&format!("price --model heston-lsv --spot 100 --expiry 1 {NO_TOUCH}"), "");
    assert_mentions(&bare.stderr, &["needs a leverage", "--params"]);
}

#[test]
fn cash_dividends_are_fitted_and_saved() {
    let curves = fs::read_to_string(root().join("examples/curves.csv")).unwrap();
    let quotes = QUOTES.replace("0.05,0.01", "usd,abc").replace("0.03,0.02", "usd,abc");
    let desk =
        Desk::with_files("--model local-vol --curves c.csv", &quotes, "fit.csv", &[("c.csv", &curves)]);
    let [call, put] = ["call", "put"]
        .map(|kind| desk.price(&format!("--payoff {kind}"), "strike,expiry\n100,1Y\n").prices()[0]);
    let bond = |expiry: &str| {
        let flags = "--curves c.csv --model bs --vol 0.2 --spot 1 --payoff cash --rate usd";
        run_in(desk.folder.path(), &format!("price {flags} --expiry {expiry}"), "").prices()[0]
    };
    let forward = (100.0 - 1.2 * (bond("4M") + bond("10M"))) / bond("1Y");
    let black = run(
        &format!(
            "price --model bs --vol 0.215 --payoff put --strike 100 --expiry 1 --spot 100 --rate 0.038 --forward {forward}"
        ),
        "",
    );
    assert_within(&[put, call - put], &[black.prices()[0], (forward - 100.0) * bond("1Y")], 2e-3);
    let named = desk.price("--payoff put --curves c.csv", "strike,expiry,rate,dividend\n100,1Y,usd,abc\n");
    assert_within(&named.prices(), &[put], 1e-8);
}

#[test]
fn a_row_may_move_the_spot_and_is_told_if_it_moves_the_rates() {
    let desk = Desk::new("--model heston-lsv --mixing 0.5", QUOTES);
    let ladder = desk.price(&format!("{NO_TOUCH} --greeks --tol 1e-6"), "spot,expiry\n,1\n99.5,1\n100.5,1\n");
    let prices = ladder.prices();
    assert_within(&[prices[2] - prices[1]], &ladder.numbers("delta")[..1], 2e-5);

    let book = "spot,expiry,rate,dividend,forward\n,1,0.06,,\n,1,,0,\n,1,,,105\n130,1,,,\n,2,,,\n";
    let moved = desk.price("--payoff call --strike 1e-6", book);
    let shares = [100.0 * (-0.02_f64).exp(), 100.0, 105.0 * (-0.03_f64).exp()];
    assert_within(&moved.numbers("price")[..3], &shares, 1e-3);
    let causes = ["column rate", "column dividend", "column forward", "130 is far", "last"];
    moved
        .column("status")
        .iter()
        .zip(causes)
        .for_each(|(status, cause)| assert_mentions(status, &["warning", cause]));
    let other = desk.price(NO_TOUCH, "model,expiry\nheston,1\nHeston LSV,1\n").column("status");
    assert!(other[0].contains("contradicts") && other[1] == "ok", "{other:?}");
}

#[test]
fn a_trade_hears_only_of_the_misses_near_its_expiry() {
    let desk = Desk::new("--model local-vol", &QUOTES.replace("100,0.215", "100,0.3"));
    assert_mentions(&desk.first("status"), &["warning", "arbitrage"]);
    let result = desk.price(NO_TOUCH, "expiry\n3M\n9M\n");
    assert_mentions(&result.stderr, &["notice", "arbitrage"]);
    assert_eq!(result.column("status")[0], "ok");
    assert_mentions(&result.column("status")[1], &["warning", "poor fit", "expiry 1"]);
    let split = Desk::new("--model local-vol", &QUOTES.replacen("A,", "a,", 1));
    assert_mentions(
        &split.price(NO_TOUCH, "smile,expiry\nA,1\n").column("status")[0],
        &["warning", "kept apart"],
    );
    let left_out = Desk::new("--model local-vol", &QUOTES.replace("0.185", "18.5"));
    assert_mentions(
        &left_out.price(NO_TOUCH, "expiry\n1\n").column("status")[0],
        &["warning", "left out line 4"],
    );
}

#[test]
fn only_barriers_hear_of_a_doubtful_mixing() {
    let touches = [("t.csv", "payoff,lower,expiry,market_price\nno-touch,95,3M,0.6\n")];
    let desk = Desk::with_files("--model heston-lsv --touches t.csv", QUOTES, "fit.json", &touches);
    let statuses = desk.price("--expiry 3M", "payoff,strike,lower\nput,90,\nno-touch,,85\n").column("status");
    assert_eq!(statuses[0], "ok");
    assert_mentions(&statuses[1], &["warning", "no mixing matches"]);
}

#[test]
fn a_damaged_file_gives_no_price_but_one_saved_again_does() {
    let desk = Desk::new(
        "--model heston-lsv --mixing 0.5",
        &(QUOTES.to_owned() + "B,50,1Y,0,0,45,0.3\nB,50,1Y,0,0,50,0.28\nB,50,1Y,0,0,55,0.27\n"),
    );
    let saved = desk.saved();
    let price = |text: &str| {
        desk.save(text);
        desk.price(NO_TOUCH, "smile,expiry\nA,1\n")
    };
    let whole = price(&saved).prices();
    for end in (1..saved.len() - 2).step_by(37).chain(saved.match_indices('\n').map(|found| found.0 + 1)) {
        let cut = price(&saved[..end]);
        assert!(end == saved.len() || (cut.code > 0 && !cut.stdout.contains("pde")), "{}", &saved[..end]);
    }
    price(&saved.replacen(",0.5,", ",0.7,", 1)).assert_unusable(&["'A'", "checksum"]);
    price(&saved.replacen(",100.0\n", ",100.000001\n", 1)).assert_unusable(&["checksum"]);
    price(&saved.replacen("heston-lsv", "local-vol", 1)).assert_unusable(&["checksum"]);
    price(&saved.replacen(",ok,1.0,", ",ok,2,", 1)).assert_unusable(&["format 2", "upgrade"]);

    let respelled = |cell: &str| {
        cell.parse::<f64>().map_or(cell.into(), |number| format!("{number:.14E}").replace('.', ","))
    };
    let continental =
        saved.lines().map(|line| line.split(',').map(respelled).collect::<Vec<_>>().join(";") + "\r\n");
    assert_eq!(price(&continental.collect::<String>()).prices(), whole);
}

#[test]
fn points_are_percentages() {
    let fx = fs::read_to_string(root().join("examples/quotes.csv")).unwrap();
    let points = fx.replace("10%,-1.2%,0.35%", "10,-1.2,0.35%");
    let fit = |options: &str, quotes: &str| run(&format!("calibrate - --model heston {options}"), quotes);
    let expected = fit("", &fx).stdout;
    assert_eq!(fit("--vol-unit points", &points).stdout, expected);
    assert_eq!(
        fit("--vol-unit points --rr25 -1.2", &points.replace("rr25,", "").replace("-1.2,", "")).stdout,
        expected
    );
    assert_mentions(&fit("", &points).stderr, &["column atm", "--vol-unit points"]);
    assert_mentions(&fit("--vol-unit points", QUOTES).stderr, &["was read as 0.245%"]);
}

#[test]
fn delta_neutral_follows_the_convention_of_delta() {
    let strike = |delta: &str, atm: &str| {
        let quotes = "spot,expiry,rate,dividend,atm,rr25,bf25,bf_type\n150,1Y,0.5%,4.5%,10%,-1.5%,0.3%,market-strangle\n";
        let options =
            format!("--model local-vol --misses m.csv --delta-convention {delta} --atm-convention {atm}");
        let misses = fs::read_to_string(Desk::new(&options, quotes).folder.path().join("m.csv")).unwrap();
        rows(&misses)[0]["strike"].parse::<f64>().unwrap()
    };
    // The forward times exp(∓σ²T/2).
    let [adjusted, plain] = [-0.045_f64, -0.035].map(|exponent| 150.0 * exponent.exp());
    let found = [
        strike("spot-premium-adjusted", "delta-neutral"),
        strike("forward-premium-adjusted", "delta-neutral"),
        strike("spot-premium-adjusted", "delta-neutral-unadjusted"),
        strike("spot", "delta-neutral"),
    ];
    assert_within(&found, &[adjusted, adjusted, plain, plain], 1e-9);
}
