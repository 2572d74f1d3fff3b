//! The files in `cases/surfaces`: quotes from models with a known leverage, and barrier prices under them.

use anyhow::{Context, Result, bail};
use knockout::calibration::{Calibrator, Smile, Surface};
use knockout::{AnyModel, Barrier, BlackScholes, Contract, Market, Payoff, Periods, Trade};

use crate::cases::{Cells, bundled, rows};

/// The names of the three.
pub const NAMES: [&str; 3] = ["local-vol", "heston-lsv", "sabr-lsv"];

/// One model's quotes and prices.
pub struct Known {
    /// The true factor.
    pub factor: AnyModel,
    /// The quotes.
    pub smiles: Vec<Smile>,
    /// Their rows.
    pub quote_rows: Vec<Cells>,
    /// Contracts with their reference prices.
    pub prices: Vec<(Contract, f64)>,
    /// Their rows.
    pub price_rows: Vec<Cells>,
}

/// The number in a column.
pub fn number(row: &Cells, column: &str) -> Result<f64> {
    Ok(row.get(column).with_context(|| format!("{column} is missing"))?.parse()?)
}

fn contract(row: &Cells) -> Result<Contract> {
    let payoff = match row["payoff"].as_str() {
        "call" => Payoff::call(number(row, "strike")?)?,
        "put" => Payoff::put(number(row, "strike")?)?,
        "cash" => Payoff::cash(),
        _ => Payoff::none(),
    };
    let barrier = match row["barrier"].as_str() {
        "up-out" => Barrier::up_out(number(row, "upper")?)?,
        "down-out" => Barrier::down_out(number(row, "lower")?)?,
        "down-in" => Barrier::down_in(number(row, "lower")?)?,
        "double-out" => Barrier::double_out(number(row, "lower")?, number(row, "upper")?)?,
        other => bail!("no surface case has the barrier {other}"),
    };
    let barrier = barrier.with_rebate(number(row, "rebate").unwrap_or(0.0))?;
    Ok(Contract::new(payoff, number(row, "expiry")?)?.with_barrier(barrier))
}

fn smile(rows: &[Cells]) -> Result<Smile> {
    let first = &rows[0];
    let market = Market::new(number(first, "spot")?)?;
    let market = market.with_rate(number(first, "rate")?)?.with_dividend(number(first, "dividend")?)?;
    let add = |smile: Smile, row: &Cells| Ok(smile.with_quote(number(row, "strike")?, number(row, "vol")?)?);
    rows.iter().try_fold(Smile::new(market, number(first, "expiry")?)?, add)
}

impl Known {
    /// Reads the files of one of the [`NAMES`].
    pub fn load(name: &str) -> Result<Self> {
        let [quotes, prices] =
            ["quotes", "book"].map(|kind| rows(&bundled(&format!("surfaces/{name}-{kind}.csv"))));
        let (quote_rows, price_rows) = (quotes?.1, prices?.1);
        let smiles =
            quote_rows.chunk_by(|a, b| a["expiry"] == b["expiry"]).map(smile).collect::<Result<Vec<_>>>()?;
        let factor = match price_rows[0].get("ref_fix") {
            None => BlackScholes::new(1.0)?.into(),
            Some(fixed) => {
                let mut calibrator =
                    if name == "heston-lsv" { Calibrator::heston() } else { Calibrator::sabr() };
                for (name, value) in fixed.split(' ').filter_map(|pair| pair.split_once('=')) {
                    calibrator = calibrator.with_fixed(name, value.parse()?)?;
                }
                calibrator.fit_roughly(&smiles)?
            }
        };
        let prices = price_rows
            .iter()
            .map(|row| Ok((contract(row)?, number(row, "ref_price")?)))
            .collect::<Result<_>>()?;
        Ok(Self { factor, smiles, quote_rows, prices, price_rows })
    }
}

/// A contract on a fitted surface.
pub fn trade<M: Clone>(surface: &Surface<M>, contract: &Contract) -> Trade<Periods<M>> {
    Trade::new(surface.model().clone(), contract.clone(), *surface.market())
        .with_curves(surface.curves().clone())
}
