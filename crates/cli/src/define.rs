//! `--define`: the user's models. Their parameters are flags, so they are read before the rest of the command line.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow, ensure};
use clap::{Arg, ArgMatches, Command};
use encoding_rs_io::DecodeReaderBytesBuilder;
use knockout_book::Definitions;

use crate::tables::is_piped;

/// The longest definition is some 10 kB. A file of more bytes than this is something else.
const MAX_BYTES: u64 = 1 << 20;
/// Tells the flags of parameters from all others.
const PREFIX: &str = "parameter:";

/// The models of every `--define` among `words`.
pub(crate) fn load(words: &[OsString]) -> Result<Definitions> {
    let (mut definitions, mut words) =
        (Definitions::default(), words.iter().take_while(|word| *word != "--"));
    while let Some(word) = words.next() {
        let joined = word.to_str().and_then(|word| word.strip_prefix("--define=")).map(PathBuf::from);
        let path = if word == "--define" { words.next().map(PathBuf::from) } else { joined };
        if let Some(path) = path {
            let added = text(&path)
                .and_then(|text| definitions.add(&text).map_err(|fault| anyhow!(Pointed(fault.cause))));
            added.with_context(|| format!("cannot read {}", path.display()))?;
        }
    }
    Ok(definitions)
}

/// A message whose lines must stay apart, since one points at a place in another.
#[derive(Debug)]
pub(crate) struct Pointed(String);

impl std::fmt::Display for Pointed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Pointed {}

fn text(path: &Path) -> Result<String> {
    ensure!(!is_piped(path), "a definition cannot come from standard input");
    let mut bytes = Vec::new();
    DecodeReaderBytesBuilder::new()
        .build(std::fs::File::open(path)?)
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is too long for a definition");
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// `command` with a flag for each parameter, wherever it takes a book.
pub(crate) fn with_flags(command: Command, definitions: &Definitions) -> Command {
    if !command.get_arguments().any(|flag| flag.get_id() == "params") {
        return command.mut_subcommands(|command| with_flags(command, definitions));
    }
    // Where a command has an option of that name, the parameter can only be a column.
    let mut names = definitions.parameters();
    names.retain(|name| command.get_arguments().all(|flag| flag.get_long() != Some(&name.replace('_', "-"))));
    command.args(names.into_iter().map(|name| {
        let flag = Arg::new(format!("{PREFIX}{name}")).long(name.replace('_', "-")).value_name("VALUE");
        let flag = if name.contains('_') { flag.alias(name.to_owned()) } else { flag };
        flag.help_heading("Parameters of the defined models").allow_hyphen_values(true)
    }))
}

/// The name and the value of each of those flags that was given.
pub(crate) fn flags(matches: &ArgMatches) -> Vec<(String, String)> {
    let given = |id: &clap::Id| {
        let name = id.as_str().strip_prefix(PREFIX)?;
        Some((name.to_owned(), matches.get_one::<String>(id.as_str())?.clone()))
    };
    matches.ids().filter_map(given).collect()
}
