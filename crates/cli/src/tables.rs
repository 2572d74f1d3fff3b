//! Opens a table as the command line describes it: a file, with flags for the columns that it lacks.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context as _, Result, ensure};
use knockout_book::{Cell, Cells, Column, Fault, Header, Notation, Place, Reader, Row, Table};
use rayon::prelude::*;

use crate::arguments::{Book, Flags};
use crate::context::Context;
use crate::input::{Batch, Kind, Record, Source};
use crate::say;

/// A table that is being read.
pub(crate) struct Opened {
    pub(crate) rows: Rows,
    pub(crate) interpreter: Interpreter,
}

/// The part of a table that moves through the file.
pub(crate) struct Rows {
    name: String,
    pub(crate) source: Source,
    handed_out: u64,
    /// The bytes read so far, and the size of the file if it has one.
    position: Arc<AtomicU64>,
    size: Option<u64>,
}

/// The part of a table that gives its rows a meaning.
pub(crate) struct Interpreter {
    pub(crate) reader: Reader,
    /// Whether the rows are lines of text, which can be cut short.
    is_text: bool,
}

impl Opened {
    /// The book, or the one trade that the flags describe.
    pub(crate) fn book(book: &Book) -> Result<Self> {
        let context = Context::load(&book.reading, &[book.path.as_deref(), book.params.as_deref()])?;
        Self::book_in(book, &context, &[])
    }

    /// The same in `context`. The flags of the `shared` columns may be meant for another table.
    pub(crate) fn book_in(book: &Book, context: &Context, shared: &[Column]) -> Result<Self> {
        let flags = &Flags { shared: shared.to_vec(), ..book.columns.0.clone() };
        let mut opened = match &book.path {
            Some(path) => Self::with(path, Table::Book, context, flags)?,
            None => {
                ensure!(
                    !flags.columns.is_empty(),
                    "give a book, or describe one trade with flags; --help has examples"
                );
                let mut row = Batch::default();
                let columns = flags.columns.iter().map(|(column, value)| (column.name(), value));
                let all = columns.chain(flags.parameters.iter().map(|(name, value)| (name.as_str(), value)));
                all.clone().for_each(|(_, value)| row.push(value, Kind::Text));
                row.end_row(0, None);
                let source = Source::held(all.map(|(name, _)| name.to_owned()).collect(), row);
                Self::new(
                    Rows {
                        name: "the flags".into(),
                        source,
                        handed_out: 0,
                        position: Arc::default(),
                        size: None,
                    },
                    Table::Book,
                    context,
                    &Flags::default(),
                )?
            }
        };
        opened.interpreter.reader.parameters =
            book.params.as_deref().map(|path| context.read_parameters(path)).transpose()?;
        Ok(opened)
    }

    pub(crate) fn with(path: &Path, table: Table, context: &Context, flags: &Flags) -> Result<Self> {
        let opened = Rows::open(path, table, context).and_then(|rows| Self::new(rows, table, context, flags));
        opened.with_context(|| format!("cannot read {}", name_of(path)))
    }

    fn new(rows: Rows, table: Table, context: &Context, flags: &Flags) -> Result<Self> {
        let supplied: Vec<Column> = flags.columns.iter().map(|flag| flag.0).collect();
        let names = rows.source.names.clone();
        let header = Header::with_definitions(names, table, &supplied, &context.definitions)?;
        rows.source
            .notices
            .iter()
            .map(String::as_str)
            .chain(header.notice())
            .for_each(|notice| say(format_args!("notice: {notice}")));
        let mut reader = Reader::new(header, context.notation);
        reader.calendar.clone_from(&context.calendar);
        reader.curves.clone_from(&context.curves);
        rows.source.doubts.iter().for_each(|doubt| reader.doubt(Fault::of_row(doubt)));
        if rows.source.delimiter() == Some(b';') {
            reader.notation.expect_either_mark();
        }
        let unused = |flag: &str| warn_unused(flag, &rows.name);
        for (name, value) in &flags.parameters {
            let supplied = reader.supply_parameter(name, Cell::text(value), context.flag_notation);
            if !supplied.with_context(|| format!("--{name}"))? {
                unused(name);
            }
        }
        for (column, value) in &flags.columns {
            let flag = column.name().replace('_', "-");
            if reader.header.has(*column) {
                if !flags.shared.contains(column) {
                    unused(&flag);
                }
                continue;
            }
            reader
                .supply(*column, Cell::text(value), context.flag_notation)
                .with_context(|| format!("--{flag}"))?;
        }
        let mut interpreter = Interpreter { reader, is_text: rows.source.delimiter().is_some() };
        rows.source.all_rows().into_iter().for_each(|all| interpreter.observe(all));
        Ok(Self { rows, interpreter })
    }

    /// Visits every row in turn.
    pub(crate) fn for_each(&mut self, mut visit: impl FnMut(&Interpreter, Record<'_>)) -> Result<()> {
        loop {
            let batch = self.rows.next_batch()?;
            if batch.is_empty() {
                return Ok(());
            }
            self.interpreter.observe(&batch);
            batch.records().for_each(|record| visit(&self.interpreter, record));
        }
    }
}

impl Rows {
    pub(crate) fn open(path: &Path, table: Table, context: &Context) -> Result<Self> {
        let position = Arc::<AtomicU64>::default();
        let (bytes, size): (Box<dyn Read + Send>, _) = if is_piped(path) {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            let size = file.metadata()?.len();
            (Box::new(Counted(file, position.clone())), Some(size))
        };
        let source = Source::open(bytes, context.sheet.as_deref(), table)?;
        Ok(Self { name: name_of(path), source, handed_out: 0, position, size })
    }

    pub(crate) fn next_batch(&mut self) -> Result<Batch> {
        let batch = self.source.next_batch().with_context(|| format!("cannot read {}", self.name))?;
        self.handed_out += batch.len() as u64;
        Ok(batch)
    }

    /// The number of rows in all, as far as it can be told by now.
    pub(crate) fn expected(&self) -> u64 {
        let share = self.size.map_or(1.0, |size| self.position.load(Relaxed) as f64 / size as f64);
        self.source
            .all_rows()
            .map_or((self.handed_out as f64 / share.clamp(1e-9, 1.0)) as u64, |all| all.len() as u64)
    }
}

impl Interpreter {
    /// Learns the table's notation from rows that are about to be read.
    pub(crate) fn observe(&mut self, batch: &Batch) {
        let reader = &self.reader;
        const PIECE: usize = 512;
        let all = reader.header.known();
        let times: Vec<_> = all.iter().copied().filter(|known| known.0.is_time()).collect();
        let learn = |notation: &mut Notation, record: Record<'_>| {
            let has_no_news = record.comma_separated().is_some() && !notation.needs_any_number();
            let telling = if has_no_news { &times } else { all };
            for &(column, index) in telling.iter().filter(|_| record.flaw.is_none()) {
                if let (text, Kind::Text) = record.raw(index) {
                    notation.observe(column, text);
                }
            }
            // The parameters of the user's models are numbers like any other model's.
            for own in reader.header.own().iter().filter(|_| record.flaw.is_none()) {
                if let (text, Kind::Text) = record.raw(own.1) {
                    notation.observe(Column::Rho, text);
                }
            }
        };
        let from = |first: usize| {
            let mut notation = reader.notation;
            (first..batch.len().min(first + PIECE))
                .for_each(|index| learn(&mut notation, batch.record(index)));
            notation
        };
        let pieces = (0..batch.len()).into_par_iter().step_by(PIECE);
        self.reader.notation = pieces.map(from).reduce(|| reader.notation, Notation::merge);
    }

    #[inline(always)]
    pub(crate) fn cells<'a>(&self, record: Record<'a>) -> Cells<'a> {
        self.reader.header.select(|index| record.cell(index))
    }

    pub(crate) fn trade(&self, record: Record<'_>) -> Result<Row, Fault> {
        match record.flaw {
            Some(flaw) => Err(flaw.clone()),
            None if self.is_text && record.len() < self.reader.header.names().len() => {
                self.short_trade(record)
            }
            None => self.reader.trade_at(
                #[inline(always)]
                |index| record.cell(index),
            ),
        }
    }

    /// Leaving out empty cells at the end is common, but so is a file that was cut off.
    fn short_trade(&self, record: Record<'_>) -> Result<Row, Fault> {
        let (mut row, header) = (self.reader.trade(self.cells(record))?, &self.reader.header);
        let lacking = header.known().iter().find(|(column, index)| {
            *index >= record.len() && matches!(column, Column::Dividend | Column::Forward | Column::Quantity)
        });
        row.doubts.extend(lacking.map(|&(column, _)| Fault {
            column: Some(column),
            cause: "the row ends before this column, which took its default".into(),
        }));
        Ok(row)
    }
}

pub(crate) fn warn_unused(flag: &str, file: &str) {
    say(format_args!("warning: --{flag} is not used, because {file} has that column"));
}

pub(crate) fn is_piped(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the file at `path`.
pub(crate) fn name_of(path: &Path) -> String {
    if is_piped(path) { "standard input".into() } else { path.display().to_string() }
}

pub(crate) fn place(record: Record<'_>) -> Place {
    if record.line == 0 { Place::Only } else { Place::Line(record.line) }
}

/// A reader that counts its bytes.
struct Counted(File, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.fetch_add(len as u64, Relaxed);
        Ok(len)
    }
}
