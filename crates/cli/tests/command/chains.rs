//! Chains of listed options, as exchanges and vendors export them. Their prices come from known volatilities.

use knockout::{BlackScholes, Contract, Market, Payoff, Pricer};

use crate::quotes::{EQUITY, Quote, assert_quotes, read, sample};
use crate::{assert_mentions, run_in};

const RATE: f64 = 0.04;
const DIVIDEND: f64 = 0.015;
/// Each expiry's days from 2027-01-08, and its month and day.
const EXPIRIES: [(f64, &str, u32, u32); 2] = [(98.0, "Apr", 4, 16), (252.0, "Sep", 9, 17)];
const STRIKES: [f64; 5] = [80.0, 90.0, 100.0, 110.0, 120.0];

fn vol(strike: f64) -> f64 {
    let k = (strike / 100.0).ln();
    0.22 - 0.2 * k + 0.3 * k * k
}

fn expected() -> Vec<Quote> {
    let smile = |(days, ..): (f64, &str, u32, u32)| {
        STRIKES.map(|strike| ("vol".into(), [days / 365.0, strike, vol(strike)]))
    };
    EXPIRIES.into_iter().flat_map(smile).collect()
}

/// `template` for one option, with its fields in braces filled in. `{cbid}` is the call's bid, and `{bid}` that of `side`.
fn filled(
    template: &str,
    (days, name, month, day): (f64, &str, u32, u32),
    strike: f64,
    side: char,
) -> String {
    let market = Market::new(100.0).unwrap().with_rate(RATE).unwrap().with_dividend(DIVIDEND).unwrap();
    let years = days / 365.0;
    let mut fields = vec![
        ("{iso}".to_owned(), format!("2027-{month:02}-{day}")),
        ("{us}".into(), format!("{month:02}/{day}/27")),
        ("{month}".into(), name.into()),
        ("{day}".into(), day.to_string()),
        ("{days}".into(), days.to_string()),
        ("{unix}".into(), (1_799_366_400.0 + 86_400.0 * days).to_string()),
        ("{k}".into(), strike.to_string()),
        ("{iv}".into(), vol(strike).to_string()),
        ("{points}".into(), (100.0 * vol(strike)).to_string()),
        ("{side}".into(), side.into()),
        ("{forward}".into(), market.forward(years).to_string()),
    ];
    for (letter, payoff) in [('C', Payoff::call(strike)), ('P', Payoff::put(strike))] {
        let contract = Contract::new(payoff.unwrap(), years).unwrap();
        let price = Pricer::auto()
            .price(&BlackScholes::new(vol(strike)).unwrap(), &contract, &market)
            .unwrap()
            .value();
        let in_coins = price * (DIVIDEND * years).exp() / 100.0;
        let cells = [
            ("bid", (0.99 * price).to_string()),
            ("ask", (1.01 * price).to_string()),
            ("mid", price.to_string()),
            ("coinbid", (0.99 * in_coins).to_string()),
            ("coinask", (1.01 * in_coins).to_string()),
            ("occ", format!("EX27{month:02}{day}{letter}{:08}", 1000.0 * strike)),
        ];
        for prefix in
            [letter.to_ascii_lowercase().to_string()].into_iter().chain((letter == side).then(String::new))
        {
            fields.extend(cells.iter().map(|(name, cell)| (format!("{{{prefix}{name}}}"), cell.clone())));
        }
    }
    fields.iter().fold(template.to_owned(), |text, (name, value)| text.replace(name, value))
}

/// A row for each strike and each of `sides`.
fn lines(template: &str, sides: &str) -> Vec<String> {
    let strikes = EXPIRIES.into_iter().flat_map(|expiry| STRIKES.map(|strike| (expiry, strike)));
    strikes
        .flat_map(|(expiry, strike)| sides.chars().map(move |side| filled(template, expiry, strike, side)))
        .collect()
}

fn table(header: &str, template: &str, sides: &str) -> String {
    format!("{header}\n{}\n", lines(template, sides).join("\n"))
}

/// The rate leans on its neighbours by as little as the rounding of these prices, which moves no volatility by this.
const EXACT: f64 = 1e-8;

#[track_caller]
fn assert_read(options: &str, input: &str) -> String {
    println!("{}", &input[..input.len().min(400)]);
    let result = read(options, input);
    assert_quotes(&result, &expected(), EXACT);
    assert!(
        !result.0.stderr.contains("--as-of") && !result.0.stderr.contains("parity gives"),
        "{}",
        result.0.stderr
    );
    result.0.stderr
}

fn yahoo(sides: &str) -> String {
    let header = "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,change,volume,openInterest,impliedVolatility,currency";
    table(header, "{occ},2026-12-01 15:00:00+00:00,{k},0.5,{bid},{ask},0.0,,12,{iv},USD", sides)
}

#[test]
fn the_two_given_chains_fit_and_say_what_was_left_out() {
    let (run, quotes) = read(EQUITY, sample("two-sided-chain.csv"));
    assert_eq!(
        (run.code, quotes.iter().map(|quote| quote.1[1]).collect::<Vec<_>>()),
        (0, vec![90.0, 100.0, 110.0])
    );
    assert_mentions(&run.stderr, &["options used: 3", "3 in the money", "put-call parity"]);
    // Black's formula gives 0.65 for the call at 110 at 17.0%. The put's own volatility is given as 2%.
    assert!((quotes[2].1[2] - 0.170).abs() < 5e-4 && quotes[0].1[0] == 98.0 / 365.0, "{quotes:?}");
    let (_, quotes) = read(&format!("{EQUITY} --quoted vols"), sample("two-sided-chain.csv"));
    assert_eq!(quotes.iter().map(|quote| quote.1[2]).collect::<Vec<_>>(), [0.241, 0.203, 0.178]);

    let (run, quotes) = read(EQUITY, sample("one-sided-chain.csv"));
    assert_eq!(
        (run.code, quotes.iter().map(|quote| quote.1[1]).collect::<Vec<_>>()),
        (0, vec![90.0, 100.0, 110.0])
    );
    assert_mentions(&run.stderr, &["1 with no bid", "taken as 0"]);
    assert_eq!(quotes[0].1[0], 98.0 / 365.0);
}

#[test]
fn one_option_a_row() {
    for input in [
        yahoo("CP"),
        table("Expiration,Strike,Type,Bid,Ask,Vol,Open Int", "{us},{k},{side},{bid},{ask},0,5", "PC"),
        table(
            "lastTradeDateOrContractMonth,strike,right,bid_price,ask_price",
            "{iso},{k},{side},{bid},{ask}",
            "CP",
        ),
        table(
            "Financial Instrument,Bid,Ask,Implied Vol. %",
            "EX {month} {day} '27 {k} {side},{bid},{ask},{points}%",
            "CP",
        ),
        table("dte,strike,payoff,mid", "{days},{k},{side},{mid}", "CP"),
        table("symbol,iv", "{occ},{iv}", "CP"),
        table("symbol,bid,ask,iv", "{occ},,,{iv}", "CP"),
        table("expiry,strike,type,vol", "{iso},{k},{side},{iv}", "CP"),
    ] {
        assert_read(EQUITY, &input);
    }
    let stderr = assert_read(EQUITY, &yahoo("CP"));
    assert_mentions(&stderr, &["options used: 10", "10 in the money", "rate is 4.00%", "dividend 1.50%"]);
}

#[test]
fn calls_and_puts_on_either_side_of_the_strike() {
    let both = "{iso},{cbid},{cask},{k},{pbid},{pask}";
    for input in [
        table("Expiry,Bid,Ask,Strike,Bid,Ask", both, "C"),
        table("Expiry,Bid,Ask,Strike,Bid,Ask", "{iso},{pbid},{pask},{k},{cbid},{cask}", "C"),
        table("Expiry,Bid,Ask,Strike,Bid.1,Ask.1", both, "C"),
        table("CALLS,,PUTS\nExpiry,Bid,Ask,Strike,Bid,Ask", both, "C"),
        table(",Calls,,,Puts,\nExpiry,Bid,Ask,Strike,Bid,Ask", both, "C"),
        table("expiry,call_bid,call_ask,strike,put_bid,put_ask", both, "C"),
        table("[EXPIRE_DATE],[C_BID],[C_ASK],[STRIKE],[P_BID],[P_ASK]", both, "C"),
        table("EX (EXAMPLE INC),100.00,0.27\nExpiry,Bid,Ask,Strike,Bid,Ask", both, "C"),
        table("Expiry,Strike,Call,Put", "{iso},{k},{cmid},{pmid}", "C"),
        table("Expiry,Strike,Call IV,Put IV", "{iso},{k},{iv},{iv}", "C"),
    ] {
        assert_read(EQUITY, &input);
    }
}

#[test]
fn cboe_states_its_spot_and_its_day() {
    let header = "\nExample Index,Last: 100.00,Change: 0.42\n\"Date: January 8, 2027 at 4:15 PM EST\",Bid: 99,Ask: 101,Size: 1*1\n\
        Expiration Date,Calls,Last Sale,Net,Bid,Ask,Volume,IV,Delta,Open Interest,Strike,Puts,Last Sale,Net,Bid,Ask,Volume,IV,Delta,Open Interest";
    let row =
        "Fri {month} {day} 2027,{cocc},0,0,{cbid},{cask},3,0,0.5,7,{k},{pocc},0,0,{pbid},{pask},0,0,-0.5,7";
    assert_mentions(&assert_read("", &table(header, row, "C")), &["spot is '100.00'", "today is 2027-01-08"]);

    let header = "EX (EXAMPLE INC),100.00,-0.27,\nJan 08 2027 @ 16:06 ET,Bid,99,Ask,101,Size,1x2,Vol,33,\n\
        Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,";
    let row = "27 {month} {k} (EX27{day}{month}C{k}),0,0,{cbid},{cask},3,7,27 {month} {k} (EX27{day}{month}P{k}),0,0,{pbid},{pask},0,7,";
    let letters = [("AprC", "D"), ("AprP", "P"), ("SepC", "I"), ("SepP", "U")];
    assert_read("", &letters.iter().fold(table(header, row, "C"), |text, (old, new)| text.replace(old, new)));
}

#[test]
fn sections_give_the_expiry_or_the_side() {
    let rows = lines("{month} {day},--,{cbid},{cask},{k},--,{pbid},{pask}", "C");
    let header = "Exp. Date,Last,Bid,Ask,Strike,Last,Bid,Ask";
    let (april, september) = (rows[..5].join("\n"), rows[5..].join("\n"));
    assert_read(
        EQUITY,
        &format!("{header}\n\"April 16, 2027\"\n{april}\n\"September 17, 2027\"\n{september}\n"),
    );
    assert_read(
        EQUITY,
        &format!("16 APR 27 (98) 100\n{header}\n{april}\n\n17 SEP 27 (252) 100\n{header}\n{september}\n"),
    );
    let [calls, puts] = ["C", "P"].map(|side| table("Expiry,Strike,Bid,Ask", "{iso},{k},{bid},{ask}", side));
    assert_read(EQUITY, &format!("Calls\n{calls}Puts\n{puts}"));
}

#[test]
fn json_as_services_send_it() {
    let options =
        lines(r#"{"option": "{occ}", "bid": {bid}, "ask": {ask}, "iv": {iv}, "rho": 0.1}"#, "CP").join(",");
    let data =
        format!(r#""symbol": "EX", "current_price": 100, "bid": 99, "ask": 101, "options": [{options}]"#);
    assert_read("", &format!(r#"{{"timestamp": "2027-01-08 15:00:00", "data": {{{data}}}}}"#));

    let [calls, puts] = ["C", "P"].map(|side| {
        lines(r#"{"strike": {k}, "bid": {bid}, "ask": {ask}, "expiration": {unix}}"#, side).join(",")
    });
    let result = format!(
        r#"{{"strikes": [80], "quote": {{"regularMarketPrice": 100, "bid": 99}}, "options": [{{"calls": [{calls}], "puts": [{puts}]}}]}}"#
    );
    assert_read(
        "--as-of 2027-01-08",
        &format!(r#"{{"optionChain": {{"result": [{result}], "error": null}}}}"#),
    );
}

#[test]
fn options_on_a_coin_are_priced_in_it() {
    let row = r#"{"instrument_name": "BTC-{day}{month}27-{k}-{side}", "bid_price": {coinbid}, "ask_price": {coinask}, "last": null,
        "mark_iv": {points}, "underlying_price": {forward}, "estimated_delivery_price": 100, "interest_rate": 0.0}"#;
    let input = format!(r#"{{"jsonrpc": "2.0", "result": [{}]}}"#, lines(row, "CP").join(","));
    assert_mentions(&assert_read("--as-of 2027-01-08", &input), &["units of the coin"]);
    assert_read("--as-of 2027-01-08 --quoted vols", &input);

    let unmarked = table("expiry,strike,type,bid,ask", "{iso},{k},{side},{coinbid},{coinask}", "CP");
    assert_mentions(&read(EQUITY, &unmarked).0.stderr, &["below intrinsic", "--price-unit underlying"]);
    assert_read(&format!("{EQUITY} --price-unit underlying"), &unmarked);
}

#[test]
fn what_is_given_of_the_market_is_kept_and_checked() {
    for market in ["--rate 4%", "--dividend 1.5%", "--rate 4% --dividend 1.5%"] {
        assert_read(&format!("{EQUITY} {market}"), &yahoo("CP"));
    }
    assert_read(&format!("{EQUITY} --rate 4% --dividend 1.5%"), &table("symbol,mid", "{occ},{mid}", "C"));
    let (run, _) = read(&format!("{EQUITY} --rate 4% --dividend 12%"), yahoo("CP"));
    assert_mentions(&run.column("status")[0], &["warning", "put-call parity gives 100.6735"]);
    let (run, _) = read("--spot 100 --as-of 2026-01-08", yahoo("CP"));
    assert_mentions(&run.column("status")[0], &["warning", "the table's own volatilities", "--as-of"]);
    read("--spot 5000 --as-of 2027-01-08", yahoo("CP")).0.assert_unusable(&["no strike is near the spot"]);
}

#[test]
fn bad_markets_are_counted_by_reason() {
    let bad = "EX270416P00050000,0,0.05\nEX270416P00055000,--,0.05\nEX270416C00130000,0.3,0.2\nEX270416C00060000,30,31\n\
        EX270416C00140000,0.1,N/A\nEX270108C00100000,0.1,0.2\nEX1270416C00100000,9,10\nEX270416C00120000,0.01,1\n";
    let stderr = assert_read(EQUITY, &(table("symbol,bid,ask", "{occ},{bid},{ask}", "CP") + bad));
    let reasons = [
        "2 with no bid",
        "1 with no ask",
        "1 with a crossed",
        "1 below intrinsic",
        "1 that expire today",
        "1 on an adjusted",
        "1 listed twice",
    ];
    assert_mentions(&stderr, &reasons);
    let (run, _) =
        read(EQUITY, table("symbol,bid,ask", "{occ},{bid},{ask}", "CP") + "EX270416P00050000,x,0.05\n");
    assert_eq!(run.code, 1);
    assert_mentions(&run.column("status")[0], &["left out line 22, column bid", "'x'"]);
    read(EQUITY, "symbol,bid,ask\nEX270416P00095000,0,0.05\n")
        .0
        .assert_unusable(&["no quote is left", "1 with no bid"]);
}

#[test]
fn an_open_question_names_its_flag() {
    let market = format!("{EQUITY} --rate 4% --dividend 1.5%");
    let puts = table("expiry,strike,bid,ask", "{iso},{k},{mid},{mid}", "P");
    read(&market, &puts).0.assert_unusable(&["--option-type", "--quoted vols"]);
    assert_read(&format!("{market} --option-type put"), &puts);
    assert_read(
        &format!("{market} --quoted vols"),
        &table("expiry,strike,bid,ask", "{iso},{k},{iv},{iv}", "P"),
    );
    let points = table("symbol,iv", "{occ},{points}", "CP");
    read(EQUITY, &points).0.assert_unusable(&["column 'iv'", "--vol-unit points"]);
    assert_read(&format!("{EQUITY} --vol-unit points"), &points);

    let days =
        table("quote_date,symbol,mid", "2027-01-08,{occ},{mid}", "CP") + "2027-01-07,EX270416P00095000,1\n";
    read("--spot 100", &days).0.assert_unusable(&["several days", "--as-of"]);
    assert_mentions(&assert_read(EQUITY, &days), &["1 of other days"]);
}

#[test]
fn several_underlyings_are_fitted_apart() {
    let one = table("symbol,underlying_price,mid", "{occ},100,{mid}", "CP");
    let both = one.clone() + &lines("{occ},100,{mid}", "CP").join("\n").replace("EX", "WHY");
    assert_eq!(read("--as-of 2027-01-08", &both).0.column("smile"), ["EX", "WHY"]);
    assert_mentions(&assert_read("--as-of 2027-01-08 --underlying WHY", &both), &["20 on other underlyings"]);
    assert_read("--as-of 2027-01-08", &one.replace("EX2704", "SPXW2704").replace("EX", "SPX"));
}

#[test]
fn a_chain_in_either_layout_gives_a_surface_that_prices_its_options() {
    let two_sided = table("Expiry,Bid,Ask,Strike,Bid,Ask", "{iso},{cbid},{cask},{k},{pbid},{pask}", "C");
    let book = table("expiry,strike,payoff,mid", "{iso},{k},{side},{mid}", "CP");
    for chain in [yahoo("CP"), two_sided] {
        let folder = tempfile::tempdir().unwrap();
        let fit =
            run_in(folder.path(), &format!("calibrate - --model heston-lsv {EQUITY} -o fit.csv"), chain);
        assert_eq!(fit.code, 0, "{}", fit.stderr);
        let priced = run_in(folder.path(), "price - --params fit.csv --as-of 2027-01-08", &book);
        // Two basis points of volatility, which is where a surface warns, at a vega of 33.
        let is_met = priced
            .numbers("price")
            .iter()
            .zip(priced.numbers("mid"))
            .all(|(price, mid)| (price - mid).abs() < 7e-3);
        assert!(is_met, "{}", priced.stdout);
    }
    for name in ["two-sided-chain.csv", "one-sided-chain.csv"] {
        let fit = crate::run(&format!("calibrate - --model heston-lsv {EQUITY}"), sample(name));
        assert!(
            fit.code == 0 && fit.column("worst_error")[0].parse::<f64>().unwrap() < 2e-4,
            "{}",
            fit.stderr
        );
    }
}
