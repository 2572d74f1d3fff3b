//! Derivatives in the spot, the rates, the pillars of curves and cash dividends.

use knockout_core::{Curve, Curves, Reduction};

use super::{Move, RiskFactor};
use crate::trade::Trade;

/// A rate near zero has no size of its own, and counts as this large.
const LEAST_RATE: f64 = 0.05;
/// A period ends on a cash dividend if it does so within this many years.
const SAME_TIME: f64 = 2e-9;

pub(super) struct MarketMoves<'a> {
    spot: f64,
    expiry: f64,
    flat: [f64; 2],
    curves: &'a Curves,
    /// The pillars of both curves before expiry.
    pub(super) joints: Vec<f64>,
}

impl<'a> MarketMoves<'a> {
    pub(super) fn new<M>(trade: &'a Trade<M>) -> Self {
        let (market, curves, expiry) = (trade.market(), trade.curves(), trade.contract().expiry());
        let pillars = curves.rate().into_iter().chain(curves.dividend()).flat_map(Curve::pillars);
        let mut joints: Vec<f64> = pillars.map(|(time, _)| time).filter(|&time| time < expiry).collect();
        joints.sort_by(f64::total_cmp);
        joints.dedup();
        Self { spot: market.spot(), expiry, flat: [market.rate(), market.dividend()], curves, joints }
    }

    fn curve(&self, kind: usize) -> Option<&Curve> {
        [self.curves.rate(), self.curves.dividend()][kind]
    }

    pub(super) fn moves(&self) -> impl Iterator<Item = Move> {
        let rates =
            [RiskFactor::Rate, RiskFactor::Dividend].into_iter().enumerate().flat_map(|(kind, factor)| {
                let pillars = self
                    .curve(kind)
                    .into_iter()
                    .flat_map(Curve::pillars)
                    .map(|(time, rate)| (Some(time), rate));
                let flat = self.curve(kind).is_none().then_some((None, self.flat[kind]));
                pillars
                    .chain(flat)
                    .map(move |(time, rate)| Move { factor: factor(time), size: rate.abs().max(LEAST_RATE) })
            });
        let cash = self.curves.cash_dividends().iter();
        [Move { factor: RiskFactor::Spot, size: self.spot }]
            .into_iter()
            .chain(rates)
            .chain(cash.map(|&(time, size)| Move { factor: RiskFactor::CashDividend(time), size }))
    }

    /// The stretches between the joints.
    fn intervals(&self) -> impl Iterator<Item = (f64, f64)> {
        let joints = || self.joints.iter().copied();
        [0.0].into_iter().chain(joints()).zip(joints().chain([self.expiry]))
    }

    /// The derivatives of the part of a price that needs no model.
    pub(super) fn known(&self, reduction: &Reduction) -> Vec<f64> {
        let shares = reduction.known.space.x;
        let due = if reduction.is_paid { [0.0; 2] } else { [reduction.known.value() - shares, shares] };
        let rates: Vec<[f64; 2]> =
            self.intervals().map(|(from, to)| due.map(|due| due * (from - to))).collect();
        self.read(shares, &rates, &[])
    }

    /// One for each move, from those in x, in the `rates` between the joints, and in the `drops` by their times.
    pub(super) fn read(&self, delta: f64, rates: &[[f64; 2]], drops: &[(f64, f64)]) -> Vec<f64> {
        let mut values = vec![delta / self.spot];
        for kind in 0..2 {
            let Some(curve) = self.curve(kind) else {
                values.push(rates.iter().map(|both| both[kind]).sum());
                continue;
            };
            // The forward rate between two pillars, and beyond the last, is the slope of their zero rates times their times.
            let times: Vec<f64> = curve.pillars().map(|(time, _)| time).collect();
            let mut pillars = vec![0.0; times.len()];
            for ((from, _), both) in self.intervals().zip(rates) {
                let next = times.partition_point(|&time| time <= from).min(times.len() - 1);
                let start = next.checked_sub(1).map_or(0.0, |before| times[before]);
                let slope = both[kind] / (times[next] - start);
                pillars[next] += slope * times[next];
                pillars[next.saturating_sub(1)] -= slope * start;
            }
            values.extend(pillars);
        }
        let cash = self.curves.cash_dividends().iter().map(|(time, _)| {
            drops
                .iter()
                .find(|drop| (drop.0 - time).abs() <= SAME_TIME)
                .map_or(0.0, |drop| drop.1 / self.spot)
        });
        values.extend(cash);
        values
    }
}
