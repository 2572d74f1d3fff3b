//! The command line.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use knockout_book::{Column, Definitions, QuoteOption, QuoteOptions, Settings, Table};

use crate::define;
use crate::output::Format;

const EXAMPLES: &str = "\
Examples:
  knockout price book.csv --greeks
  knockout calibrate quotes.csv --model heston-lsv --mixing 0.6 --output fit.csv
  knockout price book.csv --params fit.csv
  knockout risk book.csv --params fit.csv --quotes quotes.csv --total
  knockout plot profile book.csv --output profile.svg

Exit status: 0 if every row was served, 1 if some failed (the others are still written),
2 if the call or a file is unusable.";

const PRICE_EXAMPLES: &str = "\
Examples:
  knockout price book.csv
  knockout price book.xlsx --as-of 2027-01-15 --greeks --output prices.csv
  knockout price book.csv --curves curves.csv --as-of 2027-01-15 --calendar weekends
  knockout price book.csv --method expansion --order 1
  knockout price book.csv --method mc --paths 1000000 --seed 7
  knockout price book.csv --define my-model.toml
  knockout price --model sabr --vol 0.2 --nu 0.1 --rho -0.5 --payoff call --barrier up-out \\
      --spot 100 --strike 100 --upper 120 --expiry 1Y";

const CALIBRATE_EXAMPLES: &str = "\
Examples:
  knockout calibrate quotes.csv --model heston --output fit.csv
  knockout calibrate quotes.csv --model sabr --per-expiry --fix beta=0.7
  knockout calibrate chain.csv --model heston-lsv --spot 100 --as-of 2027-01-08 --output fit.csv
  knockout calibrate quotes.csv --model local-vol --output fit.csv
  knockout calibrate quotes.csv --model heston-lsv --touches touches.csv --output fit.csv
  knockout price book.csv --params fit.csv";

const RISK_EXAMPLES: &str = "\
Examples:
  knockout risk book.csv --curves curves.csv
  knockout risk book.csv --params fit.csv --quotes quotes.csv --total
  knockout risk book.csv --params fit.csv --quotes quotes.csv --fix beta=0.7";

const PLOT_EXAMPLES: &str = "\
Examples:
  knockout plot profile book.csv --row 2 --output profile.svg
  knockout plot orders book.csv --output orders.svg
  knockout plot smile quotes.csv --model sabr --output smile.svg
  knockout plot leverage quotes.csv --model heston-lsv --mixing 0.6 --output leverage.svg
  knockout plot touches quotes.csv --model heston-lsv --output touches.svg
  knockout plot vega book.csv --params fit.csv --quotes quotes.csv --output vega.svg";

/// Prices barrier options under stochastic volatility, each with an estimate of its error.
#[derive(Debug, Parser)]
#[command(name = "knockout", version, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// The threads to use; results do not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
}

impl Arguments {
    /// Those of this process. It exits if they are not understood.
    pub(crate) fn read() -> anyhow::Result<Self> {
        let words: Vec<_> = std::env::args_os().collect();
        let definitions = define::load(&words)?;
        let matches = define::with_flags(Self::command(), &definitions).get_matches_from(words);
        let mut arguments = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let reading = match &mut arguments.command {
            Command::Price(Price { book, .. })
            | Command::Series(Series { book, .. })
            | Command::Risk(Risk { book: QuotedBook { book, .. }, .. })
            | Command::Plot(Picture::Vega { book: QuotedBook { book, .. }, .. })
            | Command::Plot(Picture::Profile { trade: OneTrade { book, .. }, .. })
            | Command::Plot(Picture::Orders(OneTrade { book, .. })) => &mut book.reading,
            Command::Calibrate(Calibrate { quotes, .. })
            | Command::Plot(
                Picture::Smile { quotes, .. }
                | Picture::Leverage { quotes, .. }
                | Picture::Touches { quotes, .. },
            ) => &mut quotes.reading,
            Command::Completions { .. } => return Ok(arguments),
        };
        reading.definitions = definitions;
        Ok(arguments)
    }
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Price a book, or one trade given by flags
    #[command(after_help = PRICE_EXAMPLES)]
    Price(Price),
    /// List the terms of the expansion for a book, or for one trade given by flags
    Series(Series),
    /// Differentiate a book's prices in the market, the parameters and the quotes
    #[command(after_help = RISK_EXAMPLES)]
    Risk(Risk),
    /// Fit a model or a whole surface to quoted volatilities or option prices
    #[command(after_help = CALIBRATE_EXAMPLES)]
    Calibrate(Calibrate),
    /// Draw a picture as SVG
    #[command(subcommand, after_help = PLOT_EXAMPLES)]
    Plot(Picture),
    /// Print a script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Price {
    /// How to price [default: auto; expansion with --order; mc with --paths or --steps]
    #[arg(long, value_parser = PossibleValuesParser::new(Settings::METHODS))]
    method: Option<String>,
    /// Sum the expansion up to this order, from 0 to 12, however poor the result
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// The error to stay within, relative to the spot for calls and puts and else to the payout [default: 1e-5]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    tol: Option<f64>,
    /// Add delta, gamma, vega, vanna, volga and time_decay
    #[arg(long)]
    greeks: bool,
    /// Monte Carlo paths [default: 100000]
    #[arg(long, value_name = "N")]
    paths: Option<u64>,
    /// Monte Carlo time steps [default: enough for the model]
    #[arg(long, value_name = "N")]
    steps: Option<u32>,
    /// Monte Carlo seed [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Price each row as if it were alone, without grids or tables shared among similar rows
    #[arg(long)]
    independent: bool,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) book: Book,
}

impl Price {
    pub(crate) fn settings(&self) -> Settings {
        let Self { order, tol, greeks, paths, steps, seed, independent, .. } = *self;
        Settings {
            method: self.method.clone(),
            order,
            tolerance: tol,
            greeks,
            paths,
            steps,
            seed,
            independent,
        }
    }
}

#[derive(Debug, Args)]
pub(crate) struct Series {
    /// The highest order, from 0 to 12
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=knockout::Series::MAX_ORDER as i64))]
    pub(crate) order: u8,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) book: Book,
}

#[derive(Debug, Args)]
pub(crate) struct Risk {
    /// Add up over the book, with one row for each factor
    #[arg(long)]
    pub(crate) total: bool,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) book: QuotedBook,
}

/// A book, with the quotes that its models were fitted to.
#[derive(Debug, Args)]
pub(crate) struct QuotedBook {
    /// The quotes that --params was fitted to, for the risk to each of them through the fit
    #[arg(long, value_name = "FILE", requires = "params")]
    pub(crate) quotes: Option<PathBuf>,
    /// A parameter that the fit held, as it was given to `calibrate`; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub(crate) fix: Vec<(String, f64)>,
    /// The sheet of the quotes, if they are a workbook
    #[arg(long, value_name = "NAME", requires = "quotes")]
    pub(crate) quotes_sheet: Option<String>,
    /// The tolerance of `price`; a sensitivity is good to a thousand times this share of itself [default: 1e-5]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub(crate) tol: Option<f64>,
    /// Risk comes from the PDE, so both are the same
    #[arg(long, value_parser = PossibleValuesParser::new(["auto", "pde"]))]
    method: Option<String>,
    #[command(flatten)]
    pub(crate) book: Book,
    #[command(flatten)]
    pub(crate) layout: LayoutFlags,
    #[command(flatten)]
    pub(crate) columns: ColumnFlags<false, true>,
}

#[derive(Debug, Args)]
pub(crate) struct Book {
    /// A CSV, TSV, JSON, JSON Lines or xlsx file, or - for standard input
    #[arg(value_name = "BOOK")]
    pub(crate) path: Option<PathBuf>,
    /// Models or surfaces from `calibrate`, or models by period with `until`; each row's `smile` picks one
    #[arg(long, value_name = "FILE")]
    pub(crate) params: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) reading: Reading,
    #[command(flatten)]
    pub(crate) columns: ColumnFlags<true>,
}

#[derive(Debug, Args)]
pub(crate) struct Calibrate {
    /// Also write each quote beside its fitted value to this file
    #[arg(long, value_name = "FILE")]
    pub(crate) misses: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) quotes: Quotes,
}

#[derive(Debug, Args)]
pub(crate) struct Quotes {
    /// A file of volatilities, FX quotes or listed options, in any format that a book may have, or - for standard input
    #[arg(value_name = "QUOTES")]
    pub(crate) path: PathBuf,
    /// The model to fit: sabr, heston or one from --define; for a whole surface local-vol, or any of those with -lsv
    #[arg(long)]
    pub(crate) model: String,
    /// Fit each expiry on its own
    #[arg(long)]
    pub(crate) per_expiry: bool,
    /// Hold a parameter at a value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub(crate) fix: Vec<(String, f64)>,
    /// Choose a surface's mixing to match the `market_price` column of this book
    #[arg(long, value_name = "BOOK")]
    pub(crate) touches: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) reading: Reading,
    #[command(flatten)]
    pub(crate) layout: LayoutFlags,
    #[command(flatten)]
    pub(crate) columns: ColumnFlags<false>,
}

fn assignment(text: &str) -> Result<(String, f64), &'static str> {
    let parsed =
        text.split_once('=').and_then(|(name, value)| Some((name.to_owned(), value.trim().parse().ok()?)));
    parsed.ok_or("write a name and a number, as in beta=0.5")
}

#[derive(Debug, Subcommand)]
pub(crate) enum Picture {
    /// The price and the Greeks against the spot, beside Black-Scholes
    Profile {
        /// The lowest spot [default: from the barriers and the volatility]
        #[arg(long, value_name = "SPOT")]
        from: Option<f64>,
        /// The highest spot
        #[arg(long, value_name = "SPOT")]
        to: Option<f64>,
        #[command(flatten)]
        trade: OneTrade,
    },
    /// The expansion's true and estimated error against its order
    Orders(OneTrade),
    /// The fitted smile against the quotes
    Smile {
        #[command(flatten)]
        canvas: Canvas,
        #[command(flatten)]
        quotes: Quotes,
    },
    /// The leverage of a fitted surface against the spot
    Leverage {
        #[command(flatten)]
        canvas: Canvas,
        #[command(flatten)]
        quotes: Quotes,
    },
    /// What a one-touch is worth above its Black-Scholes value, for several mixings
    Touches {
        /// The mixings
        #[arg(long, value_name = "M,M,…", value_delimiter = ',', default_value = "0,0.4,0.7,1")]
        mixings: Vec<f64>,
        /// Draw the quoted expiry that is nearest to this many years
        #[arg(long, value_name = "YEARS", default_value_t = 1.0)]
        near: f64,
        #[command(flatten)]
        canvas: Canvas,
        #[command(flatten)]
        quotes: Quotes,
    },
    /// A book's vega by expiry and strike, through the fit to --quotes
    Vega {
        /// Draw only this trade of the book, from 1
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
        row: Option<u64>,
        #[command(flatten)]
        canvas: Canvas,
        #[command(flatten)]
        book: QuotedBook,
    },
}

#[derive(Debug, Args)]
pub(crate) struct OneTrade {
    /// Which trade of the book to draw, from 1
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    pub(crate) row: u64,
    #[command(flatten)]
    pub(crate) canvas: Canvas,
    #[command(flatten)]
    pub(crate) book: Book,
}

#[derive(Debug, Args)]
pub(crate) struct Canvas {
    /// The picture's title
    #[arg(long, value_name = "TEXT")]
    pub(crate) title: Option<String>,
    /// The SVG file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(crate) struct Output {
    /// The format of the result [default: a table on a terminal, JSON for a .json file, else CSV]
    #[arg(long)]
    pub(crate) format: Option<Format>,
    /// The file to write; it is replaced only once the new one is complete [default: standard output]
    #[arg(long = "output", short = 'o', value_name = "FILE", id = "output")]
    pub(crate) path: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(crate) struct Reading {
    /// Add the model whose formulas are in this TOML file; may be repeated. Its parameters are columns
    #[arg(long, value_name = "FILE")]
    define: Vec<PathBuf>,
    /// The models of those files.
    #[arg(skip)]
    pub(crate) definitions: Definitions,
    /// Curves of rates, and cash dividends; a `rate` or `dividend` may name one
    #[arg(long, value_name = "FILE")]
    pub(crate) curves: Option<PathBuf>,
    /// Today's date, for times that are dates (Actual/365); it may have a time of day
    #[arg(long, value_name = "DATE")]
    pub(crate) as_of: Option<String>,
    /// Turn tenors and daily monitoring into business days: `weekends`, or a file of holidays
    #[arg(long, value_name = "weekends|FILE")]
    pub(crate) calendar: Option<PathBuf>,
    /// The file's decimal mark, where it does not settle what 1,250 means
    #[arg(long, value_name = "MARK")]
    pub(crate) decimal: Option<Decimal>,
    /// The file's order of dates, where it does not settle what 03/04/2027 means
    #[arg(long, value_name = "ORDER")]
    pub(crate) date_order: Option<DayOrder>,
    /// The sheet of a workbook [default: the one with a header]
    #[arg(long, value_name = "NAME")]
    pub(crate) sheet: Option<String>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum DayOrder {
    Dmy,
    Mdy,
}

/// One flag for each column of a book, or else of a table of quotes. `BESIDE` a book, those of both are the book's.
#[derive(Debug)]
pub(crate) struct ColumnFlags<const BOOK: bool, const BESIDE: bool = false>(pub(crate) Flags);

/// What flags say of the columns that a table lacks.
#[derive(Clone, Debug, Default)]
pub(crate) struct Flags {
    pub(crate) columns: Vec<(Column, String)>,
    /// The parameters of the user's models.
    pub(crate) parameters: Vec<(String, String)>,
    /// The columns whose flags another table takes too, so that this one need not.
    pub(crate) shared: Vec<Column>,
}

impl<const BOOK: bool, const BESIDE: bool> ColumnFlags<BOOK, BESIDE> {
    fn columns() -> impl Iterator<Item = Column> {
        Column::of(if BOOK { Table::Book } else { Table::Quotes })
            .filter(|&column| column != Column::Tenor && !(BESIDE && column.is_in(Table::Book)))
    }
}

impl<const BOOK: bool, const BESIDE: bool> Args for ColumnFlags<BOOK, BESIDE> {
    fn augment_args(command: clap::Command) -> clap::Command {
        let heading = if BOOK {
            "Columns (alone they describe one trade; with a book they fill columns that it lacks)"
        } else if BESIDE {
            "Columns of the quotes (--spot, --rate, --dividend and --smile fill theirs too)"
        } else {
            "Columns (they fill columns that the file lacks)"
        };
        command.args(Self::columns().map(|column| {
            let flag = Arg::new(column.name()).long(column.name().replace('_', "-")).value_name("VALUE");
            let flag = if column.name().contains('_') { flag.alias(column.name()) } else { flag };
            flag.help(column.help()).help_heading(heading).allow_hyphen_values(column.is_numeric())
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl<const BOOK: bool, const BESIDE: bool> FromArgMatches for ColumnFlags<BOOK, BESIDE> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |column: Column| Some((column, matches.get_one::<String>(column.name())?.clone()));
        let columns = Self::columns().filter_map(given).collect();
        Ok(Self(Flags { columns, parameters: define::flags(matches), shared: Vec::new() }))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

/// One flag for each option that settles how a table of quotes is read.
#[derive(Debug)]
pub(crate) struct LayoutFlags(pub(crate) QuoteOptions);

impl Args for LayoutFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(QuoteOption::ALL.iter().map(|option| {
            let flag = Arg::new(option.name).long(option.name.replace('_', "-")).help(option.help);
            let flag = flag.help_heading("Layout (for what the file leaves open)");
            match option.words {
                [] => flag.value_name("NAME"),
                words => flag.value_name("WORD").value_parser(PossibleValuesParser::new(words)),
            }
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for LayoutFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(QuoteOptions::default());
        flags.update_from_arg_matches(matches).map(|()| flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for QuoteOption { name, .. } in QuoteOption::ALL {
            let set = matches.get_one::<String>(name).map(|value| self.0.set(name, value)).transpose();
            set.map_err(|fault| clap::Error::raw(clap::error::ErrorKind::InvalidValue, fault))?;
        }
        Ok(())
    }
}
