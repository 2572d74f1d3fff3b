//! `cargo xtask accuracy`: writes `docs/accuracy.md` and its picture.

use std::fmt::Write;

use anyhow::{Result, ensure};
use knockout::{Barrier, Contract, Error, Market, Method, Payoff, Price, Pricer, Sabr, Series};
use knockout_chart::{Curve, Panel, Stroke};
use knockout_tests::cases::{self, Case, bundled, price_all};
use rayon::prelude::*;

use crate::root;

const ORDERS: [usize; 6] = [0, 1, 2, 4, 6, 8];
const VOL: f64 = 0.2;

/// Writes the files, or with `check` fails if they are out of date.
pub(crate) fn run(check: bool) -> Result<()> {
    let cases = cases::load(&bundled("reference.csv"))?;
    let [mild, market] = ["mild", "market"]
        .map(|regime| cases.iter().filter(|case| case.text("regime") == regime).cloned().collect::<Vec<_>>());
    let regimes = [("mild", &mild[..]), ("market", &market[..])];
    let page = include_str!("accuracy.md")
        .replace("{auto}\n", &auto(&regimes)?)
        .replace("{orders}\n", &orders(&regimes)?);
    for (name, text) in [("accuracy.md", page), ("orders.svg", picture()?)] {
        let path = root().join("docs").join(name);
        if check {
            ensure!(
                std::fs::read_to_string(&path)? == text,
                "docs/{name} is stale; run cargo xtask accuracy"
            );
        } else {
            std::fs::write(path, text)?;
        }
    }
    Ok(())
}

fn count(cases: &[Case], prices: &[Price], test: impl Fn(&Case, &Price) -> bool) -> usize {
    cases.iter().zip(prices).filter(|(case, price)| test(case, price)).count()
}

fn auto(regimes: &[(&str, &[Case])]) -> Result<String> {
    let mut table = String::new();
    for (name, cases) in regimes {
        let prices = price_all(&Pricer::auto(), cases)?;
        let miss = |(case, price): (&Case, &Price)| {
            (price.value() - case.number("ref_price")).abs() / case.notional()
        };
        writeln!(
            table,
            "| {name} | {} | {} | {:.0e} | {} | {} |",
            cases.len(),
            count(cases, &prices, |_, price| matches!(price.method(), Method::Expansion(_))),
            cases.iter().zip(&prices).map(miss).fold(0.0, f64::max),
            count(cases, &prices, |case, price| price.warning().is_none()
                && case.miss(price) <= price.error()),
            count(cases, &price_all(&Pricer::auto().with_greeks()?, cases)?, |case, price| {
                case.wrong_greeks(price).is_empty()
            }),
        )?;
    }
    Ok(table)
}

fn orders(regimes: &[(&str, &[Case])]) -> Result<String> {
    let mut table = format!(
        "| order | {} |\n|---|{}\n",
        ORDERS.map(|n| n.to_string()).join(" | "),
        "---|".repeat(ORDERS.len())
    );
    for (name, cases) in regimes {
        write!(table, "| {name} |")?;
        for order in ORDERS {
            let prices = price_all(&Pricer::expansion_to_order(order)?, cases)?;
            let right = count(cases, &prices, |case, price| {
                case.miss(price) <= Pricer::DEFAULT_TOLERANCE * case.notional()
            });
            write!(table, " {}% |", (100 * right + cases.len() / 2) / cases.len())?;
        }
        table.push('\n');
    }
    Ok(table)
}

fn picture() -> Result<String> {
    let level = |deviations: f64| 100.0 * (VOL * deviations).exp();
    let call = |distance| {
        Ok(Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(level(distance))?))
    };
    let no_touch = |distance: f64| {
        Ok(Contract::new(Payoff::cash(), 1.0)?.with_barrier(Barrier::down_out(level(-distance))?))
    };
    let panels =
        [panel("up-and-out call at the money", &call)?, panel("no-touch below the spot", &no_touch)?];
    let titles = [
        "Below its line, an order is within 1e-5 of notional".to_owned(),
        "SABR at 20% volatility for one year; the worst of ρ = −0.7, 0 and 0.4".to_owned(),
    ];
    Ok(knockout_chart::svg(&titles, &panels)?)
}

fn panel(title: &str, contract: &(dyn Fn(f64) -> Result<Contract, Error> + Sync)) -> Result<Panel> {
    let distances: Vec<f64> = (1..=14).map(|step| 0.25 * f64::from(step)).collect();
    let limits =
        distances.par_iter().map(|&distance| limits(&contract(distance)?)).collect::<Result<Vec<_>, _>>()?;
    let curve = |(index, order): (usize, usize)| Curve {
        label: format!("order {order}"),
        colour: index,
        stroke: Stroke::Solid,
        points: distances.iter().zip(&limits).map(|(&distance, limits)| (distance, limits[index])).collect(),
    };
    Ok(Panel {
        title: title.into(),
        axes: ["distance to the barrier, in σ√T".into(), "ν√T".into()],
        curves: ORDERS.into_iter().enumerate().map(curve).collect(),
        ..Panel::default()
    })
}

/// For each order, the ν up to which it meets the default tolerance.
fn limits(contract: &Contract) -> Result<[f64; ORDERS.len()], Error> {
    let market = Market::new(100.0)?;
    let allowed = Pricer::DEFAULT_TOLERANCE * contract.notional(&market);
    let (mut limits, mut holds) = ([0.0; ORDERS.len()], [true; ORDERS.len()]);
    for nu in (1..=100).map(|step| 0.01 * f64::from(step)) {
        for rho in [-0.7, 0.0, 0.4] {
            let model = Sabr::new(VOL, nu, rho)?;
            let truth = Pricer::auto().with_tolerance(1e-6)?.price(&model, contract, &market)?.value();
            let series = Series::new(&model, contract, &market, ORDERS[ORDERS.len() - 1])?;
            for (holds, order) in holds.iter_mut().zip(ORDERS) {
                *holds &= (series.terms()[..=order].iter().sum::<f64>() - truth).abs() <= allowed;
            }
        }
        if !holds.contains(&true) {
            break;
        }
        limits.iter_mut().zip(holds).filter(|(_, holds)| *holds).for_each(|(limit, _)| *limit = nu);
    }
    Ok(limits)
}
