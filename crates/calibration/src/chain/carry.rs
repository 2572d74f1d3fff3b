//! The market of each expiry: what was given, what parity tells there, and else what it tells at the others.

use knockout_core::Error;

use super::parity::Line;
use super::{Carry, Chain};
use crate::Smile;

/// How far zero rates usually differ between expiries. A rate that parity tells less well than this leans on those
/// of the other expiries.
const TERM_SPREAD: f64 = 0.01;
/// How far rates usually are from 0. One that all expiries together tell less well than this leans to 0.
const RATE_SPREAD: f64 = 0.1;
/// A slope that gives a rate beyond this is not that of parity.
const HIGHEST_RATE: f64 = 1.0;
/// With cash dividends the forward is not quite exponential in the rate, so it is met in a few steps.
const STEPS: usize = 6;

/// The smile of each chain before its options are added, in its final market.
pub(super) fn bases(chains: &[Chain], lines: &[Option<Line>]) -> Result<Vec<Smile>, Error> {
    let mut bases = Vec::new();
    for (chain, rate) in chains.iter().zip(rates(chains, lines)) {
        bases.push(shifted(&chain.base, rate.map_or(0.0, |rate| rate - chain.base.market.rate()), 0.0)?);
    }
    let forward = |((chain, base), line): ((&Chain, &Smile), &Option<Line>)| match chain.carry {
        Carry::Forward(forward) => Some(forward),
        Carry::Dividend if chain.has_rate => None,
        _ => Some(line.as_ref()?.forward((-base.market.rate() * base.expiry).exp()))
            .filter(|&forward| forward > 0.0),
    };
    let forwards: Vec<Option<f64>> = chains.iter().zip(&bases).zip(lines).map(forward).collect();
    let growth = |(base, forward): (&Smile, &Option<f64>)| {
        Some((base.expiry, ((*forward)? / base.market.spot()).ln()))
    };
    let mut growths: Vec<(f64, f64)> = bases.iter().zip(&forwards).filter_map(growth).collect();
    growths.sort_by(|a, b| a.0.total_cmp(&b.0));

    for ((chain, base), forward) in chains.iter().zip(&mut bases).zip(forwards) {
        let between = || Some(base.market.spot() * growth_at(&growths, base.expiry)?.exp());
        let is_given = chain.has_rate && chain.carry == Carry::Dividend;
        let Some(forward) = forward.or_else(between).filter(|_| !is_given) else { continue };
        for _ in 0..STEPS {
            let gap = (forward / base.market.forward(base.expiry)).ln() / base.expiry;
            // Beside a known dividend the forward tells the rate far better than the slope does.
            *base = if chain.carry == Carry::Dividend {
                shifted(base, gap, 0.0)
            } else {
                shifted(base, 0.0, -gap)
            }?;
        }
    }
    Ok(bases)
}

/// `smile` with these additions to its flat rates.
fn shifted(smile: &Smile, rate: f64, dividend: f64) -> Result<Smile, Error> {
    let flat = smile.beside_curves;
    let beside_curves = flat.with_rate(flat.rate() + rate)?.with_dividend(flat.dividend() + dividend)?;
    Smile { beside_curves, ..smile.clone() }.with_curves(smile.curves.clone())
}

/// The rate of each chain that has none, if parity tells any: its own and the common one, each by its precision.
fn rates(chains: &[Chain], lines: &[Option<Line>]) -> Vec<Option<f64>> {
    let estimate = |(chain, line): (&Chain, &Option<Line>)| {
        line.as_ref()?
            .rate(chain.base.expiry)
            .filter(|(rate, variance)| rate.abs() < HIGHEST_RATE && variance.is_finite())
    };
    let estimates: Vec<Option<(f64, f64)>> = chains.iter().zip(lines).map(estimate).collect();
    let term = TERM_SPREAD.powi(2);
    let weighted = || estimates.iter().flatten().map(|(rate, variance)| (rate, 1.0 / (variance + term)));
    let total = RATE_SPREAD.powi(-2) + weighted().map(|(_, weight)| weight).sum::<f64>();
    let common =
        weighted().next().map(|_| weighted().map(|(rate, weight)| rate * weight).sum::<f64>() / total);
    let blend = |(chain, own): (&Chain, &Option<(f64, f64)>)| {
        let common = common.filter(|_| !chain.has_rate)?;
        Some(own.map_or(common, |(rate, variance)| (rate * term + common * variance) / (term + variance)))
    };
    chains.iter().zip(&estimates).map(blend).collect()
}

/// ln(F/S) at `expiry`: linear between the `known` ones, and at the nearest one's rate of growth outside them.
fn growth_at(known: &[(f64, f64)], expiry: f64) -> Option<f64> {
    let after = known.partition_point(|point| point.0 < expiry);
    match (known[..after].last(), known.get(after)) {
        (Some(early), Some(late)) => {
            Some(early.1 + (late.1 - early.1) * (expiry - early.0) / (late.0 - early.0))
        }
        (early, late) => early.or(late).map(|(time, growth)| growth * expiry / time),
    }
}
