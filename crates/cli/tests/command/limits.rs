//! The stated limits.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, XlsxError};

use crate::sheets::edited;
use crate::workbooks::{saved, sheet};
use crate::{CLEAN, assert_mentions, changed, misread, price, with_column};

const FLAGS: &str = "--model bs --vol 0.2 --payoff cash --expiry 1";

#[test]
fn a_long_line_fails_alone() {
    let book = |bytes: usize| changed(&[("a,sabr", &format!("{},sabr", "x".repeat(bytes)))]);
    price("", book(1_000_000)).assert_clean();
    price("", book(1 << 20)).assert_first_fails(&["line 2", "limit of 1 MiB"]);
    price("", "x".repeat(2 << 20)).assert_unusable(&["line 1", "limit of 1 MiB"]);
}

#[test]
fn json_nesting() {
    price("", "[".repeat(100_000)).assert_unusable(&["limit of 64 levels"]);
}

#[test]
fn unpacked_size_of_a_workbook() {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(b"<workbook/>").unwrap();
    let mut bytes = archive.finish().unwrap().into_inner();
    // The central directory now says that the part unpacks to 1 GiB.
    let entry = bytes.windows(4).position(|window| window == b"PK\x01\x02").unwrap();
    bytes[entry + 24..entry + 28].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    price("", bytes).assert_unusable(&["limit of 512 MiB"]);
}

#[test]
fn a_far_cell_adds_one_column() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write(4, 16_383, "x")?;
    let result = price("", saved([book])?);
    result.assert_clean();
    assert_eq!(result.column("column_16384"), ["", "x"]);
    assert!(result.stdout.len() < 1000);
    Ok(())
}

#[test]
fn text_that_repeats_by_reference() -> Result<(), XlsxError> {
    price("", misread("repeated-string.xlsx")).assert_unusable(&["limit of", "repeats on every row"]);
    let mut merged = sheet("Book")?;
    merged.merge_range(3, 20, 4000, 20, &"x".repeat(32_000), &Format::new())?.write_column(5, 1, 5..4000)?;
    price("", saved([merged])?).assert_unusable(&["limit of", "repeats on every row"]);
    let wrapped =
        format!(r#"{{"smile":"{}","rows":[{}]}}"#, "x".repeat(100_000), [r#"{"spot":1}"#; 1000].join(","));
    price("", wrapped).assert_unusable(&["limit of", "repeats on every row"]);
    Ok(())
}

#[test]
fn keys_that_each_row_has_for_itself_share_a_column() {
    let book: String = (0..3000).map(|row| format!("{{\"spot\":1,\"key{row}\":{row}}}\n")).collect();
    let result = price(FLAGS, book);
    assert_eq!(result.column("other_cells")[2999], "'key2999': 2999");
    assert_mentions(&result.stderr, &["2936 columns that are nearly empty"]);
}

#[test]
fn a_header_that_dwarfs_its_rows() {
    let book = format!("spot,{}\n{}", "x".repeat(100_000), "1\n".repeat(5000));
    price(&format!("{FLAGS} --format json"), &book).assert_unusable(&["far more than the rows hold"]);
    let table = price(&format!("{FLAGS} --format table"), book.replace("1\n", "1,a\n"));
    assert!(table.code == 0 && table.stdout.len() < 1_000_000);
}

#[test]
fn a_damaged_workbook_gets_a_short_message_and_no_panic() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write_with_format(3, 5, 1250, &Format::new().set_num_format("0.000"))?;
    let bytes = saved([book])?;
    for (part, old, new) in [
        ("xl/workbook.xml", "name=\"Book\"", format!("name=\"{}\"", "x".repeat(100_000))),
        ("xl/workbook.xml", "name=\"Book\"", format!("name=\"Book\" state=\"{}\"", "x".repeat(100_000))),
        ("xl/styles.xml", "0.000", "[".repeat(300)),
        (
            "xl/styles.xml",
            "</cellXfs>",
            format!("<xf a=\"{}\"/>{}</cellXfs>", "x".repeat(100_000), "<xf/>".repeat(5000)),
        ),
    ] {
        let result = price("--sheet other", edited(&bytes, part, old, &new));
        result.assert_unusable(&["cannot read"]);
        assert!(result.stderr.len() < 400 && !result.stderr.contains("panic"), "{}", result.stderr);
    }
    Ok(())
}

#[test]
fn order_paths_steps_and_dates() {
    price("--order 13", CLEAN).assert_unusable(&["order is 13", "0 to 12"]);
    price("--paths 10000000001", CLEAN).assert_unusable(&["paths is 10000000001", "to 10000000000"]);
    price("--steps 10000001", CLEAN).assert_unusable(&["steps is 10000001", "to 10000000"]);
    for (dates, limit) in [("1000001", "1 to 1000000"), ("10001", "at most 10000"), ("2.5", "whole number")] {
        price("", with_column("monitoring", [dates, ""])).assert_first_fails(&[
            "column monitoring",
            dates,
            limit,
        ]);
    }
}
