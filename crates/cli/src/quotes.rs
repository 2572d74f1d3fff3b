//! Reads a file of quotes, in any layout.

use std::path::Path;

use anyhow::{Context as _, Result, anyhow, ensure};
use knockout_book::{Cell, Column, QuoteOptions, QuoteSettings, Quotes, Table};

use crate::arguments::Flags;
use crate::context::Context;
use crate::say;
use crate::tables::{Rows, name_of, warn_unused};

/// The quotes at `path`, of which there are some. What the user should know of them has been said.
pub(crate) fn read(path: &Path, context: &Context, flags: &Flags, options: &QuoteOptions) -> Result<Quotes> {
    let name = name_of(path);
    let flag = |column: Column| column.name().replace('_', "-");
    let settings = QuoteSettings {
        notation: context.notation,
        supplied: flags.columns.iter().map(|(column, value)| (*column, Cell::text(value))).collect(),
        supplied_notation: context.flag_notation,
        calendar: context.calendar.as_ref(),
        curves: context.curves.as_ref(),
        options,
    };
    let read = || {
        let mut source = Rows::open(path, Table::Quotes, context)?.source;
        source.notices.iter().for_each(|notice| say(format_args!("notice: {notice}")));
        source.quotes()?.read(&settings).map_err(|fault| match fault.column {
            Some(column) => anyhow!("--{}: {fault}", flag(column)),
            None => fault.into(),
        })
    };
    let quotes = read().with_context(|| format!("cannot read {name}"))?;
    quotes
        .unused
        .iter()
        .filter(|column| !flags.shared.contains(column))
        .for_each(|&column| warn_unused(&flag(column), &name));
    quotes.notices.iter().for_each(|notice| say(format_args!("notice: {notice}")));
    ensure!(!quotes.rows.is_empty(), "{name} has no quotes");
    Ok(quotes)
}
