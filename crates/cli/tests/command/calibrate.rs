//! From quotes to a priced book.

use std::fs;

use crate::{assert_mentions, root, rows, run, run_in};

const QUOTES: &str = "\
smile,spot,expiry,rate,dividend,strike,vol
A,100,6M,0.03,0.01,90,0.225
A,100,6M,0.03,0.01,100,0.2
A,100,6M,0.03,0.01,110,0.19
A,100,1Y,0.03,0.01,85,0.235
A,100,1Y,0.03,0.01,100,0.205
A,100,1Y,0.03,0.01,115,0.195
";

/// The quotes as a book of puts, for a model that comes from elsewhere.
fn puts() -> String {
    QUOTES.replacen(",vol", ",quoted", 1)
}

#[test]
fn fitted_parameters_reprice_the_quotes_through_params() {
    let flat = run("price - --model bs --payoff put", QUOTES).prices();
    for (model, file) in [("sabr", "fit.csv"), ("heston", "fit.json"), ("sabr --fix beta=0.5", "fit.csv")] {
        let folder = tempfile::tempdir().unwrap();
        let fitted =
            run_in(folder.path(), &format!("calibrate - --model {model} --per-expiry -o {file}"), QUOTES);
        assert_eq!((fitted.code, fitted.stderr.as_str()), (0, ""));
        let prices = run_in(folder.path(), &format!("price - --payoff put --params {file}"), puts()).prices();
        // The default tolerance on a spot of 100.
        assert!(prices.iter().zip(&flat).all(|(a, b)| (a - b).abs() < 1e-3), "{model}: {prices:?} {flat:?}");
    }
}

#[test]
fn a_fit_reports_its_errors_and_each_miss() {
    let folder = tempfile::tempdir().unwrap();
    let fit = run_in(folder.path(), "calibrate - --model heston --fix kappa=2 --misses misses.csv", QUOTES);
    assert_eq!((fit.column("smile"), fit.numbers("kappa")), (vec!["A".to_owned()], vec![2.0]));
    let misses = rows(&fs::read_to_string(folder.path().join("misses.csv")).unwrap());
    let sizes: Vec<f64> = misses.iter().map(|row| row["miss"].parse::<f64>().unwrap().abs()).collect();
    assert_eq!((sizes.len(), sizes.into_iter().fold(0.0, f64::max)), (6, fit.numbers("worst_error")[0]));
}

#[test]
fn quotes_are_read_like_books() {
    let continental =
        QUOTES.replace(',', ";").replace("0.225", "22,5%").replace('.', ",").replace('\n', "\r\n");
    let fit = |quotes: &str| run("calibrate - --model heston", quotes).stdout;
    assert_eq!(fit(&format!("\u{feff}Quotes\r\n{continental}")), fit(QUOTES));
}

#[test]
fn a_bad_quote_is_left_out_and_said_to_be() {
    let fit = run("calibrate - --model heston", QUOTES.replace("0.235", "23.5"));
    assert_eq!(fit.code, 1);
    assert_mentions(&fit.column("status")[0], &["left out line 5, column vol", "'23.5'"]);
    run("calibrate - --model sabr --fix kappa=1", QUOTES).assert_unusable(&["no parameter 'kappa'"]);

    let fx = fs::read_to_string(root().join("examples/quotes.csv")).unwrap();
    let unsaid = run("calibrate - --model sabr", fx.replace("market-strangle", ""));
    assert_mentions(&unsaid.column("status")[0], &["error: line 2, column bf_type", "missing"]);
}

#[test]
fn a_trade_must_find_its_own_fit() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), "calibrate - --model heston --per-expiry -o fit.csv", QUOTES);
    let book = "smile,expiry,rho\nB,6M,\nA,9M,\nA,6M,0.9\nA@0.5,9M,\n";
    let result = run_in(folder.path(), "price - --payoff put --spot 100 --strike 100 --params fit.csv", book);
    let expected: [&[&str]; 4] = [
        &["'B' is not among"],
        &["no single fit at expiry 0.75", "A@0.5, A@1"],
        &["0.9 contradicts"],
        &["ok"],
    ];
    result.column("status").iter().zip(expected).for_each(|(status, parts)| assert_mentions(status, parts));
}

#[test]
fn a_trade_hears_of_its_fits_warnings_and_of_being_far_from_the_quotes() {
    let folder = tempfile::tempdir().unwrap();
    let statuses = |params: &str, book: &str| {
        run_in(folder.path(), &format!("price - --payoff cash --params {params}"), book).column("status")
    };
    run_in(folder.path(), "calibrate - --model heston --per-expiry -o fit.json", QUOTES);
    let found = statuses("fit.json", "smile,spot,expiry\nA@1,105,18M\nA@1,130,1Y\nA@1,100,5Y\nA@1,100,1W\n");
    assert_eq!(found[0], "ok");
    assert_mentions(&found[1], &["warning", "column spot", "130 is far", "100"]);
    found[2..].iter().for_each(|status| assert_mentions(status, &["warning", "column expiry", "far"]));

    // A fit of release 0.1 tells only its strikes and expiries.
    let old = "smile,model,vol,status,misses\nA,bs,0.2,warning: a poor fit,K90@0.5000=+1.00e-2 K110@1.0000=-1.00e-2\n";
    fs::write(folder.path().join("old.csv"), old).unwrap();
    let found = statuses("old.csv", "spot,expiry\n115,1\n1.25,10\n");
    assert!(found[0].contains("a poor fit") && !found[0].contains("far"), "{}", found[0]);
    assert_mentions(&found[1], &["a poor fit", "90 to 110", "0.5 to 1"]);
}
