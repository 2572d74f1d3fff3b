//! No bytes make the reader panic.

use std::io::Cursor;

use knockout_book::{Cell, Column, Header, Notation, Place, QuoteOptions, QuoteSettings, Reader, Table};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::Source;

/// Reads `bytes` as a book and as quotes, as far as they allow. Returns the trades that were understood.
fn read(bytes: &[u8]) -> usize {
    let as_table = |table: Table| -> anyhow::Result<usize> {
        let mut source = Source::open(Box::new(Cursor::new(bytes.to_vec())), None, table)?;
        assert!(source.doubts.iter().all(|doubt| doubt.len() < 1000));
        let header = Header::new(source.names.clone(), table, &[])?;
        assert!(header.kept().len() <= source.names.len());
        let (mut reader, mut trades) =
            (Reader::new(header, Notation::new(None, None, Some("2027-01-20"))?), 0);
        for record in source.next_batch()?.records() {
            for &(column, index) in reader.header.known() {
                reader.notation.observe(column, record.raw(index).0);
            }
            let cells = reader.header.select(|index| record.cell(index));
            reader.quotes(cells.clone(), Place::Only, None);
            match reader.trade(cells) {
                Ok(_) => trades += 1,
                Err(fault) => assert!(fault.describe(Place::Line(1), &reader.header).starts_with("line 1")),
            }
        }
        Ok(trades)
    };
    let _ = read_quotes(bytes);
    [Table::Book, Table::Quotes].into_iter().flat_map(as_table).sum()
}

/// Reads `bytes` as quotes in any layout. Returns the smiles that were understood.
fn read_quotes(bytes: &[u8]) -> anyhow::Result<usize> {
    let notation = Notation::new(None, None, Some("2027-01-08"))?;
    let supplied = [
        (Column::Spot, "100"),
        (Column::DeltaConvention, "spot"),
        (Column::AtmConvention, "dns"),
        (Column::BfType, "smile"),
    ];
    let settings = QuoteSettings {
        notation,
        supplied: supplied.map(|(column, text)| (column, Cell::Text(text))).into(),
        supplied_notation: notation,
        calendar: None,
        curves: None,
        options: &QuoteOptions::default(),
    };
    let table = Source::open(Box::new(Cursor::new(bytes.to_vec())), None, Table::Quotes)?.quotes()?;
    Ok(table.read(&settings)?.groups().iter().map(|group| group.smiles.len()).sum())
}

const QUOTES: [&str; 7] = [
    include_str!("../../../examples/chain.csv"),
    "Tenor,ATM,,25D RR,,25D BF,\n,Bid,Ask,Bid,Ask,Bid,Ask\n3M,8.9%,9.3%,-0.75%,-0.45%,0.12%,0.32%\n",
    "K/F,1M,3M\n90%,0.26,0.24/0.25\nATM,0.2,0.203\n",
    ",3M\t,6M\nATM,9.1%,9%\n25C,9%,9%\n25P,9.6%,9.5%\n",
    "Ticker,PX_LAST\nEURUSDV3M Curncy,9.1%\nEURUSD25R3M Curncy,-0.6%\nEURUSD25B3M Curncy,0.2%\n",
    "symbol,bid,ask,iv\nEX270416P00090000,1.1,1.2,0.2\n27 Apr 90.00 (EX2716D90),11,12,0.2\nEX 16APR27 95 P,2,3,0\n",
    r#"{"data":{"index_price":100,"calls":[{"instrument_name":"BTC-16APR27-110-C","bid":0.01,"ask":0.02}]}}"#,
];

#[test]
fn quotes_in_every_layout_are_read_before_they_are_garbled() {
    assert_eq!(QUOTES.map(|text| read_quotes(text.as_bytes()).unwrap()), [3, 1, 2, 2, 1, 1, 1]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn garbled_quotes_cause_no_panic(
        text in select(&QUOTES[..]),
        edits in prop::collection::vec((any::<Index>(), 0..6_usize, select(&["", ",", "\n", "é", "0", "-", "/", "%", "1e308", "1e-320", "NaN", "C", "(", " ", "3M", "Bid"][..])), 1..5),
    ) {
        let mut letters: Vec<char> = text.chars().collect();
        for (at, cut, piece) in edits {
            let start = at.index(letters.len());
            letters.splice(start..letters.len().min(start + cut), piece.chars());
        }
        let _ = read_quotes(String::from_iter(letters).as_bytes());
    }
}

fn workbook(text: &str) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    for (line, row) in text.lines().zip(0..) {
        sheet.write_row(row, 0, line.split(',')).unwrap();
    }
    let date = rust_xlsxwriter::Format::new().set_num_format("yyyy-mm-dd");
    sheet.write_with_format(1, 8, 46480.0, &date).unwrap();
    let percentage = rust_xlsxwriter::Format::new().set_num_format("[<1]0.0%;\\(0,\"%\"\\)");
    sheet
        .merge_range(1, 30, 3, 30, "", &percentage)
        .unwrap()
        .write_with_format(1, 30, 0.125, &percentage)
        .unwrap();
    sheet.write_array_formula(1, 31, 2, 32, "{=A1:B2}").unwrap().set_column_hidden(31).unwrap();
    workbook.save_to_buffer().unwrap()
}

const BOOK: &str = include_str!("../../../examples/book.csv");

fn samples() -> Vec<Vec<u8>> {
    let row = r#"{"model":"bs","payoff":"put","spot":1e2,"strike":"1,000.5","vol":0.2,"expiry":"18/06/2027","x":[{}]}"#;
    vec![
        BOOK.into(),
        BOOK.replace(',', ";").replace('.', ",").replace("paper", "\"a\r\n\"\"é\"").into(),
        BOOK.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("[{row},\n{row}]").into(),
        format!("{row}\n{row}").into(),
        format!(
            r#"{{"r":0.05,"data":{{"rows":[{{"trade":{row},"barrier":{{"type":"up-out","upper":2e3}}}}]}}}}"#
        )
        .into(),
        format!("\"Trade\nid\"{}", &BOOK[BOOK.find(',').unwrap()..]).into(),
        workbook(BOOK),
    ]
}

/// Where to cut, how much, and what to put there.
type Edit = (Index, usize, Vec<u8>);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let pieces = "\" , ; \n \r % - ( e999 9999999999 é \u{feff} { [ ] } : \\ / . Y Jun < > \0".split(' ');
    let piece = select(pieces.map(Vec::from).collect::<Vec<_>>());
    let insertion = prop_oneof![3 => piece, 1 => prop::collection::vec(any::<u8>(), 0..4)];
    prop::collection::vec((any::<Index>(), 0..4_usize, insertion), 1..6)
}

fn apply(mut bytes: Vec<u8>, edits: Vec<Edit>) -> Vec<u8> {
    for (place, cut, insertion) in edits {
        let from = place.index(bytes.len() + 1);
        bytes.splice(from..bytes.len().min(from + cut), insertion);
    }
    bytes
}

/// The workbook with one part edited and packed again, so that its checksums hold.
fn repack(workbook: &[u8], part: &str, edits: Vec<Edit>) -> anyhow::Result<Vec<u8>> {
    let (mut old, mut new) =
        (zip::ZipArchive::new(Cursor::new(workbook))?, zip::ZipWriter::new(Cursor::new(Vec::new())));
    let text = std::io::read_to_string(old.by_name(part)?)?;
    for index in (0..old.len()).filter(|&index| Some(index) != old.index_for_name(part)).collect::<Vec<_>>() {
        new.raw_copy_file(old.by_index(index)?)?;
    }
    new.start_file(
        part,
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
    )?;
    std::io::Write::write_all(&mut new, &apply(text.into(), edits))?;
    Ok(new.finish()?.into_inner())
}

#[test]
fn the_samples_are_read_before_they_are_damaged() {
    assert_eq!(samples().iter().map(|sample| read(sample)).collect::<Vec<_>>(), [4, 4, 4, 2, 2, 1, 4, 4]);
    assert_eq!(read(&repack(&workbook(BOOK), "xl/workbook.xml", Vec::new()).unwrap()), 4);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn random_bytes_hold_no_trade(bytes in prop::collection::vec(any::<u8>(), 0..300)) {
        prop_assert_eq!(read(&bytes), 0);
    }

    #[test]
    fn damage_never_panics_or_invents_a_trade(sample in select(samples()), edits in edits()) {
        prop_assert!(read(&apply(sample, edits)) <= 4);
    }

    #[test]
    fn nor_does_damage_inside_a_workbook(
        workbook in Just(workbook(BOOK)),
        part in select(&["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/styles.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"]),
        edits in edits(),
    ) {
        prop_assert!(read(&repack(&workbook, part, edits).unwrap()) <= 4);
    }
}
