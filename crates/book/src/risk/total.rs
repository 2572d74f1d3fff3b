//! Sums over a book. They are taken in the order of its rows, and hold nothing for each row.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Exposure, Line};
use crate::{Column, status_of};

/// The kind and the unit, the factor, the bits of the expiry and the strike, and the underlying and the source.
type Key = ([&'static str; 2], String, [u64; 2], [Arc<str>; 2]);

#[derive(Default)]
pub(super) struct Totals {
    /// In the order in which they first appear.
    sums: Vec<Sum>,
    places: HashMap<Key, usize>,
    trades: u64,
    failed: u64,
    /// The first spot of a trade that names no underlying, and whether another has had a different one.
    unnamed_spot: Option<(f64, bool)>,
}

struct Sum {
    /// With the first status that is not `ok`.
    line: Line,
    warned: u64,
}

impl Totals {
    /// Takes over the lines of `exposure`, unless it has failed.
    pub(super) fn take(&mut self, exposure: &mut Exposure) {
        self.trades += 1;
        let Some(spot) = exposure.spot else {
            self.failed += 1;
            return;
        };
        if exposure.lines.first().is_some_and(|line| line.underlying.is_empty()) {
            let (first, differs) = self.unnamed_spot.get_or_insert((spot, false));
            *differs |= *first != spot;
        }
        for line in exposure.lines.drain(..) {
            let names = [line.underlying.clone(), line.source.clone()];
            let key = (
                [line.kind, line.unit],
                line.factor.clone(),
                [line.expiry, line.strike].map(f64::to_bits),
                names,
            );
            let place = *self.places.entry(key).or_insert(self.sums.len());
            if place == self.sums.len() {
                self.sums.push(Sum { line: Line { sensitivity: 0.0, ..line.clone() }, warned: 0 });
            }
            let sum = &mut self.sums[place];
            sum.line.sensitivity += line.sensitivity;
            if *line.status != *"ok" {
                sum.warned += 1;
                if sum.warned == 1 {
                    sum.line.status = line.status;
                }
            }
        }
    }

    /// Those of each underlying together, by kind.
    pub(super) fn finish(mut self) -> Vec<Line> {
        let mut firsts = HashMap::<Arc<str>, usize>::new();
        for (place, sum) in self.sums.iter().enumerate() {
            firsts.entry(sum.line.underlying.clone()).or_insert(place);
        }
        // The kinds are in the order of the alphabet.
        self.sums.sort_by_key(|sum| (firsts[&sum.line.underlying], sum.line.kind));
        let missing = (self.failed > 0)
            .then(|| format!("{} of {} trades failed, and the totals lack them", self.failed, self.trades));
        let has_several_spots = self.unnamed_spot.is_some_and(|spot| spot.1);
        let finish = |Sum { line, warned }: Sum| {
            if !line.sensitivity.is_finite() {
                return Line {
                    sensitivity: f64::NAN,
                    status: "error: the total is too large a number".into(),
                    ..line
                };
            }
            let is_mixed =
                has_several_spots && line.underlying.is_empty() && line.factor == Column::Spot.name();
            let mixed = "it adds up trades at different spots; name their underlyings under smile or pair";
            let of_trades = line.status.strip_prefix("warning: ").map(|first| match warned {
                1 => format!("one trade has a warning ({first})"),
                _ => format!("{warned} trades have a warning (the first: {first})"),
            });
            let warnings = missing.iter().cloned().chain(is_mixed.then(|| mixed.to_owned())).chain(of_trades);
            Line { status: status_of(warnings).into(), ..line }
        };
        self.sums.into_iter().map(finish).collect()
    }
}
