//! Volatilities in the layouts that brokers and vendors send.

use std::fs;

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::{Run, assert_mentions, root, rows, run_in};

const FX: &str =
    "--spot 1.1 --rate 4% --dividend 2% --bf-type smile --delta-convention spot --atm-convention dns";
pub(crate) const EQUITY: &str = "--spot 100 --as-of 2027-01-08";

/// A quote that was fitted: its name, and its expiry, strike and volatility.
pub(crate) type Quote = (String, [f64; 3]);

pub(crate) fn sample(name: &str) -> String {
    fs::read_to_string(root().join("crates/cli/tests/quotes").join(name)).unwrap()
}

/// The fit of Heston's model, and the quotes that it was fitted to, in order.
pub(crate) fn read(options: &str, input: impl AsRef<[u8]>) -> (Run, Vec<Quote>) {
    let folder = tempfile::tempdir().unwrap();
    let run =
        run_in(folder.path(), &format!("calibrate - --model heston --misses misses.csv {options}"), input);
    let misses = rows(&fs::read_to_string(folder.path().join("misses.csv")).unwrap_or_default());
    let quote = |row: &crate::Row| {
        (row["quote"].clone(), ["expiry", "strike", "quoted"].map(|name| row[name].parse().unwrap_or(0.0)))
    };
    let mut quotes: Vec<Quote> = misses.iter().map(quote).collect();
    quotes.sort_by(|a, b| a.1.partial_cmp(&b.1).unwrap());
    (run, quotes)
}

#[track_caller]
pub(crate) fn assert_quotes((run, found): &(Run, Vec<Quote>), expected: &[Quote], tolerance: f64) {
    let is_same =
        |(a, b): (&Quote, &Quote)| a.0 == b.0 && a.1.iter().zip(b.1).all(|(x, y)| (x - y).abs() <= tolerance);
    let agree = found.len() == expected.len() && found.iter().zip(expected).all(is_same);
    assert!(run.code == 0 && agree && !found.is_empty(), "{found:?}\n{expected:?}\n{}", run.stderr);
    assert!(
        !run.stderr.contains("column") || run.stderr.contains("columns that stand twice"),
        "{}",
        run.stderr
    );
}

/// Checks that each of `forms` gives the quotes of `plain`, up to rounding.
#[track_caller]
fn assert_same(options: &str, plain: &str, forms: &[&str]) {
    let expected = read(options, plain).1;
    for form in forms {
        println!("{form}");
        assert_quotes(&read(options, form), &expected, 1e-12);
    }
}

const RUN: &str = "tenor,atm,rr25,bf25\n3M,9.1%,-0.6%,0.22%\n";

#[test]
fn a_run_in_points_needs_the_flag_and_names_it() {
    let points = sample("points.csv");
    assert_quotes(&read(&format!("{FX} --vol-unit points"), &points), &read(FX, RUN).1, 0.0);
    for form in [points, sample("bid-ask.csv").replace('%', ""), sample("call-put.csv").replace('%', "")] {
        let (refused, _) = read(FX, form);
        assert_eq!(refused.code, 1);
        assert_mentions(&refused.stderr, &["--vol-unit points"]);
    }
}

#[test]
fn every_form_of_a_run_gives_the_same_quotes() {
    let forms = [
        &sample("bid-ask.csv"),
        &sample("call-put.csv"),
        "Tenor,ATM Bid,ATM Ask,25D RR Bid,25D RR Ask,25D Fly Bid,25D Fly Offer\n3M,8.9%,9.3%,-0.75%,-0.45%,0.12%,0.32%\n",
        "Tenor,ATM bid,ask,RR25 bid,ask,BF25 bid,ask\n3M,8.9%,9.3%,-0.45%,-0.75%,0.12%,0.32%\n",
        "Broker run\nTerm,ATM,25RR,25BF\n3M,8.9/9.3%,-0.75% / -0.45%,0.12/0.32%\nIndicative only\n",
        "Tenor;ATM;25D RR;25D BF\n3M;8,9/9,3%;-0,6%;0,22%\n",
        "Tenor,ATM,,25D RR,,25D BF\n,Bid,Ask,Bid,Ask,Bid,Ask\n3M,8.9%,9.3%,-0.75%,-0.45%,0.12%,0.32%\n",
        ",ATM,ATM,25D Call EUR,25D Call EUR,25D Put EUR,25D Put EUR\nExp,Bid,Ask,Bid,Ask,Bid,Ask\n3M,9%,9.2%,9%,9.04%,9.6%,9.64%\n",
        ",ATM,ATM,25C,25C,25P,25P\n,Bid,Ask,Bid,Ask,Bid,Ask\nTenor,,,,,,\n3M,9%,9.2%,9%,9.04%,9.6%,9.64%\n",
        "Tenor,ATM,25D,\n,,RR,BF\n3M,9.1%,-0.6%,0.22%\n",
        "Tenor,ATM,,25 Delta,,,\n,,,RR,,BF,\n,Bid,Ask,Bid,Ask,Bid,Ask\n3M,8.9%,9.3%,-0.75%,-0.45%,0.12%,0.32%\n",
        "Tenor,10P,25DP,ATM,25DC,10C\n3M,--,9.62%,9.1%,9.02%,N/A\n6M,--,--,--,--,--\n",
        "EURUSD,25P,ATM,25C\n3M,9.62%,9.1%,9.02%\n",
        ",25P,ATM,25C\n3M,9.62%,9.1%,9.02%\n",
        "Tenor,Quote,Bid,Ask\n3M,ATM,8.9%,9.3%\n3M,25D RR,-0.75%,-0.45%\n3M,25D BF,0.12%,0.32%\n",
        "expiry,delta,vol\n3M,-0.25,0.0962\n3M,0.5,0.091\n3M,0.25,0.0902\n",
        "Ticker,PX_LAST\nEURUSDV3M Curncy,9.1%\nEURUSD25R3M Curncy,-0.6%\nEURUSD25B3M BGN Curncy,0.22%\n",
        ",3M,6M\nATM,9.1%,\n25D RR,-0.6%,\n25D BF,0.22%,\n",
        r#"{"quotes": [{"tenor": "3M", "atm": {"bid": 0.089, "ask": 0.093}, "25C": 0.0902, "25P": 0.0962}]}"#,
    ];
    assert_same(FX, RUN, &forms);
}

#[test]
fn calls_and_puts_by_delta_are_on_the_smile_whatever_a_butterfly_means() {
    let expected = read(FX, RUN).1;
    for options in [FX.replace("smile", "market"), FX.replace("--bf-type smile", "")] {
        assert_quotes(&read(&options, sample("call-put.csv")), &expected, 1e-12);
    }
    let (_, wide) = read(FX, "Tenor,ATM,25D RR,25D BF,5D RR,5D BF\n3M,9.1%,-0.6%,0.22%,-1.4%,1.2%\n");
    assert_eq!((wide.len(), wide[0].0.as_str()), (5, "put5"));
    assert!((wide[0].1[2] - 0.11).abs() < 1e-12);
}

#[test]
fn the_delta_neutral_straddle_follows_the_convention_of_delta() {
    let strike = |input: String| read("", input).1.iter().find(|quote| quote.0 == "atm").unwrap().1[1];
    let adjusted = sample("adjusted-delta.csv");
    assert!((strike(adjusted.replace("delta-neutral", "delta-neutral-unadjusted")) - 144.841).abs() < 1e-3);
    assert!((strike(adjusted) - 143.400).abs() < 1e-3);
}

#[test]
fn spot_delta_may_turn_to_forward_delta_beyond_a_year() {
    let plain = "tenor,atm,rr25,bf25,delta_convention\n1Y,9%,-1%,0.3%,spot-pa\n2Y,10%,-1%,0.3%,forward-pa\n";
    let turning = plain.replace("forward-pa", "spot-pa").replace("spot-pa", "spot-to-1y-premium-adjusted");
    assert_same(&FX.replace("--delta-convention spot", ""), plain, &[&turning]);
}

#[test]
fn a_cell_in_another_unit_is_named() {
    let (run, _) = read("", sample("mixed-units.csv"));
    assert_mentions(&run.column("status")[0], &["warning", "line 2, column rr25", "'-0.05'", "-5%"]);
    let surface = "tenor,atm,rr25,bf25\n1M,9,-0.5,0.2\n3M,9.1,-0.6,0.22\n6M,9.2,-0.7,0.25\n";
    for (options, input, place) in [
        ("--vol-unit points", surface.replace("-0.6", "-0.006"), "line 3, column rr25"),
        (
            "",
            "tenor,atm,rr25,bf25\n1M,.09,-.005,.002\n3M,.091,-.006,.07\n6M,.092,-.007,.0025\n".into(),
            "line 3, column bf25",
        ),
    ] {
        assert_mentions(
            &read(&format!("{FX} {options}"), input).0.stderr,
            &["warning", place, "another unit"],
        );
    }
    let (run, _) = read(EQUITY, sample("matrix.csv").replace("0.203", "0.203%"));
    assert_mentions(&run.stderr, &["line 3, column 3M", "'0.203%'", "another unit"]);
    assert!(!read(&format!("{FX} --vol-unit points"), surface).0.stderr.contains("unit"));
}

#[test]
fn half_a_market_fails_its_row() {
    for (cells, cause) in [("9.3%,8.9%", "crossed"), ("8.9%,", "without an ask")] {
        let (run, _) = read(FX, sample("bid-ask.csv").replace("8.90%,9.30%", cells));
        assert_mentions(&run.column("status")[0], &["error: line 3, column ATM Bid", cause]);
    }
    let (run, _) = read(&format!("{FX} --vol-unit points"), "tenor,atm,rr25,bf25\n3M,9.05/15,-0.6,0.22\n");
    assert_mentions(&run.stderr, &["error", "'15'", "in full"]);
    read(FX, "Tenor,ATM,25C,25P,25D Call\n3M,9%,9%,9%,9%\n")
        .0
        .assert_unusable(&["duplicate column", "25D Call"]);
}

const LIST: &str = "strike,expiry,vol\n90,1M,0.262\n90,3M,0.241\n90,1Y,0.228\n100,1M,0.2\n100,3M,0.203\n100,1Y,0.208\n\
    110,1M,0.171\n110,3M,0.178\n110,1Y,0.192\n";
const ACROSS: &str = "1M,0.262,0.2,0.171\n3M,0.241,0.203,0.178\n1Y,0.228,0.208,0.192\n";

#[test]
fn a_matrix_is_read_either_way_round() {
    let down = sample("matrix.csv");
    let mut forms: Vec<String> =
        ["", "Strike\\Expiry", "K/T", "Tenor"].map(|corner| down.replace("strike", corner)).into();
    forms.extend(
        ["expiry", "", "Strike", "Vols"].map(|corner| format!("Surface\n{corner},90,100,110\n{ACROSS}")),
    );
    forms.extend([
        down.replace("1M,3M,1Y", "0.08333333333333333,0.25,1"),
        down.replace("strike,1M,3M,1Y", ",0.08333333333333333,0.25,1"),
        format!("Tenor,90%,ATM,110%\n{ACROSS}"),
format!("Tenor,K=90,K=100,K=110\n{ACROSS}"),
        format!("Tenor,90,100,110,120\n{}", ACROSS.replace('\n', ",--\n").replacen("--", "0", 1)),
        down.replace(',', ";").replace('.', ","),
        "strike,1M,,3M,,1Y,\n,Bid,Ask,Bid,Ask,Bid,Ask\n90,.26,.264,.24,.242,.227,.229\n100,.19,.21,.2,.206,.2,.216\n\
         110,.17,.172,.177,.179,.19,.194\n"
            .into(),
        LIST.replace("strike,expiry,vol", "Strike,Exp,Implied Volatility"),
        down,
    ]);
    assert_same(EQUITY, LIST, &forms.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
fn moneyness_is_a_share_of_the_spot_or_of_the_forward() {
    let strikes = |options: &str, input: &str| {
        let (run, quotes) = read(&format!("--spot 5000 --rate 4% {options}"), input);
        assert_eq!(quotes.len(), 9, "{}", run.stderr);
        [quotes[6].1[1], quotes[8].1[1]]
    };
    let bare = format!("Tenor,90,100,110\n{ACROSS}");
    read("--spot 5000", &bare).0.assert_unusable(&["no strike is near the spot", "--moneyness"]);
    assert_eq!(strikes("--moneyness spot", &bare), [4500.0, 5500.0]);
    for header in ["Tenor,90%,100%,110%", "Moneyness,0.9,1,1.1", ",Moneyness,,\nTenor,90,100,110"] {
        assert_eq!(strikes("", &format!("{header}\n{ACROSS}")), [4500.0, 5500.0]);
    }
    let on_forward = strikes("", &sample("matrix.csv").replace("strike", "K/F"));
    assert!((on_forward[0] - 4500.0 * 0.04_f64.exp()).abs() < 1e-9);
    assert_mentions(
        &read("--spot 104", &bare).0.column("status")[0],
        &["warning", "read as strikes", "--moneyness"],
    );
}

#[test]
fn two_edges_of_bare_numbers_need_the_flag() {
    let matrix = ",0.5,1\n1.0,0.11,0.112\n1.1,0.1,0.104\n1.2,0.098,0.101\n";
    read("--spot 1.1", matrix).0.assert_unusable(&["--matrix-rows"]);
    let expected = read("--spot 1.1", format!("strike{matrix}")).1;
    assert_quotes(&read("--spot 1.1 --matrix-rows strikes --moneyness none", matrix), &expected, 0.0);
}

#[test]
fn a_surface_with_its_forwards_and_a_row_of_strikes() {
    let table = "Spot,200\nExpiry,Exp Date,ImpFwd,90%,100%,110%\n,,,180,200,220\n\
        3M,09 Apr 2027,202,24.1,20.3,17.8\n1Y,08 Jan 2028,206,22.8,20.8,19.2\n";
    let list = "expiry,forward,strike,vol\n3M,202,180,24.1\n3M,202,200,20.3\n3M,202,220,17.8\n\
        1Y,206,180,22.8\n1Y,206,200,20.8\n1Y,206,220,19.2\n";
    let (run, _) = read("--vol-unit points", table);
    assert_eq!(run.stdout, read("--vol-unit points --spot 200", list).0.stdout);
    assert_mentions(&run.stderr, &["spot is '200'", "3 with no expiry"]);
}

#[test]
fn several_pairs_are_fitted_apart() {
    let run = "Pair,Spot,Tenor,ATM,25C,25P\nEURUSD,1.1,3M,9.1%,9.02%,9.62%\nUSDJPY,150,3M,10%,9.5%,11%\n";
    let options = FX.replace("--spot 1.1", "");
    assert_eq!(read(&options, run).0.column("smile"), ["EURUSD", "USDJPY"]);
    let spotless = run.replace("Spot,", "").replace("1.1,", "").replace("150,", "");
    read(FX, &spotless).0.assert_unusable(&["EURUSD, USDJPY", "--underlying"]);
    assert_quotes(&read(&format!("{FX} --underlying eurusd"), spotless), &read(FX, RUN).1, 1e-12);
}

#[test]
fn workbooks_with_merged_headers_and_dates_on_an_edge() {
    let (plain, percent) = (Format::new(), Format::new().set_num_format("0.00%"));
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().set_name("Run").unwrap();
    sheet
        .write(0, 1, "Morning run")
        .unwrap()
        .merge_range(2, 1, 3, 1, "Tenor", &plain)
        .unwrap()
        .write(4, 1, "3M")
        .unwrap();
    for (column, (name, market)) in (2..).step_by(2).zip([
        ("ATM", [0.089, 0.093]),
        ("25D RR", [-0.0075, -0.0045]),
        ("25D BF", [0.0012, 0.0032]),
    ]) {
        sheet
            .merge_range(2, column, 2, column + 1, name, &plain)
            .unwrap()
            .write_row(3, column, ["Bid", "Ask"])
            .unwrap();
        sheet.write_row_with_format(4, column, market, &percent).unwrap();
    }
    let sheet = workbook.add_worksheet().set_name("Matrix").unwrap();
    for (column, month) in [(2, 2), (3, 4)] {
        let date = ExcelDateTime::from_ymd(2027, month, 16).unwrap();
        sheet.write_with_format(1, column, date, &Format::new().set_num_format("d-mmm-yy")).unwrap();
    }
    sheet.write_row_matrix(2, 1, [[90.0, 0.262, 0.241], [100.0, 0.2, 0.203], [110.0, 0.171, 0.178]]).unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    assert_quotes(&read(&format!("{FX} --sheet Run"), &bytes), &read(FX, RUN).1, 1e-12);
    let text = "strike,2027-02-16,2027-04-16\n90,0.262,0.241\n100,0.2,0.203\n110,0.171,0.178\n";
    assert_quotes(&read(&format!("{EQUITY} --sheet Matrix"), &bytes), &read(EQUITY, text).1, 0.0);
}

#[test]
fn other_columns_beside_a_plain_list_change_nothing() {
    let with = |names: &str, cells: &str| {
        let lines = LIST
            .lines()
            .enumerate()
            .map(|(index, line)| format!("{line},{}\n", if index == 0 { names } else { cells }));
        lines.collect::<String>()
    };
    let expected = read(EQUITY, LIST).0;
    for (names, cells) in [
        ("bid,ask,type", "1.1,1.2,put"),
        ("price,delta,date", "3,0.4,2027-01-07"),
        ("iv,2027,ticker", "0.5,1,EX"),
    ] {
        let (run, _) = read(EQUITY, with(names, cells));
        assert_eq!((run.stdout, run.stderr), (expected.stdout.clone(), expected.stderr.clone()), "{names}");
    }
}
