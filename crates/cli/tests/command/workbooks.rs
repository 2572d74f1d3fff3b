//! Excel workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet, XlsxError};

use crate::{CLEAN, assert_mentions, changed, price};

/// The clean book from cell B3 on, under a title.
fn sheet(name: &str) -> Result<Worksheet, XlsxError> {
    let mut sheet = Worksheet::new();
    sheet.set_name(name)?.write(0, 0, "Barrier book")?;
    for (line, row) in CLEAN.lines().zip(2..) {
        for (cell, column) in line.split(',').zip(1..).filter(|(cell, _)| !cell.is_empty()) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row, column, number)?,
                Err(_) => sheet.write(row, column, cell)?,
            };
        }
    }
    Ok(sheet)
}

fn saved(sheets: impl IntoIterator<Item = Worksheet>) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    sheets.into_iter().for_each(|sheet| workbook.push_worksheet(sheet));
    workbook.save_to_buffer()
}

#[test]
fn numbers_percentages_text_and_formulas() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write_with_format(3, 12, 0.2, &Format::new().set_num_format("0%"))?;
    book.write(3, 9, "3M")?.write(3, 5, Formula::new("=1000+250").set_result("1250"))?;
    price("", saved([book])?).assert_clean();
    Ok(())
}

#[test]
fn a_formula_that_was_never_calculated_is_not_taken_for_zero() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write(3, 11, Formula::new("=1/100"))?;
    price("", saved([book])?).assert_first_fails(&["line 4, column dividend", "'=1/100'", "without a value"]);
    Ok(())
}

#[test]
fn a_formula_whose_value_is_empty_text_is_an_empty_cell() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.set_formula_result_default("").write(3, 7, Formula::new("=\"\"").set_result(" "))?;
    price("", saved([book])?).assert_clean();
    Ok(())
}

#[test]
fn a_merged_cell_holds_for_all_its_rows() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write(2, 15, "quantity")?.merge_range(3, 15, 4, 15, "-2", &Format::new())?;
    assert_eq!(price("", saved([book])?).prices(), price("--quantity -2", CLEAN).prices());
    Ok(())
}

#[test]
fn date_cells() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    let format = Format::new().set_num_format("dd/mm/yyyy");
    book.write_with_format(3, 9, ExcelDateTime::from_ymd(2027, 4, 3)?, &format)?;
    let bytes = saved([book])?;
    assert_eq!(
        price("--as-of 2027-01-20", &bytes).prices(),
        price("", changed(&[(",0.25,", ",0.2,")])).prices()
    );
    price("", &bytes).assert_first_fails(&["line 4, column expiry", "2027-04-03", "--as-of"]);
    Ok(())
}

#[test]
fn the_sheet_with_the_header_is_found_or_asked_for() -> Result<(), XlsxError> {
    let mut notes = Worksheet::new();
    notes.write(0, 0, "spot")?.write(0, 1, "is from the close")?;
    price("", saved([notes, sheet("Book")?])?).assert_clean();

    let mut old = sheet("Thursday")?;
    old.write(3, 5, 1240.0)?;
    let both = saved([old, sheet("Friday")?])?;
    price("", &both).assert_unusable(&["Thursday, Friday", "--sheet"]);
    price("--sheet friday", &both).assert_clean();
    price("--sheet Monday", &both).assert_unusable(&["no sheet Monday"]);
    Ok(())
}

#[test]
fn damaged_and_old_workbooks_are_named() -> Result<(), XlsxError> {
    let bytes = saved([sheet("Book")?])?;
    price("", &bytes[..bytes.len() / 2]).assert_unusable(&["not a readable xlsx workbook"]);
    assert_mentions(&price("", [0xd0, 0xcf, 0x11, 0xe0, 0xa1]).stderr, &["old xls", "save it as xlsx"]);
    Ok(())
}
