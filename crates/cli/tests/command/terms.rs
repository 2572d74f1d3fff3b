//! Terms of a trade beyond the plainest: history, payout, touches, rebates by side, the forward and α.

use crate::{Run, assert_mentions, price, run};

/// A book of these rows, in which other columns are those of a plain Black-Scholes trade.
pub(crate) fn book(header: &str, rows: &[&str], options: &str) -> Run {
    let mut flags = options.to_owned();
    let plain = [("model", "bs"), ("vol", "20%"), ("spot", "100"), ("expiry", "1Y"), ("rate", "3%")];
    for (name, value) in plain {
        if !header.split(',').any(|own| own == name) && !options.contains(&format!("--{name} ")) {
            flags += &format!(" --{name} {value}");
        }
    }
    price(&flags, format!("{header}\n{}\n", rows.join("\n")))
}

#[track_caller]
pub(crate) fn assert_close(actual: &[f64], expected: &[f64], allowed: f64) {
    let is_close = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= allowed);
    assert!(is_close && actual.len() == expected.len(), "{actual:?} should be {expected:?}");
}

/// Checks each row's status for its parts.
#[track_caller]
pub(crate) fn assert_statuses(result: &Run, expected: &[&[&str]]) {
    let statuses = result.column("status");
    assert_eq!(statuses.len(), expected.len(), "{}", result.stderr);
    statuses.iter().zip(expected).for_each(|(status, parts)| assert_mentions(status, parts));
}

/// The Black-Scholes call at the money, and the discount factor, for the trades of [`book`].
const CALL: f64 = 9.413403;
const DISCOUNT: f64 = 0.9704455;

#[test]
fn a_touched_barrier() {
    let rows = [
        "down-out,95,,,,TRUE",
        "down-out,95,,2,,yes",
        "down-out,95,,2,expiry,1",
        "down-in,95,,2,,true",
        "down-out,95,,,,FALSE",
        "down-out,95,,,,",
        "none,,,,,true",
    ];
    let result =
        book("barrier,lower,upper,rebate,rebate_at,barrier_hit", &rows, "--payoff call --strike 100");
    assert_close(&result.prices(), &[0.0, 0.0, 2.0 * DISCOUNT, CALL, 4.98218, 4.98218, CALL], 1e-5);

    let rows = ["one-touch,hit,true", "one-touch,expiry,true", "no-touch,,true"];
    assert_close(
        &book("payoff,rebate_at,touched", &rows, "--upper 120").prices(),
        &[0.0, DISCOUNT, 0.0],
        1e-7,
    );
}

#[test]
fn the_touched_side_matters_where_the_rebates_differ() {
    let options =
        "--payoff none --barrier double-out --lower 80 --upper 120 --rebate-at expiry --rebate-lower 2";
    let result = book("rebate_upper,touched", &["3,lower", "3,upper", "2,true"], options);
    assert_close(&result.prices(), &[2.0, 3.0, 2.0].map(|amount| amount * DISCOUNT), 1e-6);
    assert_statuses(
        &book("rebate_upper,touched", &["3,true"], options),
        &[&["error", "write lower or upper"]],
    );
}

#[test]
fn a_barrier_that_counts_only_at_expiry() {
    let options = "--vol 10% --payoff call --strike 125 --spot 120 --barrier UpAndIn --upper 130 --rate 0.5% --dividend 2%";
    let result =
        book("barrier_style,monitoring", &["European,", ",expiry", "European,1", "American,"], options);
    assert_close(&result.prices(), &[1.91635, 1.91635, 1.91635, 2.13091], 1e-5);
    let result = book("barrier_style,monitoring", &["European,continuous"], options);
    assert_close(&result.numbers("price"), &[2.13091], 1e-5);
    assert_statuses(&result, &[&["warning", "disagrees with monitoring"]]);
}

#[test]
fn a_payout_in_the_underlying() {
    let options = "--strike 1.25 --spot 1.2 --rate 5% --dividend 1%";
    let rows = [
        "digital-call,EURUSD,EUR,",
        "digital-call,EUR/USD,usd,",
        "digital-call,,,foreign",
        "digital-put,EURUSD Curncy,,EUR",
    ];
    let whole = 1.2 * (-0.01_f64).exp();
    let result = book("payoff,pair,payout_currency,payout", &rows, options);
    assert_close(&result.prices(), &[0.63941, 0.43618, 0.63941, whole - 0.63941], 1e-5);

    // A unit of the underlying is worth the level when that is touched, and without dividends the spot at any time.
    let rows =
        ["one-touch,hit,domestic", "one-touch,hit,foreign", "one-touch,expiry,foreign", "no-touch,,foreign"];
    let prices = book("payoff,rebate_at,payout", &rows, "--upper 120").prices();
    assert_close(&prices[1..], &[120.0 * prices[0], 120.0 * prices[0], 100.0 - prices[1]], 1e-7);
}

#[test]
fn touches_by_name() {
    let rows =
        ["one-touch,,1.2,", "no-touch,1.0,,", "DNT,1.0,1.2,", "Double One Touch,1.0,1.2,", "OT,0,1.2,up-in"];
    let options = "--vol 0.1 --spot 1.1 --rate 0";
    let prices = book("payoff,lower,upper,barrier", &rows, options).prices();
    assert_close(&prices, &[0.367659, 0.643068, 0.288068, 1.0 - 0.288068, 0.367659], 1e-6);

    let rows = ["one-touch,,,,", "DNT,1.0,,,", "no-touch,1.0,,down-in,", "one-touch,1.0,,,500"];
    assert_statuses(
        &book("payoff,lower,upper,barrier,rebate", &rows, options),
        &[
            &["lower or upper is missing"],
            &["upper is missing", "double-no-touch"],
            &["contradicts"],
            &["quantity"],
        ],
    );
}

#[test]
fn a_rebate_for_each_side() {
    // Without carry the spot is a martingale, so in the long run it leaves at 80 in 3 of 5 cases.
    let options = "--payoff none --barrier double-out --lower 80 --upper 130 --expiry 40Y --rate 0";
    let result = book("rebate,rebate_lower,rebate_upper", &[",1,", ",,1", ",2,7", "2,,7"], options);
    assert_close(&result.prices(), &[0.6, 0.4, 4.0, 4.0], 1e-8);

    let result = book(
        "rebate,rebate_lower,rebate_upper",
        &["3,,", ",,3", ",5,3"],
        "--payoff none --barrier UO --upper 120",
    );
    assert_close(&result.numbers("price"), &[result.numbers("price")[0]; 3], 0.0);
    assert_statuses(&result, &[&["ok"], &["ok"], &["warning", "rebate_lower", "was ignored"]]);
}

#[test]
fn a_forward_in_place_of_the_dividend() {
    let rows = [",1%", "102.020134,", "102.02,1%", "105,1%", "2.02,", ",0"];
    let result = book("forward,dividend", &rows, "--payoff call --strike 100");
    let prices = result.numbers("price");
    assert_close(&prices, &[prices[0], prices[0], prices[0], prices[0], CALL, CALL], 1e-6);
    assert_statuses(
        &result,
        &[&["ok"], &["ok"], &["ok"], &["warning", "disagrees"], &["warning", "not points"], &["ok"]],
    );
}

#[test]
fn the_usual_alpha() {
    let sabr = |options: &str| {
        run(&format!("price --model sabr --payoff call --spot 100 --strike 100 --expiry 1 {options}"), "")
    };
    let smile = "--beta 0.5 --nu 0.4 --rho -0.3";
    let carried = sabr(&format!("--alpha 2 --rate 0.04 {smile}"));
    assert_close(&carried.numbers("price"), &[10.01], 0.005);
    assert_statuses(&carried, &[&["warning", "column alpha", "more than the tolerance"]]);
    assert_eq!(sabr(&format!("--alpha 2 {smile}")).prices(), sabr(&format!("--vol 0.2 {smile}")).prices());
    assert_mentions(&sabr(&format!("--vol 2 {smile}")).stderr, &["warning", "call the column alpha"]);
    assert_mentions(&sabr(&format!("--vol 20 {smile}")).stderr, &["error", "call the column alpha"]);
    assert_mentions(
        &sabr(&format!("--vol 0.2 --alpha 3 {smile}")).stderr,
        &["warning", "disagrees with vol"],
    );

    // Where the carry is negative the conversion is exact: a vanilla sees only the forward, which has no carry.
    let on_spot = sabr(&format!("--alpha 2 --forward 80 {smile} --tol 1e-7")).prices();
    let flags = "price --model sabr --payoff call --spot 80 --strike 100 --expiry 1 --alpha 2 --tol 1e-7";
    assert_close(&on_spot, &run(&format!("{flags} {smile}"), "").prices(), 2e-5);
}

#[test]
fn a_cell_that_cannot_be_understood_warns_and_changes_nothing() {
    let options = "--payoff digital-call --strike 100 --barrier down-out --lower 90";
    let plain = book("id,dividend", &["a,0"], options).prices();
    for (name, cell) in [
        ("touched", "maybe"),
        ("touched", "in"),
        ("payout", "1000000"),
        ("payout_currency", "EUR"),
        ("rebate_lower", "some"),
        ("forward", "long"),
        ("alpha", "high"),
        ("barrier_style", "Parisian"),
        ("barrier_start", "soon"),
        ("barrier_end", "2027-06-18"),
        ("level_until", "never"),
        ("fixings", "WMR"),
        ("fixings", "12"),
        ("tuched", "true"),
        ("barrier_strt", "3M"),
        ("touched,barrier_hit", "false,true"),
    ] {
        let result = book(&format!("dividend,{name}"), &[&format!("0,{cell}")], options);
        assert_eq!((result.code, result.numbers("price")), (0, plain.clone()), "{name}");
        assert_statuses(&result, &[&["warning: ", name.split(',').next().unwrap()]]);
    }
    assert_statuses(
        &book("payoff,touched", &["cash,maybe", "cash,in"], ""),
        &[&["warning", "'maybe'"], &["ok"]],
    );
}

#[test]
fn unread_columns_that_sound_like_terms_get_one_notice() {
    let options = "--payoff call --strike 100";
    let result = book(
        "id,dividend,side,notional,ExerciseStyle,trader",
        &["a,0,sell,1000000,American,Ann"; 2],
        options,
    );
    assert_close(&result.numbers("price"), &[CALL; 2], 1e-6);
    assert_eq!(
        (result.code, result.stderr.lines().count(), result.column("status")),
        (0, 1, vec!["ok".to_owned(); 2])
    );
    assert_mentions(
        &result.stderr,
        &["notice", "side, notional", "only quantity scales a price", "ExerciseStyle"],
    );
    book("id,dividend,pair,desk,settlement_id,ref_amount", &["a,0,any,b,c,1"], options).prices();
}
