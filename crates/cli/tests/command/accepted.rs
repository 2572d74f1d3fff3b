//! Forms of a book that must give the same prices as the clean one.

use crate::{CLEAN, changed, price, rows, run, with_column};

fn continental() -> String {
    CLEAN.replace(',', ";").replace('.', ",")
}

#[test]
fn the_clean_book_has_the_librarys_prices() -> Result<(), knockout::Error> {
    use knockout::{Barrier, Contract, Market, Payoff, Pricer, Sabr};
    let contract = Contract::new(Payoff::call(1200.5)?, 0.25)?.with_barrier(Barrier::up_out(1500.0)?);
    let market = Market::new(1250.0)?.with_rate(0.037)?.with_dividend(0.01)?;
    let expected = Pricer::auto().price(&Sabr::new(0.2, 0.3, -0.5)?, &contract, &market)?;
    assert_eq!(price("", CLEAN).prices()[0], expected.value());
    Ok(())
}

#[test]
fn delimiters_and_line_ends() {
    for delimiter in ["\t", ";", "|"] {
        price("", CLEAN.replace(',', delimiter)).assert_clean();
    }
    for end in ["\r\n", "\r", "\r\r\n"] {
        price("", CLEAN.replace('\n', end)).assert_clean();
    }
    price("", CLEAN.trim_end()).assert_clean();
    price("", CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1)).assert_clean();
}

#[test]
fn encodings() {
    let text = changed(&[("a,sabr", "Société €,sabr")]);
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let encoded: [Vec<u8>; 7] = [
        text.clone().into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(&text).0.into(),
    ];
    for bytes in encoded {
        let result = price("", bytes);
        result.assert_clean();
        assert_eq!(result.column("id")[0], "Société €");
    }
}

#[test]
fn decimal_commas_and_thousands_separators() {
    price("", continental()).assert_clean();
    price("", format!("sep=;\n{}", continental())).assert_clean();
    price("", continental().replace("1250", "1.250").replace("1200,5", "1.200,5")).assert_clean();
    price("", continental().replace("1250", "1\u{a0}250")).assert_clean();
    price("", CLEAN.replace("1250", "\"1,250\"").replace("1200.5", "\"1,200.50\"")).assert_clean();
    price("", CLEAN.replace("1250", "1'250")).assert_clean();
}

#[test]
fn titles_empty_rows_spaces_quotes_and_case() {
    price("", format!("Barrier book, as of Friday\nSpot desk\n\n{CLEAN}")).assert_clean();
    price("", CLEAN.replace('\n', "\n\n,,,,,,,,,,,,,\n  \n")).assert_clean();
    price("", CLEAN.replace(',', " ,\u{a0} ")).assert_clean();
    price("", CLEAN.to_uppercase()).assert_clean();
    let quoted = CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")));
    price("", quoted.collect::<String>()).assert_clean();
    price("", changed(&[("1200.5,,", "1200.5,N/A,"), ("1100,,", "1100,0,")])).assert_clean();
}

#[test]
fn common_spellings() {
    for up_out in ["Up-and-Out", "UO", "up_out", "Up And Out", "UpOut"] {
        price("", changed(&[("up-out", up_out), ("down-in", "DI")])).assert_clean();
    }
    price("", changed(&[("call", "C"), ("put", "P")])).assert_clean();
    price("", changed(&[("0.037", "3.7%"), (",0.2,", ",20%,"), ("-0.005", "-0.5 %")])).assert_clean();
    price("", changed(&[(",0.25,", ",3M,"), (",,1,", ",,1y,")])).assert_clean();
    let names =
        [("expiry", "Maturity"), ("vol", "sigma"), ("rate", "domestic_rate"), ("dividend", "Foreign Rate")];
    price("", changed(&names)).assert_clean();
}

#[test]
fn dates_are_actual_over_365() {
    let dated = |first: &str, second: &str| {
        changed(&[(",0.25,", &format!(",{first},")), (",,1,", &format!(",,{second},"))])
    };
    let expected = price("", dated("0.2", "1")).prices();
    for (first, second, options) in [
        ("2027-04-03", "2028-01-20", ""),
        ("3-Apr-27", "20280120", ""),
        ("03.04.2027", "20.01.2028", ""),
        // The second date can be read only one way, and settles the first.
        ("03/04/2027", "20/01/2028", ""),
        ("04/03/2027", "01/20/2028", ""),
        ("03/04/2027", "1Y", "--date-order dmy"),
    ] {
        assert_eq!(price(&format!("--as-of 2027-01-20 {options}"), dated(first, second)).prices(), expected);
    }
}

#[test]
fn json_and_json_lines() {
    let object = |row: crate::Row| {
        let value = |cell: String| match cell.parse::<f64>() {
            Ok(number) => number.into(),
            Err(_) if cell.is_empty() => serde_json::Value::Null,
            Err(_) => cell.into(),
        };
        serde_json::Value::Object(row.into_iter().map(|(name, cell)| (name, value(cell))).collect())
    };
    let objects: Vec<_> = rows(CLEAN).into_iter().map(object).collect();
    let array = serde_json::Value::from(objects.clone());
    price("", format!("{array:#}")).assert_clean();
    price("", format!("\u{feff}{{\"desk\": \"FX\", \"trades\": {array}}}")).assert_clean();
    price("", format!("{}\r\n\r\n{}\r\n", objects[0], objects[1])).assert_clean();
    price("", format!("{{\"id\": }}\n{}\n", objects[1])).assert_first_fails(&["line 1", "not a valid row"]);
    price("", array.to_string().replace("null", "NaN")).assert_clean();
    price("", array.to_string().replace("0.037", "-Infinity"))
        .assert_first_fails(&["column rate", "'-Infinity'"]);
    price("", array.to_string().replace("0.037", "\"3.7%\"").replace("\"lower\":null,", "")).assert_clean();
}

#[test]
fn flags_describe_a_trade_or_fill_what_a_book_lacks() {
    let flags = "--model sabr --vol 20% --nu 0.3 --rho -0.5 --payoff call --barrier up-out --spot 1250 \
                 --strike 1200.5 --upper 1500 --expiry 3M --rate 0.037 --dividend 0.01";
    assert_eq!(run(&format!("price {flags}"), "").prices(), price("", CLEAN).prices()[..1]);
    price("--model sabr", CLEAN.replace("model,", "").replace("sabr,", "")).assert_clean();

    let overruled = price("--spot 1", CLEAN);
    assert_eq!(overruled.stdout, price("", CLEAN).stdout);
    assert!(overruled.stderr.contains("--spot is not used"));
}

#[test]
fn quantity_multiplies_price_error_and_greeks() {
    let (one, many) = (price("--greeks", CLEAN), price("--greeks", with_column("qty", ["-4", ""])));
    for name in ["price", "error", "delta", "gamma", "vega", "vanna", "volga", "time_decay"] {
        let (one, factor) = (one.numbers(name), if name == "error" { 4.0 } else { -4.0 });
        assert_eq!(many.numbers(name), [factor * one[0], one[1]], "{name}");
    }
}

#[test]
fn a_book_of_many_batches_keeps_its_order_on_any_number_of_threads() {
    let rows: String = (0..20_000).map(|row| format!("{row},{}\n", 50.0 + f64::from(row) / 200.0)).collect();
    let flags = "--model bs --vol 0.3 --payoff call --spot 100 --expiry 1";
    let [one, three] = [1, 3].map(|n| price(&format!("{flags} --threads {n}"), format!("id,strike\n{rows}")));
    assert!(one.stdout == three.stdout);
    assert!(one.numbers("id").into_iter().eq((0..20_000).map(f64::from)));
    assert!(one.prices().is_sorted_by(|a, b| a > b));
}
