//! Finds quotes that no model can fit, because they admit arbitrage.

use crate::{Smile, black};

/// Violations below this fraction of the forward are rounding in the quotes.
const SLACK: f64 = 1e-7;

/// Describes the first violation within each smile, and between each smile and the next.
pub(crate) fn find(smiles: &[Smile]) -> Vec<String> {
    let mut sorted: Vec<&Smile> = smiles.iter().collect();
    sorted.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
    let calendars = sorted.windows(2).filter_map(|pair| calendar(pair[0], pair[1]));
    sorted.iter().filter_map(|smile| across_strikes(smile)).chain(calendars).collect()
}

/// Call prices must fall with the strike, and be convex in it from the forward at strike zero on.
fn across_strikes(smile: &Smile) -> Option<String> {
    let quoted = smile
        .points()
        .into_iter()
        .map(|(k, vol)| (k.exp(), black::value(1.0, k, vol * smile.expiry.sqrt()).0));
    let calls: Vec<(f64, f64)> = [(0.0, 1.0)].into_iter().chain(quoted).collect();
    let describe = |fault: &str, strike: f64| {
        format!(
            "{fault} at strike {:.6} and expiry {:.4}",
            strike * smile.market.forward(smile.expiry),
            smile.expiry
        )
    };
    if let Some(pair) = calls.windows(2).find(|pair| pair[1].1 > pair[0].1 + SLACK) {
        return Some(describe("the call price rises", pair[1].0));
    }
    let bulges = |three: &&[(f64, f64)]| {
        let share = (three[1].0 - three[0].0) / (three[2].0 - three[0].0);
        three[1].1 > three[0].1 + share * (three[2].1 - three[0].1) + SLACK
    };
    calls.windows(3).find(bulges).map(|three| describe("a butterfly has a negative price", three[1].0))
}

/// Total variance must not fall with the expiry. It is compared near the forward, and wherever the later
/// smile has quotes on both sides, with the larger of which it is credited.
fn calendar(early: &Smile, late: &Smile) -> Option<String> {
    let (points, later) = (early.points(), late.points());
    let falls = |early_vol: f64, late_vol: f64| {
        late_vol * late_vol * late.expiry < early_vol * early_vol * early.expiry - SLACK
    };
    let bracketed = points.iter().any(|&(k, vol)| {
        later
            .windows(2)
            .any(|pair| (pair[0].0..=pair[1].0).contains(&k) && falls(vol, pair[0].1.max(pair[1].1)))
    });
    let is_central =
        |smile: &Smile| smile.points().iter().any(|(k, vol)| k.abs() < 0.3 * vol * smile.expiry.sqrt());
    let central = is_central(early) && is_central(late) && falls(0.98 * early.level(), late.level());
    (early.expiry < late.expiry && (bracketed || central))
        .then(|| format!("total variance falls from expiry {:.4} to {:.4}", early.expiry, late.expiry))
}
