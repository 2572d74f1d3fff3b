//! The `knockout` command: input, output and messages. It knows no mathematics.

mod arguments;
mod calibrate;
mod context;
mod define;
mod echo;
mod output;
mod plot;
mod price;
mod progress;
mod quotes;
mod risk;
mod series;
mod tables;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;
use knockout_book::{MESSAGE_LENGTH, shortened};
use knockout_input as input;

use crate::arguments::{Arguments, Command};

/// Whether every row was served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Completion {
    Whole,
    Partial,
}

fn main() -> ExitCode {
    // A panic inside a row becomes that row's status. Once is enough to show where it came from.
    let (report, first) = (std::panic::take_hook(), std::sync::Once::new());
    std::panic::set_hook(Box::new(move |panic| first.call_once(|| report(panic))));
    match Arguments::read().and_then(run) {
        Ok(Completion::Whole) => ExitCode::SUCCESS,
        Ok(Completion::Partial) => ExitCode::from(1),
        // Whoever read our output has seen enough.
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) if error.is::<define::Pointed>() => {
            let text = format!("error: {error:#}");
            let mut lines = text.lines();
            say(format_args!("{}", lines.next().unwrap_or_default()));
            for line in lines {
                let _ = writeln!(io::stderr(), "{}", shortened(&output::printable(line), 2 * MESSAGE_LENGTH));
            }
            ExitCode::from(2)
        }
        Err(error) => {
            say(format_args!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}

fn run(arguments: Arguments) -> Result<Completion> {
    let threads = arguments.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
    match arguments.command {
        Command::Price(arguments) => price::run(&arguments),
        Command::Series(arguments) => series::run(&arguments),
        Command::Risk(arguments) => risk::run(&arguments),
        Command::Calibrate(arguments) => calibrate::run(&arguments),
        Command::Plot(picture) => plot::run(&picture),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "knockout", &mut script);
            io::stdout().write_all(&script)?;
            Ok(Completion::Whole)
        }
    }
}

/// Writes a message for the user. If even that fails, there is nobody to tell.
fn say(message: std::fmt::Arguments<'_>) {
    // A status may have two parts of full length, and gains some words here.
    let message = shortened(&output::printable(&message.to_string()), 2 * MESSAGE_LENGTH);
    let _ = writeln!(io::stderr(), "knockout: {message}");
}
