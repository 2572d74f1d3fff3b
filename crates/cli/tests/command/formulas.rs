//! The user's own models, through `--define`, and the terms of the series.

use std::fs;

use crate::{CLEAN, Run, assert_mentions, price, root, rows, run, run_in};

/// Heston's model under other names, of which one is another spelling of `vol`.
const RENAMED: &str = r#"
name = "renamed"
factor = "v"
start = "start_vol^2"
range = [0, inf]
spot_volatility = "sqrt(v)"
factor_drift = "speed * (level - v)"
factor_volatility = "sigma * sqrt(v)"
correlation = "rho"

[parameters]
start_vol = { min = 0, guess = 0.2 }
speed = { min = 0, default = 2 }
level = { min = 0, guess = 0.04 }
sigma = { min = 0, guess = 0.5 }
rho = { min = -1, max = 1, guess = -0.5 }
"#;

const TRADE: &str = "--payoff call --barrier up-out --spot 100 --strike 100 --upper 125 --expiry 1";
const HESTON: &str = "--model heston --v0 0.04 --kappa 2 --theta 0.05 --xi 0.5 --rho -0.6";

/// Runs in a folder with `files`, and with `definition` as `m.toml`.
fn defined(definition: &str, files: &[(&str, &str)], arguments: &str, input: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files.iter().chain(&[("m.toml", definition)]) {
        fs::write(folder.path().join(name), text).unwrap();
    }
    run_in(folder.path(), &format!("{arguments} --define m.toml"), input)
}

fn renamed(options: &str, book: &str) -> Run {
    defined(RENAMED, &[], &format!("price - {TRADE} {options}"), book)
}

#[test]
fn parameters_are_columns_and_flags_beside_those_of_other_models() {
    let expected = run(&format!("price {TRADE} {HESTON}"), "").prices()[0];
    let flags = "--model renamed --start-vol 20% --level 0.05 --sigma 0.5 --rho -0.6";
    defined(RENAMED, &[], &format!("price {TRADE} {flags}"), "").assert_near(&[expected]);
    let book = "model;Start Vol;level;correlation;v0;kappa;theta;xi\nRenamed;0,2;5%;-0,6;;;;\nheston;;;-0,6;0,04;2;0,05;0,5\n";
    let mixed = renamed("--sigma 0.5", book);
    assert_eq!(mixed.prices().len(), 2);
    mixed.assert_near(&[expected; 2]);
}

#[test]
fn a_parameter_that_is_missing_misspelled_or_not_the_models_is_named() {
    let book = "model,start_vol,level,sigma,rho,nu\nrenamed,,1,1,0,\nrenamed,0.2,abc,1,0,\nrenamed,0.2,0.05,-1,0,\n\
        renamed,0.2,0.05,0.5,0,0.3\nsabr,0.2,,,0,0.3\nrenamd,,,,,\n";
    let expected: [&[&str]; 6] = [
        &["error", "start_vol is missing"],
        &["error", "column level", "'abc'"],
        &["error", "sigma is -1"],
        &["warning", "renamed has no nu"],
        &["warning", "sabr has no start_vol"],
        &["error", "renamed", "--define"],
    ];
    let statuses = renamed("--vol 0.2", book).column("status");
    statuses.iter().zip(expected).for_each(|(status, parts)| assert_mentions(status, parts));
    let slip =
        renamed("--model renamed --start-vol 0.2 --level 0.05 --sigma 0.5 --rho 0", "quantity,sped\n1,3\n");
    assert_mentions(&slip.column("status")[0], &["warning", "is it speed?"]);
}

#[test]
fn names_that_mean_something_else_are_refused() {
    for (old, new, cause) in [
        ("level", "strike", "the column strike"),
        ("level", "k", "the column strike"),
        ("level", "gamma", "a column of the result"),
        ("level", "order", "an option"),
        ("level", "Speed", "would also be 'speed'"),
        ("renamed", "heston", "built-in"),
        ("renamed", "my-lsv", "leverage"),
    ] {
        defined(&RENAMED.replace(old, new), &[], "price -", CLEAN).assert_unusable(&["m.toml", cause]);
    }
    let other = RENAMED.replace("default = 2", "default = 3");
    defined(RENAMED, &[("n.toml", &other)], "price - --define=n.toml", CLEAN)
        .assert_unusable(&["another definition"]);
    let slip = defined(&RENAMED.replace("(level - v)", "(levl - v)"), &[], "price -", CLEAN);
    slip.assert_unusable(&["factor_drift", "did you mean 'level'?"]);
}

#[test]
fn periods_take_their_start_from_the_first() {
    let periods = "smile,until,model,start_vol,level,sigma,rho\nABC,6M,renamed,0.2,0.04,0.5,-0.6\nABC,,renamed,,0.06,0.4,-0.7\n";
    let price =
        |periods: &str| defined(RENAMED, &[("p.csv", periods)], &format!("price {TRADE} --params p.csv"), "");
    let expected = run(&format!("price {TRADE} --params examples/periods.csv"), "").prices();
    assert_eq!(price(periods).column("status"), ["ok"]);
    price(periods).assert_near(&expected);
    assert_mentions(
        &price(&periods.replace("renamed,,", "renamed,0.3,")).stderr,
        &["warning", "first row's"],
    );
}

#[test]
fn fits_and_surfaces_hold_their_definition() {
    let quotes = fs::read_to_string(root().join("examples/surface.csv")).unwrap();
    let barriers = fs::read_to_string(root().join("examples/barriers.csv")).unwrap();
    let fixed = [
        "--fix start_vol=0.1 --fix speed=3 --fix level=0.015 --fix sigma=0.35",
        "--fix v0=0.01 --fix kappa=3 --fix theta=0.015 --fix xi=0.35",
    ];
    let surface = |model: &str, fixed: &str| {
        defined(
            RENAMED,
            &[],
            &format!("calibrate - --model {model}-lsv --mixing 0.6 --fix rho=-0.3 {fixed}"),
            &quotes,
        )
        .stdout
    };
    let prices = |fit: &str, book: &str| {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("fit.csv"), fit).unwrap();
        run_in(folder.path(), "price - --params fit.csv", book)
    };
    let own = surface("renamed", fixed[0]);
    let [found, expected] = [&own, &surface("heston", fixed[1])].map(|fit| prices(fit, &barriers).prices());
    assert!(found.iter().zip(&expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-5), "{found:?} {expected:?}");
    prices(&own.replace("(level - v)", "(level + v)"), &barriers).assert_unusable(&["checksum"]);

    let strikes = "spot,expiry,strike,vol\n100,1,90,0.225\n100,1,100,0.2\n100,1,110,0.19\n";
    let plain = defined(RENAMED, &[], "calibrate - --model renamed --fix speed=1 --fix Level=0.04", strikes);
    let puts = "payoff,spot,expiry,strike\nput,100,1,90\nput,100,1,100\nput,100,1,110\n";
    let flat = price("--model bs --payoff put", strikes).prices();
    // The default tolerance on a spot of 100.
    assert!(prices(&plain.stdout, puts).prices().iter().zip(flat).all(|(a, b)| (a - b).abs() < 1e-3));
}

#[test]
fn the_terms_add_up_to_the_price_at_their_order() {
    let book = CLEAN.to_owned() + "c,sabr,call,up-out,1250,1200.5,,1500,0.25,0.037,0.01,,0.3,-0.5\n";
    let terms = run("series - --order 3 --quantity -2", &book);
    assert_eq!(terms.code, 1);
    assert_mentions(&terms.column("status")[2], &["error: line 4", "vol is missing"]);
    let sums = price("--order 3 --quantity -2", CLEAN).numbers("price");
    for (row, sum) in rows(&terms.stdout).iter().zip(sums) {
        let total: f64 = (0..=3).map(|order| row[&format!("term_{order}")].parse::<f64>().unwrap()).sum();
        assert!((total - sum).abs() < 1e-9, "{total} {sum}");
    }
    let flags = "--model renamed --start-vol 0.2 --level 0.05 --sigma 0.5 --rho -0.6";
    let own = defined(RENAMED, &[], &format!("series --order 2 {TRADE} {flags}"), "").numbers("term_2");
    assert!(
        (own[0] - run(&format!("series --order 2 {TRADE} {HESTON}"), "").numbers("term_2")[0]).abs() < 1e-9
    );
    let picture = defined(RENAMED, &[], &format!("plot profile {TRADE} {flags}"), "");
    assert_mentions(&picture.stdout, &["renamed: start_vol 0.2"]);
}
