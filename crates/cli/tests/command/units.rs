//! Units and times that are probably not what was meant, and the length of messages.

use crate::terms::{assert_close, assert_statuses, book};
use crate::{assert_mentions, price, run};

/// The years to each expiry, as a bond's price tells them.
pub(crate) fn years(expiries: &[&str], options: &str) -> (Vec<f64>, crate::Run) {
    let result = book("expiry", expiries, &format!("--payoff cash {options}"));
    let years =
        result.column("price").iter().map(|price| -price.parse().unwrap_or(f64::NAN).ln() / 0.03).collect();
    (years, result)
}

#[test]
fn days_taken_for_years() {
    let (times, result) = years(&["30", "30Y", "15", "20.5", "91"], "");
    assert_close(&times, &[30.0, 30.0, 15.0, 20.5, 91.0], 1e-10);
    assert_statuses(&result, &[&["warning", "'30'", "30D"], &["ok"], &["ok"], &["ok"], &["warning", "91D"]]);
    assert_statuses(&book("payoff,spot", &["cash,1"], "--expiry 30"), &[&["warning", "30D"]]);
    book("payoff,spot", &["cash,1"], "--expiry 30Y").prices();
}

#[test]
fn times_of_day_count_when_both_ends_have_one() {
    let expiries = ["2027-01-08T15:00", "1/9/2027 3:00 PM", "2027-01-10", "2027-01-10 00:00:00"];
    let (times, result) = years(&expiries, "--as-of 2027-01-08T09:00 --date-order mdy");
    result.prices();
    assert_close(&times, &[0.25, 1.25, 2.0, 2.0].map(|days| days / 365.0), 1e-12);

    let expiries = [
        "2027-01-08T10:00-05:00",
        "2027-01-09T00:00Z",
        "2027-01-08T15:00",
        "2027-01-08T08:00Z",
        "2027-01-08",
    ];
    let (times, result) = years(&expiries, "--as-of 2027-01-08T10:00+01:00");
    assert_close(&times[..2], &[0.25, 0.625].map(|days| days / 365.0), 1e-12);
    assert_statuses(
        &result,
        &[
            &["ok"],
            &["ok"],
            &["warning", "time zone"],
            &["error", "before the as-of"],
            &["warning", "is today"],
        ],
    );
    let (_, result) = years(&["2027-01-08T15:00", "2027-01-09T15:00"], "--as-of 2027-01-08");
    assert_statuses(&result, &[&["warning", "priced as expired", "--as-of"], &["ok"]]);
}

#[test]
fn a_date_over_a_century_away() {
    let (_, result) = years(&["2127-01-08", "2207-01-08", "101Y"], "--as-of 2027-01-08");
    assert_statuses(&result, &[&["ok"], &["error", "over 100 years"], &["error", "over 100 years"]]);
}

#[test]
fn percentages_without_their_sign() {
    let result =
        book("payoff,rate,dividend", &["cash,0.5,0", "cash,0,-0.25", "cash,50%,0", "cash,0.45,0"], "");
    assert_statuses(&result, &[&["warning", "0.5%"], &["warning", "-0.25%"], &["ok"], &["ok"]]);
    let rows = ["sabr,0.2,50,,,,", "heston,,,50,0.04,1,0.04", "sabr,0.2,0.5,,,,0.3", "sabr,0.2,5000%,,,,"];
    assert_statuses(
        &book("model,vol,nu,xi,v0,kappa,theta", &rows, "--payoff cash --rho 0"),
        &[
            &["warning", "column nu", "50%"],
            &["warning", "column xi", "50%"],
            &["warning", "without lambda"],
            &["ok"],
        ],
    );
}

#[test]
fn a_parameter_under_another_systems_name() {
    let book = "model,v0,kappa,theta,sigma,rho,payoff,spot,strike,expiry\nheston,0.04,1.5,0.04,0.5,-0.6,call,100,100,1\n";
    assert_mentions(&price("", book).stderr, &["xi is missing", "sigma was found", "called xi here"]);
    assert_mentions(&price("", book.replace("sigma", "Vol of Vol")).stderr, &["Vol of Vol was found"]);
}

#[test]
fn messages_stay_short_whatever_the_input() {
    let long = "x".repeat(100_000);
    let hints: Vec<String> = (0..3000).map(|index| format!("rebate_leg_{index},notional_{index}")).collect();
    let quotes = format!("smile,spot,expiry,strike,vol\n{}", format!("{long},100,1,90,x\n").repeat(20));
    let many = format!("spot,expiry,strike,vol\n{}", "100,1,90,x\n".repeat(5000));
    for result in [
        book(&format!("payoff,strike{}", "_".repeat(100_000)), &[&format!("call,{long}")], ""),
        book(&format!("payoff,spot,{}", hints.join(",")), &["cash,1"], ""),
        book("payoff,upper,level_until", &[&format!("no-touch,{}1,{long}", "1;".repeat(50_000))], ""),
        run("calibrate - --model sabr", quotes),
        run("calibrate - --model sabr", many),
    ] {
        let longest = result.column("status").iter().map(String::len).max().expect(&result.stderr);
        assert!(
            (3..2000).contains(&longest) && result.stderr.len() < 4000,
            "{longest}, {}",
            result.stderr.len()
        );
    }
}
