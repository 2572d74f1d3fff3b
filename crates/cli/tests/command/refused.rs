//! Input that is wrong or ambiguous gets a message with its line, column and value.

use crate::{CLEAN, assert_mentions, changed, price, run, with_column};

#[test]
fn an_invalid_row_fails_alone() {
    let cases: [(&str, &str, &[&str]); 10] = [
        (",0.2,", ",NaN,", &["column vol", "'NaN'"]),
        ("-0.5", "-1.5", &["column rho", "-1.5", "from -1 to 1"]),
        ("up-out,1250,1200.5,", "double-out,1250,1200.5,1500", &["column lower", "1500", "below upper"]),
        (",0.3,", ",,", &["column nu", "missing"]),
        ("call", "cal", &["column payoff", "'cal'", "call, put"]),
        ("1250", "#REF!", &["column spot", "'#REF!'"]),
        ("1200.5", "96%", &["column strike", "'96%'", "percentage"]),
        (",0.25,", ",46480,", &["column expiry", "'46480'", "over 100 years"]),
        ("a,sabr", "\"a,sabr", &["never closed"]),
        ("1250", "1,250", &["15 cells", "header 14"]),
    ];
    for (old, new, parts) in cases {
        price("", changed(&[(old, new)])).assert_first_fails(&[&["line 2"], parts].concat());
    }
}

#[test]
fn lines_are_counted_as_an_editor_counts_them() {
    let book = format!("Title\n\n{}", changed(&[("a,", "\"two\nlines\","), ("0.1,0.2", "0.1,2")]));
    assert_mentions(&price("", book).column("status")[1], &["line 6, column rho"]);
}

#[test]
fn an_ambiguous_date() {
    let book = changed(&[(",0.25,", ",03/04/2027,")]);
    let parts = ["line 2, column expiry", "'03/04/2027'", "2027-04-03 or 2027-03-04", "--date-order"];
    price("--as-of 2027-01-20", &book).assert_first_fails(&parts);
    price("--date-order dmy", &book).assert_first_fails(&["'03/04/2027'", "--as-of"]);
    price("--date-order mdy --as-of 2027-03-20", &book).assert_first_fails(&["before the as-of date"]);
    price("--as-of 03/04/2027", CLEAN).assert_unusable(&["as-of", "ambiguous"]);
}

#[test]
fn an_ambiguous_number() {
    let book = "model\tpayoff\tspot\tstrike\texpiry\tvol\nbs\tcall\t1,250\t1\t0\t20%\n";
    let refused = price("", book);
    assert_eq!(refused.code, 1);
    assert_mentions(&refused.stderr, &["line 2, column spot", "'1,250'", "1250 or 1.25", "--decimal"]);
    assert_eq!(price("--decimal point", book).prices(), [1249.0]);
    assert_eq!(price("--decimal comma", book).prices(), [0.25]);
    assert_eq!(price("", book.replace('\t', ";").replace(',', ".")).code, 1);
}

#[test]
fn a_percentage_without_its_sign() {
    price("", changed(&[(",0.2,", ",20,")])).assert_first_fails(&["line 2, column vol", "'20'", "20%"]);
    price("", changed(&[("0.037", "3.7")])).assert_first_fails(&["line 2, column rate", "'3.7'", "3.7%"]);
    let doubted = price("", changed(&[(",0.2,", ",2.5,")]));
    assert_eq!(doubted.code, 0);
    assert_mentions(&doubted.column("status")[0], &["warning: line 2, column vol", "'2.5'", "250%"]);
    assert_eq!(price("", changed(&[("rate", "rate (%)")])).code, 1);
    let flagged = price("--rate 0.75", CLEAN.replacen("rate", "old", 1));
    assert_mentions(&flagged.column("status")[1], &["warning: line 3, column rate", "75%"]);
}

#[test]
fn a_duplicate_column() {
    price("", with_column("Spot", ["1", "1"])).assert_unusable(&["duplicate", "5 ('spot')", "15 ('Spot')"]);
    price("", with_column("sigma", ["1", "1"])).assert_unusable(&["duplicate", "'vol'", "'sigma'"]);
    let twice = price("--model bs --payoff cash --expiry 1", r#"[{"spot": 1, "vol": 0.1, "vol": 0.2}]"#);
    assert_mentions(&twice.column("status")[0], &["error: line 1", "duplicate", "'vol'"]);
}

#[test]
fn a_near_miss_of_a_column() {
    for (slip, meant) in [("rebat", "rebate"), ("Quantiy", "quantity"), ("lamda", "lambda")] {
        price("", with_column(slip, ["1", "1"])).assert_unusable(&[
            "column 15",
            slip,
            &format!("is it {meant}?"),
        ]);
    }
    let longer = price("", with_column("rebate_usd", ["1", "1"]));
    assert_mentions(&longer.column("status")[0], &["warning: ", "'rebate_usd'", "ignored"]);
    price("", with_column("date", ["1", "1"])).assert_clean();
}

#[test]
fn a_column_that_may_stand_for_an_absent_one() {
    for (old, new) in [("dividend", "rf"), ("dividend", "Fwd"), ("rate", "interest")] {
        let status = price("", changed(&[(old, new)])).column("status").remove(0);
        assert_mentions(&status, &["warning: ", &format!("'{new}'"), &format!("{old} is absent")]);
    }
    let flags = "--model bs --vol 0.2 --payoff cash --spot 100";
    assert_mentions(
        &price(flags, "expiry,knock,level\n1,up-out,120\n").stderr,
        &["'knock'", "barrier is absent"],
    );
    price("", changed(&[("rate", "rd"), ("dividend", "r_f")])).assert_clean();
    price("", with_column("carry", ["1", "1"])).assert_clean();
    assert_mentions(&price("", with_column("quantity", ["-", ""])).stderr, &["line 2", "'-' was taken as 1"]);
}

#[test]
fn values_that_the_trade_does_not_use() {
    let parts = ["line 2, column lower", "'1100'", "up-out"];
    price("", changed(&[("1200.5,,", "1200.5,1100,")])).assert_first_fails(&parts);
    price("", changed(&[("up-out", "")])).assert_first_fails(&["line 2, column upper", "'1500'"]);
    assert_mentions(
        &price("", with_column("xi", ["0.4", ""])).column("status")[0],
        &["warning", "sabr has no xi"],
    );
}

#[test]
fn unusable_files_and_calls() {
    run("price nowhere.csv", "").assert_unusable(&["cannot read nowhere.csv"]);
    run("price", "").assert_unusable(&["give a book"]);
    price("", "").assert_unusable(&["needs a header"]);
    price("", "1,2\n3,4\n").assert_unusable(&["needs a header", "'1,2'"]);
    price("", "[{\"spot\": 1},").assert_unusable(&["not valid JSON"]);
    price("", changed(&[("spot", "close")])).assert_unusable(&["missing for every row: spot"]);
    price("--method pde --order 2", CLEAN).assert_unusable(&["order 2 belongs to method expansion"]);
    price("--method mc --greeks", CLEAN).assert_unusable(&["no Greeks"]);
    run("plot orders - -o picture.png", CLEAN).assert_unusable(&["SVG"]);
    run("calibrate - --model sabr -o x.csv --misses ./x.csv", "").assert_unusable(&["the same file"]);
    price("--tol -1", CLEAN).assert_unusable(&["tol is -1"]);
}
