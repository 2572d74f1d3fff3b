//! The stated limits.

use std::io::{Cursor, Write};

use crate::{CLEAN, changed, price, with_column};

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
