//! Curves, periods, schedules and calendars.

use std::fs;

use crate::terms::{assert_close, assert_statuses, book};
use crate::units::years;
use crate::{assert_mentions, root, run, run_in};

/// A file with `content`, for as long as the result is kept, and its path.
fn file(content: impl AsRef<[u8]>) -> (tempfile::NamedTempFile, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, content).unwrap();
    let path = file.path().display().to_string();
    (file, path)
}

#[test]
fn the_timed_cases_are_within_their_error() {
    let result = run_in(
        &root().join("tests/cases/timed"),
        "price book.csv --params params.csv --curves curves.csv",
        "",
    );
    let [errors, slack, references] = ["error", "ref_error", "ref_price"].map(|name| result.numbers(name));
    let prices = result.prices();
    assert_eq!(prices.len(), 52);
    for (index, id) in result.column("id").iter().enumerate() {
        assert!((prices[index] - references[index]).abs() <= errors[index] + slack[index], "{id}");
    }
}

const CURVES: &str = "\
curve,expiry,rate,df,cash
usd,6M,2%,,
usd,1Y,3%,,
shares,3M,,,1.5
shares,2Y,,,1.5
";

#[test]
fn curves_in_every_form_give_the_forward_and_the_discount() {
    // The forward rate is 4% after half a year, and stays so.
    let expected =
        [(-0.005_f64).exp(), (-0.02_f64).exp(), (-0.07_f64).exp(), 100.0 - 1.5 * (-0.005_f64).exp()];
    let factors = format!("usd,0,,1,\nusd,0.5,,{},\nusd,1,0.03,{},", (-0.01_f64).exp(), (-0.03_f64).exp());
    for curves in [
        CURVES.to_owned(),
        CURVES.replace("usd,6M,2%,,\nusd,1Y,3%,,", &factors),
        format!("\u{feff}Curves\r\n{}", CURVES.replace(',', ";").replace('.', ",").to_uppercase()),
        CURVES.replace("expiry,rate", "Date,Zero Rate").replace("1Y", "2028-01-08") + "paid,2026-12-01,,,9\n",
    ] {
        let (_file, path) = file(curves);
        let rows = ["3M,usd,,", "9M,usd,,", "2Y,usd,,", "1Y,usd,shares,foreign"];
        let options = format!("--payoff cash --curves {path} --as-of 2027-01-08");
        assert_close(&book("expiry,rate,dividend,payout", &rows, &options).prices(), &expected, 1e-12);
        assert_close(
            &book("expiry,spot", &["9M,1"], &format!("{options} --rate usd")).prices(),
            &expected[1..2],
            1e-12,
        );
    }
}

#[test]
fn a_bad_curve_fails_only_its_trades() {
    let long: String =
        (1..=knockout::Curve::MAX_PILLARS + 1).map(|day| format!("long,{day}D,1%,,\n")).collect();
    let (_file, path) = file(format!(
        "{CURVES}{long}back,1Y,1%,,\nback,6M,1%,,\nbare,1Y,3,,\nboth,1Y,3%,0.9,\nhigh,1Y,0.75,,\nchf,1Y,0,,\nchf.,2Y,1%,,\n"
    ));
    let rows = ["usd", "eur", "back", "bare", "both", "shares", "long", "high", "chf"];
    assert_statuses(
        &book("rate", &rows, &format!("--payoff cash --curves {path}")),
        &[
            &["ok"],
            &["error: line 3, column rate", "'eur' is an unknown curve", "back, bare"],
            &["error", "'back'", "out of order", "'6M'"],
            &["error", "3%"],
            &["error", "give one of them"],
            &["error", "cash dividends"],
            &["error", "at most"],
            &["warning", "75%"],
            &["warning", "'chf' and of 'chf.'"],
        ],
    );
    assert_statuses(&book("rate", &["usd"], "--payoff cash"), &[&["error", "--curves"]]);
    book("spot", &["1"], &format!("--payoff cash --curves {path} --rate eur"))
        .assert_unusable(&["--rate", "unknown curve"]);
    let (_file, path) = file("expiry,rate\n1,3%\n");
    book("spot", &["1"], &format!("--payoff cash --curves {path}")).assert_unusable(&["no column curve"]);
}

#[test]
fn periods_of_parameters() {
    let (_file, path) = file(
        "smile,until,model,vol,nu,rho
two,6M,bs,0.1,,
two,,bs,0.7,,
stale,2026-01-01,bs,0.9,,
stale,,bs,0.5,,
same,0.5,sabr,0.5,0,0
same,1,sabr,0.3,0,0
mixed,0.5,bs,0.2,,
mixed,1,sabr,0.2,0.1,0
back,1,bs,0.2,,
back,0.5,bs,0.2,,
open,,bs,0.2,,
open,1,bs,0.2,,
slip,0.5,bs,0.2,,
Slip,,bs,0.3,,
",
    );
    let flags = "--payoff call --strike 100 --spot 100 --expiry 1 --as-of 2027-01-08";
    let result = run(
        &format!("price - {flags} --params {path}"),
        "smile\ntwo\nstale\nsame\nmixed\nback\nopen\nslip\n",
    );
    // The variances 0.01 and 0.49 average to that of 50%.
    let flat = run(&format!("price {flags} --model bs --vol 0.5"), "").prices();
    let prices: Vec<f64> = result.column("price")[..3].iter().map(|price| price.parse().unwrap()).collect();
    assert_close(&prices, &[flat[0]; 3], 1e-3);
    assert_statuses(
        &result,
        &[
            &["ok"],
            &["ok"],
            &["warning", "line 7, column vol", "first row's 0.5"],
            &["error", "same model"],
            &["error", "out of order"],
            &["error", "appears twice", "until"],
            &["warning", "a period", "'Slip'"],
        ],
    );
}

const KNOCK_OUT: &str = "--payoff call --strike 100 --barrier down-out --as-of 2027-01-08";

#[test]
fn windows() {
    let rows = ["0,91D", ",2027-04-09", "2026-06-01,91D", "0,2Y", "2026-06-01,2026-12-01"];
    let result = book("barrier_start,barrier_end", &rows, &format!("{KNOCK_OUT} --lower 95"));
    assert_close(&result.prices(), &[5.67347, 5.67347, 5.67347, 4.98218, 9.41340], 1e-3);
    assert_statuses(
        &book("barrier_start,barrier_end", &["6M,3M", "2Y,", "0,91"], &format!("{KNOCK_OUT} --lower 95")),
        &[&["error", "ends before it starts"], &["error", "starts after expiry"], &["warning", "91D"]],
    );
}

#[test]
fn levels_in_every_form_of_a_list() {
    let rows = [
        "80;90.5;85,3M;0.5",
        "\"[80, 90.5, 85]\",\"[\"\"3M\"\", 0.5]\"",
        "99;80;90.5;85;1,2026-01-01;3M;6M;1Y",
    ];
    let prices = book("lower,level_until", &rows, KNOCK_OUT).prices();
    let flat = book("lower,level_until", &["90.5,", "80,"], KNOCK_OUT).prices();
    assert!(prices == [prices[0]; 3] && flat[0] < prices[0] && prices[0] < flat[1]);

    let flags = format!("{KNOCK_OUT} --model bs --vol 0.2 --expiry 1 --rate 3%");
    let json = r#"[{"spot": 100, "lower": [80, 90.5, 85], "level_until": ["3M", 0.5]}]"#;
    assert_eq!(crate::price(&flags, json).prices(), prices[..1]);
    assert_eq!(
        crate::price(&flags, "spot;lower;level_until\n100;\"80;90,5;85\";\"0,25;0,5\"\n").prices(),
        prices[..1]
    );
    assert_eq!(
        book("spot", &["100"], &format!("{KNOCK_OUT} --lower 80;90.5;85 --level-until 3M;6M")).prices(),
        prices[..1]
    );

    assert_statuses(
        &book(
            "lower,level_until",
            &["80;90,", "80;90;85,0.5", "80,0.5", "80;90;85,0.5;0.25", "80;x,0.5", "80;-1,0.5"],
            KNOCK_OUT,
        ),
        &[
            &["unequal length"],
            &["unequal length"],
            &["unequal length"],
            &["out of order"],
            &["'x'"],
            &["above 0"],
        ],
    );
}

#[test]
fn fixings_and_the_words_for_monitoring() {
    let options = format!("{KNOCK_OUT} --lower 95 --expiry 3M");
    let rows = [",3", ",monthly", "1M;2M;3M,", "2026-12-01;1M;2M;3M,3", ",13", ",Weekly", ",63", ",daily"];
    let prices = book("fixings,monitoring", &rows, &options).prices();
    assert_close(&prices, &[0, 0, 0, 0, 4, 4, 6, 6].map(|index| prices[index]), 1e-3);
    // Below the strike, a look at expiry changes nothing, and neither does one that is over.
    let vanilla = book("barrier,strike", &["none,100"], "--payoff call --expiry 3M").prices()[0];
    assert_close(
        &book("fixings,monitoring", &["3M,", "2026-12-01,"], &options).prices(),
        &[vanilla; 2],
        1e-3,
    );
    assert_statuses(
        &book("fixings,monitoring", &["2M;1M,", "1M;4M,", "1M;2M,daily", ",often"], &options),
        &[
            &["error", "out of order"],
            &["error", "'4M' is after expiry"],
            &["error", "clear one"],
            &["error", "weekly"],
        ],
    );
}

#[test]
fn a_knock_in_knock_out_and_its_history() {
    let rows = [
        "down-out,,",
        "double-out,120,",
        "up-in-down-out,120,",
        "up-in-down-out,120,in",
        "up-in-down-out,120,out",
    ];
    let options = "--payoff put --strike 110 --lower 80";
    let prices = book("barrier,upper,touched", &rows, options).prices();
    assert_close(&prices[2..], &[prices[0] - prices[1], prices[0], 0.0], 1e-9);
    assert_statuses(
        &book("barrier,upper,touched", &["down-in-up-out,120,true"], options),
        &[&["error", "in or out"]],
    );
}

#[test]
fn overnight_before_a_weekend() {
    let rows =
        ["call,1.1,,,ON", "call,1.1,,,2027-01-11", "DNT,,1.0912,1.1088,ON", "DNT,,1.0912,1.1088,2027-01-11"];
    let overnight = |options: &str| {
        book("payoff,strike,lower,upper,expiry", &rows, &format!("--vol 8% --spot 1.1 {options}"))
    };
    let prices = overnight("--as-of 2027-01-08 --calendar weekends").prices();
    assert_eq!((prices[0], prices[2]), (prices[1], prices[3]));
    assert_mentions(&overnight("--as-of 2027-01-08").column("status")[0], &["warning", "--calendar"]);
    overnight("--as-of 2027-01-07").prices();
    overnight("--calendar weekends").assert_unusable(&["--as-of"]);
}

#[test]
fn holidays_in_every_form() {
    let utf16: Vec<u8> =
        "\u{feff}2027-01-11\r\n2027-02-08\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for holidays in [
        b"2027-01-11\n2027-02-08".as_slice(),
        b"date\n2027-01-11\n2027-02-08\n",
        b"2027-01-11,Holiday\n2027-02-08,Holiday\n",
        b"Closed days\nHoliday;Date\nF\xeate;11.01.2027\nAutre;08.02.2027\n",
        br#"["2027-01-11", "2027-02-08"]"#,
        br#"[{"date": "2027-01-11"}, {"date": "2027-02-08"}]"#,
        &utf16,
    ] {
        let (_file, path) = file(holidays);
        let (times, _) = years(&["ON", "1M"], &format!("--as-of 2027-01-08 --calendar {path}"));
        assert_close(&times, &[4.0 / 365.0, 32.0 / 365.0], 1e-12);
    }
    for holidays in ["date\n2027-01-11\n2027-02-30\n", "2027-01-11\n\n2027-02-30\n"] {
        let (_file, path) = file(holidays);
        book("payoff", &["cash"], &format!("--as-of 2027-01-08 --calendar {path}"))
            .assert_unusable(&["line 3", "2027-02-30"]);
    }
}

#[test]
fn daily_means_the_business_days_of_a_calendar() {
    let rows = ["daily,", ",2027-01-11;2027-01-12;2027-01-13;2027-01-14;2027-01-15"];
    let prices =
        book("monitoring,fixings", &rows, &format!("{KNOCK_OUT} --lower 99 --expiry 1W --calendar weekends"))
            .prices();
    assert_eq!(prices[0], prices[1]);
}

#[test]
fn fits_and_pictures_on_curves() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("curves.csv"), CURVES).unwrap();
    let quotes = "expiry,strike,vol\n9M,90,0.225\n9M,100,0.2\n9M,110,0.19\n";
    let market = "--spot 100 --rate usd --curves curves.csv";
    let go = |arguments: &str, input: &str| run_in(folder.path(), &format!("{arguments} {market}"), input);
    assert_eq!(go("calibrate - --model heston -o fit.csv", quotes).code, 0);
    let fitted = go("price - --payoff put --params fit.csv", &quotes.replace("vol", "quoted")).prices();
    assert_close(&fitted, &go("price - --payoff put --model bs", quotes).prices(), 1e-3);

    let trade = "--model bs --vol 0.2 --payoff no-touch --upper 120 --expiry 1";
    assert_mentions(
        &go(&format!("plot profile {trade}"), "").stdout,
        &["on curves", "black-scholes at 20.00%"],
    );
    assert_mentions(&go("plot smile - --model heston", quotes).stdout, &["<svg"]);
    go(&format!("plot orders {trade}"), "").assert_unusable(&["flat rates"]);
}
