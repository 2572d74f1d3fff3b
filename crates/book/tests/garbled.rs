//! Rows with random cells are read or refused, with no panic and a short message.

use knockout_book::{
    Calendar, Cell, Column, CurveRows, Header, MESSAGE_LENGTH, Notation, Parameters, Place, Reader, Table,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// What cells are pieced together from.
const PIECES: &str = "0 1 -1 0.5 0.25 90 120 1e308 1e-320 NaN inf 3M ON 99Y 2027-01-08 2027-06-18 1900-01-01 \
    T10:00 :61 +25:99 Z PM ; ; [ ] , \" ' % é 80;90 0.25;0.5 [] a a daily expiry true in out lower foreign EUR \
    EURUSD sabr bs heston one-touch DNT cash up-in double-out down-in-up-out";

const SOUND: &str = "model=sabr vol=0.2 nu=0.3 rho=0 beta=0.5 payoff=digital-put barrier=double-out spot=100 \
    strike=100 lower=80 upper=120 expiry=1 rate=0.01 curve=a until=0.5";

fn garbage(random: &mut Random) -> String {
    let pieces: Vec<&str> = PIECES.split_whitespace().collect();
    let count = *[0, 1, 1, 1, 2, 3, 5].choose(random).unwrap();
    (0..count).map(|_| *pieces.choose(random).unwrap()).collect()
}

/// A sound row with a few cells replaced.
fn row(table: Table, random: &mut Random) -> Vec<String> {
    let sound = |column: Column| {
        let mut pairs = SOUND.split_whitespace().filter_map(|pair| pair.split_once('='));
        pairs.find(|pair| pair.0 == column.name()).map_or("", |pair| pair.1).to_owned()
    };
    let mut cells: Vec<String> = Column::of(table).map(sound).collect();
    for _ in 0..random.random_range(0..5) {
        let index = random.random_range(0..cells.len());
        cells[index] = garbage(random);
    }
    cells
}

fn reader(table: Table, notation: Notation) -> Reader {
    let names = Column::of(table).map(|column| column.name().to_owned()).collect();
    Reader::new(Header::new(names, table, &[]).unwrap(), notation)
}

#[test]
fn no_row_panics() {
    let mut random = Random::seed_from_u64(1);
    let notation = Notation::new(None, None, Some("2027-01-08T09:00Z")).unwrap();
    let [mut book, fits, curves, quotes] =
        [Table::Book, Table::Parameters, Table::Curves, Table::Quotes].map(|table| reader(table, notation));
    let mut outcomes = [0; 2];
    for round in 0..400 {
        let mut calendar = Calendar::weekends(&notation).unwrap();
        let is_read = calendar.add_lines(&garbage(&mut random), notation).is_ok();
        book.calendar = (is_read || round % 3 == 0).then_some(calendar);
        let mut parameters = Parameters::default();
        let mut rows = CurveRows::new(&curves).unwrap();
        for _ in 0..=round % 3 {
            let cells = row(Table::Parameters, &mut random);
            parameters.add(&fits, fits.header.select(|index| Cell::text(&cells[index])), Place::Only, None);
            let cells = row(Table::Curves, &mut random);
            rows.add(&curves, curves.header.select(|index| Cell::text(&cells[index])), Place::Only, None);
            let cells = row(Table::Quotes, &mut random);
            quotes.quotes(quotes.header.select(|index| Cell::text(&cells[index])), Place::Only, None);
        }
        book.parameters = (round % 4 == 0).then_some(parameters);
        book.curves = Some(rows.finish());
        for _ in 0..100 {
            let cells = row(Table::Book, &mut random);
            let read = book.trade(book.header.select(|index| Cell::text(&cells[index])));
            outcomes[usize::from(read.is_ok())] += 1;
            for fault in read.map_or_else(|fault| vec![fault], |row| row.doubts) {
                assert!(fault.describe(Place::Only, &book.header).len() < 2 * MESSAGE_LENGTH, "{cells:?}");
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 10_000), "{outcomes:?}");
}
