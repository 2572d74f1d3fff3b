//! Put-call parity at one expiry: C − P = D·(F − K) is a line in the strike.

use super::{Chain, OptionQuote};

/// Strikes count up to this many straddles from the money, which is 1.6 standard deviations. Further out one of
/// the two options is deep in the money, where quotes are stale and early exercise matters most.
const REACH: f64 = 2.0;
/// So many of the nearest strikes count however far they are.
const FEWEST: usize = 5;
/// A strike is stale if it is off the line by more than its spread and this many times the median distance.
const OUTLIER: f64 = 5.0;
/// A spread counts as at least this share of the straddle, so that single prices have equal weights.
const LEAST_SPREAD: f64 = 1e-3;
/// A forward may be off by this share of the straddle beyond the spreads. That parts the volatilities of the call
/// and the put at the money by a tenth of their size.
const TOLERATED: f64 = 0.05;

/// The steps in which prices are quoted.
const TICKS: [f64; 4] = [0.05, 0.01, 1e-3, 1e-4];

/// A strike with both a call and a put.
#[derive(Clone, Copy, Debug)]
struct Pair {
    strike: f64,
    /// The call less the put, and their sum, at mid.
    difference: f64,
    straddle: f64,
    /// How far the difference may be from mid.
    slack: f64,
}

/// The pairs that tell the line. The nearest to the money is first.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pairs: Vec<Pair>,
    is_in_underlying: bool,
    /// The step of the prices, or 0 if they are not rounded.
    tick: f64,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

/// One pair for each strike that has one, in the order of the strikes.
fn pairs(options: &[OptionQuote]) -> Vec<Pair> {
    let mut quoted: Vec<&OptionQuote> = options.iter().filter(|option| option.flaw().is_none()).collect();
    quoted.sort_by(|a, b| a.strike.total_cmp(&b.strike));
    let pair = |same: &[&OptionQuote]| {
        let tightest = |side: f64| {
            let prices = same.iter().filter(|option| option.side == side).filter_map(|option| option.prices);
            prices.map(|[bid, ask]| (0.5 * (bid + ask), 0.5 * (ask - bid))).min_by(|a, b| a.1.total_cmp(&b.1))
        };
        let call = tightest(1.0)?;
        let put = tightest(-1.0)?;
        let strike = same[0].strike;
        Some(Pair { strike, difference: call.0 - put.0, straddle: call.0 + put.0, slack: call.1 + put.1 })
    };
    quoted.chunk_by(|a, b| a.strike == b.strike).filter_map(pair).collect()
}

/// `pairs` without those that are off the line of the others. Siegel's repeated median finds that line.
fn without_outliers(mut pairs: Vec<Pair>) -> Vec<Pair> {
    /// Its cost is the square of the pairs that it looks at.
    const SAMPLE: usize = 64;
    if pairs.len() < 4 {
        return pairs;
    }
    let sample = || pairs.iter().step_by(pairs.len().div_ceil(SAMPLE));
    let slope = median(sample().map(|one| {
        let others = sample().filter(|other| other.strike != one.strike);
        median(others.map(|other| (other.difference - one.difference) / (other.strike - one.strike)))
    }));
    let level = median(pairs.iter().map(|pair| pair.difference - slope * pair.strike));
    let distance = |pair: &Pair| (pair.difference - slope * pair.strike - level).abs();
    let usual = median(pairs.iter().map(distance));
    pairs.retain(|pair| distance(pair) <= pair.slack.max(OUTLIER * usual));
    pairs
}

impl Line {
    pub(super) fn of(chain: &Chain) -> Option<Self> {
        let mut pairs = pairs(&chain.options);
        if pairs.is_empty() {
            return None;
        }
        let unit = if chain.is_in_underlying { chain.base.market.spot() } else { 1.0 };
        let centre = median(pairs.iter().map(|pair| pair.strike + unit * pair.difference));
        pairs.sort_by(|a, b| (a.strike - centre).abs().total_cmp(&(b.strike - centre).abs()));
        let reach = REACH * unit * pairs[0].straddle;
        pairs.truncate(pairs.partition_point(|pair| (pair.strike - centre).abs() <= reach).max(FEWEST));
        let pairs = without_outliers(pairs);
        let prices = || chain.options.iter().filter_map(|option| option.prices).flatten();
        let divides = |tick: &f64| prices().all(|price| (price / tick - (price / tick).round()).abs() < 1e-6);
        let tick = TICKS.into_iter().find(divides).unwrap_or(0.0);
        (!pairs.is_empty()).then_some(Self { pairs, tick, is_in_underlying: chain.is_in_underlying })
    }

    fn weight(&self, pair: &Pair) -> f64 {
        pair.slack.max(LEAST_SPREAD * self.pairs[0].straddle).powi(-2)
    }

    fn sum(&self, term: impl Fn(&Pair) -> f64) -> f64 {
        self.pairs.iter().map(|pair| self.weight(pair) * term(pair)).sum()
    }

    fn mean(&self, term: impl Fn(&Pair) -> f64) -> f64 {
        self.sum(term) / self.sum(|_| 1.0)
    }

    /// The forward at a known discount factor.
    pub(super) fn forward(&self, discount: f64) -> f64 {
        let strike = self.mean(|pair| pair.strike);
        let difference = self.mean(|pair| pair.difference);
        // In units of the underlying, C − P = 1 − K/F.
        if self.is_in_underlying { strike / (1.0 - difference) } else { strike + difference / discount }
    }

    /// Whether the quotes leave room for this forward.
    pub(super) fn admits(&self, forward: f64, discount: f64) -> bool {
        let unit = if self.is_in_underlying { forward } else { 1.0 / discount };
        let Pair { slack, straddle, .. } = self.pairs[0];
        (forward - self.forward(discount)).abs() <= unit * (slack + TOLERATED * straddle)
    }

    /// The rate that the slope gives by weighted least squares, and its variance.
    pub(super) fn rate(&self, expiry: f64) -> Option<(f64, f64)> {
        let count = self.pairs.len() as f64;
        if self.is_in_underlying || count < 2.0 {
            return None;
        }
        let strike = self.mean(|pair| pair.strike);
        let difference = self.mean(|pair| pair.difference);
        let spread = self.sum(|pair| (pair.strike - strike).powi(2));
        let discount = -self.sum(|pair| (pair.strike - strike) * (pair.difference - difference)) / spread;
        let misses =
            self.sum(|pair| (pair.difference - difference + discount * (pair.strike - strike)).powi(2));
        // Two pairs are always on a line, so only their spreads tell the noise.
        let noise = if count > 2.0 { misses / (count - 2.0) } else { 1.0 };
        // Rounded prices may lie exactly on a wrong line.
        let noise = noise.max(self.sum(|_| self.tick.powi(2) / 12.0) / count);
        (discount > 0.0).then(|| (-discount.ln() / expiry, noise / spread / (discount * expiry).powi(2)))
    }
}
