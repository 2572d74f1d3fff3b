//! `knockout risk`.

use std::fs;

use tempfile::TempDir;

use crate::{CLEAN, Row, Run, assert_mentions, changed, price, root, rows, run, run_in, with_column};

fn risk(options: &str, book: &str) -> Run {
    run(&format!("risk - {options}"), book)
}

/// These cells of each row of the result, joined.
fn cells(result: &Run, names: &[&str]) -> Vec<String> {
    let joined = |row: &Row| names.iter().map(|&name| row[name].as_str()).collect::<Vec<_>>().join(" ");
    rows(&result.stdout).iter().map(joined).collect()
}

/// A folder with `quotes.csv`, and `fit.csv` from these options.
fn fitted(quotes: &str, options: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("quotes.csv"), quotes).unwrap();
    assert_eq!(
        run_in(folder.path(), &format!("calibrate quotes.csv {options} --output fit.csv"), "").code,
        0
    );
    folder
}

fn example(name: &str) -> String {
    fs::read_to_string(root().join("examples").join(name)).unwrap()
}

/// The conversion of α is exact for one sign of the carry only.
#[test]
fn each_sensitivity_is_that_of_the_price_in_its_cell() {
    let names = ["spot", "rate", "dividend", "alpha", "nu", "rho", "beta"];
    for dividend in [0.01, 0.07] {
        let values = [100.0, 0.04, dividend, 1.26, 0.5, -0.3, 0.6];
        let row = |index: usize, step: f64| {
            let cell = |(own, value): (usize, &f64)| {
                (value * if own == index { 1.0 + step } else { 1.0 }).to_string()
            };
            values.iter().enumerate().map(cell).collect::<Vec<_>>().join(",") + "\n"
        };
        let flags = "--model sabr --payoff one-touch --payout foreign --upper 125 --expiry 1 --quantity=-3";
        let header = names.join(",") + "\n";
        let found = rows(&risk(flags, &(header.clone() + &row(0, 0.0))).stdout);
        let moved: String =
            (0..names.len()).flat_map(|index| [row(index, 2e-3), row(index, -2e-3)]).collect();
        let prices = price(&format!("{flags} --tol 1e-7"), header + &moved).numbers("price");
        for ((name, value), pair) in names.iter().zip(values).zip(prices.chunks(2)) {
            let own: f64 =
                found.iter().find(|row| row["factor"] == *name).unwrap()["sensitivity"].parse().unwrap();
            let difference = (pair[0] - pair[1]) / (4e-3 * value);
            assert!((own / difference - 1.0).abs() < 0.01, "{name}: {own} {difference}");
        }
    }
}

/// The forward passes the barrier for certain, so the call is worth S − K·exp(−rT).
#[test]
fn a_carry_that_no_grid_follows_has_its_risk_too() {
    let trade =
        "--model black-scholes --vol 1e-6 --payoff call --barrier up-in --spot 100 --strike 100 --upper 103";
    let result = run(&format!("risk {trade} --expiry 1 --rate 0.06"), "");
    let exact = [1.0, 100.0 * (-0.06_f64).exp(), -100.0, 0.0];
    let found = result.numbers("sensitivity");
    assert!(
        found.len() == 4 && found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-4),
        "{found:?}"
    );
    assert_eq!(result.stderr, "");
}

#[test]
fn pillars_dividends_and_periods_have_their_times_and_sources() {
    let options = "--spot 100 --expiry 1Y --rate usd --dividend abc --curves examples/curves.csv \
        --params examples/periods.csv --payoff call --strike 100";
    let found = cells(&run(&format!("risk {options}"), ""), &["row", "factor", "expiry", "unit", "source"]);
    let market = [
        "1 spot  cash ",
        "1 rate 0.25 rate usd",
        "1 rate 1.0 rate usd",
        "1 rate 2.0 rate usd",
        "1 dividend  rate abc",
    ];
    assert_eq!(found[..5], market);
    assert!(found[5].starts_with("1 dividend 0.333") && found[5].ends_with("cash abc"));
    assert_eq!([&found[10], &found[15]], ["1 xi 0.5  ABC", "1 xi   ABC"]);
}

#[test]
fn totals_add_up_on_any_threads_and_say_what_they_lack() {
    let (each, total) = (risk("", CLEAN), risk("--total --threads 1", CLEAN));
    assert_eq!(cells(&each, &["row", "id"])[8..10], ["1 a", "2 b"]);
    let each = each.numbers("sensitivity");
    let sums: Vec<f64> = each[..9].iter().zip(&each[9..]).map(|(a, b)| a + b).collect();
    assert_eq!((total.numbers("sensitivity"), total.code, total.stderr.as_str()), (sums, 0, ""));
    assert_eq!(total.stdout, risk("--total --threads 3", CLEAN).stdout);

    let broken = risk("--total", &changed(&[("up-out", "sideways")]));
    let statuses = cells(&broken, &["id", "status"]);
    assert!(broken.code == 1 && statuses.len() == 10 && statuses[0].starts_with("a error: line 2"));
    statuses[1..].iter().for_each(|status| assert_mentions(status, &["1 of 2 trades failed"]));

    assert_eq!(rows(&risk("--total", &with_column("pair", ["EURUSD", "GBP/USD"])).stdout).len(), 18);
    assert_mentions(&risk("--total", &changed(&[("1250", "1260")])).stderr, &["at different spots"]);
}

#[test]
fn buckets_are_named_as_the_quotes_were_given() {
    let wings = "spot,expiry,atm,put25,call25\n1.25,6M,10%,11%,9.8%\n";
    for (quotes, flags, names) in [
        (example("quotes.csv").replace("market-strangle", "smile-strangle"), "", ["atm", "rr25", "bf25"]),
        (wings.into(), "--delta-convention spot --atm-convention forward", ["atm", "put25", "call25"]),
    ] {
        let folder = fitted(&quotes, &format!("--model local-vol {flags}"));
        let call = format!(
            "risk --payoff no-touch --lower 1.1 --expiry 6M --params fit.csv --quotes quotes.csv {flags}"
        );
        let result = run_in(folder.path(), &call, "");
        assert_eq!(
            result.column("factor"),
            [["spot", "rate", "dividend"], names].concat(),
            "{}",
            result.stderr
        );
    }
}

#[test]
fn each_trade_takes_the_quotes_of_its_own_fit() {
    let folder = fitted(&example("surface.csv"), "--model heston --per-expiry");
    let book = "payoff,strike,spot,expiry,model,vol,smile\ncall,1.3,1.25,3M,,,ABCXYZ\ncall,1.3,1.25,1Y,,,ABCXYZ\n\
        call,1.3,1.25,1Y,black-scholes,0.1,\n";
    let result = run_in(folder.path(), "risk - --params fit.csv --quotes quotes.csv", book);
    let found = cells(&result, &["factor", "row", "expiry"]);
    assert_eq!(
        found.iter().filter(|row| row.starts_with("atm")).collect::<Vec<_>>(),
        ["atm 1 0.25", "atm 2 1.0"]
    );
    assert_mentions(&result.stderr, &["line 4", "no risk to the quotes"]);
}

#[test]
fn quotes_that_are_not_the_fits_are_refused_with_the_cause() {
    let quotes = example("vols.csv");
    let last = quotes.lines().last().unwrap();
    for model in ["local-vol", "heston"] {
        let folder = fitted(&quotes, &format!("--model {model}"));
        let with = |quotes: &str, options: &str| {
            let trade = "--payoff call --strike 100 --spot 100 --expiry 6M";
            run_in(folder.path(), &format!("risk {trade} --params fit.csv --quotes - {options}"), quotes)
        };
        assert_eq!(with(&quotes, "").code, 0);
        with(&quotes.replace("ABC", "XYZ"), "").assert_unusable(&["are on XYZ", "have ABC"]);
        with(&quotes.replace("ABC,100", "ABC,101"), "").assert_unusable(&["a spot of 101"]);
        with(&quotes.replace("3M", "4M"), "").assert_unusable(&["the expiry 0.333"]);
        with(&quotes.replace(last, ""), "").assert_unusable(&["strike"]);
        with(&quotes.replace("20.0%", "21.0%"), "").assert_unusable(&["not the best"]);
        with(&quotes, "--fix rho=0.9").assert_unusable(&["rho"]);
    }
}

#[test]
fn the_picture_has_a_disc_for_each_quote() {
    let folder = fitted(&example("vols.csv"), "--model local-vol");
    let call = "plot vega - --params fit.csv --quotes quotes.csv";
    let svg = run_in(folder.path(), call, example("knock-out.csv")).stdout;
    let picture = roxmltree::Document::parse(&svg).unwrap();
    let is_disc = |node: &roxmltree::Node<'_, '_>| {
        node.has_tag_name("circle") && node.attribute("opacity") == Some("0.6")
    };
    assert_eq!(picture.descendants().filter(is_disc).count(), 10);
    assert_mentions(&svg, &["ABC: by expiry", "short"]);
    run_in(folder.path(), &format!("{call} --row 2"), example("knock-out.csv"))
        .assert_unusable(&["has 1 trades"]);
}
