//! Excel workbooks.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet, XlsxError};

use crate::sheets::edited;
use crate::{CLEAN, assert_mentions, changed, misread, price, run};

/// The clean book from cell B3 on, under a title.
pub(crate) fn sheet(name: &str) -> Result<Worksheet, XlsxError> {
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

pub(crate) fn saved(sheets: impl IntoIterator<Item = Worksheet>) -> Result<Vec<u8>, XlsxError> {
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
fn a_hidden_sheet_is_read_only_by_name() -> Result<(), XlsxError> {
    price("", misread("hidden-sheet.xlsx")).assert_near(&[7.96557]);
    let mut hidden = sheet("Old")?;
    hidden.set_hidden(true);
    let bytes = saved([Worksheet::new(), hidden])?;
    price("", &bytes).assert_unusable(&["only hidden sheets", "Old", "--sheet"]);
    price("--sheet old", &bytes).assert_clean();
    Ok(())
}

#[test]
fn hidden_rows_and_columns_are_read_with_a_notice() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.set_row_hidden(4)?.set_column_hidden(11)?;
    let result = price("", saved([book])?);
    assert_eq!(result.stdout.matches(",ok").count(), 2);
    assert_mentions(&result.stderr, &["hides column 'dividend', 1 of its rows"]);

    let mut quotes = Worksheet::new();
    quotes.write_row(0, 0, ["strike", "vol"])?.set_row_hidden(2)?;
    quotes.write_row_matrix(1, 0, [[90.0, 0.21], [100.0, 0.2], [110.0, 0.195]])?;
    let fit = run("calibrate - --model sabr --spot 100 --expiry 1", saved([quotes])?);
    assert_mentions(&fit.column("status")[0], &["warning", "hides 1 of its rows"]);
    Ok(())
}

#[test]
fn a_percent_sign_in_a_format_is_part_of_the_cell() -> Result<(), XlsxError> {
    price("", misread("percent-header.xlsx")).assert_near(&[10.45058]);
    let statuses = price("", misread("percent-levels.xlsx")).column("status");
    assert!(statuses.iter().all(|status| status.contains("%' is a percentage")), "{statuses:?}");

    let format = |code: &str| Format::new().set_num_format(code);
    let mut book = sheet("Book")?;
    book.write_with_format(3, 10, 3.7, &format("0.0\"%\""))?.write_with_format(
        4,
        10,
        -0.5,
        &format("0.0\\%"),
    )?;
    book.write_with_format(3, 9, 3, &format("0\"M\""))?.write_with_format(
        3,
        5,
        1250,
        &format("0 \"USD\""),
    )?;
    let bytes = saved([book])?;
    price("", &bytes).assert_clean();
    price("--decimal comma", &bytes).assert_clean();
    assert_eq!(price("", &bytes).column("rate"), ["3.7%", "-0.5%"]);

    let mut book = sheet("Book")?;
    book.write_with_format(3, 6, 1.025, &format("0%"))?;
    price("", saved([book])?).assert_first_fails(&["column strike", "'102.5%' is a percentage"]);
    Ok(())
}

#[test]
fn a_percentage_is_not_taken_for_thousands_beside_decimal_commas() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write(3, 6, "1200,5")?.write_with_format(3, 10, 0.03125, &Format::new().set_num_format("0.000%"))?;
    assert_eq!(price("", saved([book])?).prices(), price("", changed(&[("0.037", "0.03125")])).prices());
    Ok(())
}

#[test]
fn a_number_in_thousands_is_read_as_shown_with_a_warning() -> Result<(), XlsxError> {
    let mut book = sheet("Book")?;
    book.write_with_format(3, 5, 1_250_000, &Format::new().set_num_format("#,##0,"))?;
    let result = price("", saved([book])?);
    assert_eq!(result.numbers("price"), price("", CLEAN).prices());
    assert_mentions(&result.column("status")[0], &["warning", "'spot'", "1250 for 1250000 in row 4"]);
    Ok(())
}

#[test]
fn placeholders_of_formulas_however_they_are_marked() -> Result<(), XlsxError> {
    let status = price("", misread("uncalculated.xlsx")).column("status").remove(0);
    assert_mentions(&status, &["error", "'=1/20'", "without a value"]);

    let mut book = sheet("Book")?;
    book.write_array_formula(3, 11, 4, 11, "{=A1:A2&1}")?;
    let bytes = saved([book])?;
    assert_eq!(price("", &bytes).column("dividend"), ["'=A1:A2&1", "'=…"]);
    // Once a spreadsheet has calculated it, a zero is a zero.
    let calculated = edited(&bytes, "xl/workbook.xml", "fullCalcOnLoad=\"1\"", "");
    assert_eq!(price("", calculated).prices(), price("", changed(&[("0.01,", "0,")])).prices());
    Ok(())
}

#[test]
fn manual_calculation_warns_if_there_are_formulas() -> Result<(), XlsxError> {
    let manual =
        |bytes: Vec<u8>| edited(&bytes, "xl/workbook.xml", "fullCalcOnLoad=\"1\"", "calcMode='manual'");
    price("", manual(saved([sheet("Book")?])?)).assert_clean();
    let mut book = sheet("Book")?;
    book.write(3, 5, Formula::new("=1000+250").set_result("1250"))?;
    let result = price("", manual(saved([book])?));
    assert_eq!(result.numbers("price"), price("", CLEAN).prices());
    assert_mentions(&result.column("status")[1], &["warning", "manual calculation"]);
    Ok(())
}

#[test]
fn damaged_and_old_workbooks_are_named() -> Result<(), XlsxError> {
    let bytes = saved([sheet("Book")?])?;
    price("", &bytes[..bytes.len() / 2]).assert_unusable(&["not a readable xlsx workbook"]);
    assert_mentions(&price("", [0xd0, 0xcf, 0x11, 0xe0, 0xa1]).stderr, &["old xls", "save it as xlsx"]);
    Ok(())
}
