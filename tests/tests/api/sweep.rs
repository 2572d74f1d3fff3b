//! A slice of the random sweep, and the exact prices that it relies on.

use std::ops::RangeInclusive;

use knockout::{
    AnyModel, Barrier, Contract, Generator, Heston, Market, Method, Model, Payoff, Pricer, Real, Trade,
};
use knockout_tests::cases::{notional, price};
use knockout_tests::random::{Dice, Regime, trade};
use knockout_tests::solvable::Kind;
use knockout_tests::sweep::Trial;
use knockout_tests::{exact, gallery};
use rayon::prelude::*;

use crate::{Outcome, assert_close, load};

#[test]
fn a_slice_of_the_sweep_has_no_silently_wrong_price() -> Outcome {
    let regimes = [Regime::Mild, Regime::Market, Regime::Extreme, Regime::Edge];
    let seeds = (0..40).flat_map(|seed| regimes.map(|regime| (regime, seed)));
    // Market trade 1027 is a Heston no-touch whose two coarsest grids are both off at the barrier's corner.
    // The edge trade knocks in at 30 times the spot, and is paid only because the volatility has risen on the way there.
    let hard = [(Regime::Market, 1027), (Regime::Edge, 80_118_524)];
    // The series of the next three cancel to a few tolerances, and the mild touch needs its highest volatilities.
    let small = [33_826, 440_361, 100_520_822].map(|seed| (Regime::Edge, seed));
    let seeds: Vec<_> = seeds.chain(hard).chain(small).chain([(Regime::Mild, 100_020_998)]).collect();
    seeds.into_par_iter().with_max_len(1).try_for_each(|(regime, seed)| {
        let trade = trade(regime, seed)?;
        let trial = Trial::new(&trade, Pricer::DEFAULT_TOLERANCE);
        for verdict in [trial.auto()?].into_iter().chain(trial.pde()?) {
            assert!(!verdict.is_silently_wrong() && verdict.is_covered(), "{regime:?} {seed}: {verdict:?}");
        }
        Ok(())
    })
}

/// Under the GARCH and the 4/2 model, the second and the third grid are about equally wrong on these.
#[test]
fn a_factor_of_no_known_family_is_doubted_more() -> Outcome {
    [5884, 5931, 22_631, 90_000_083, 90_000_483].into_par_iter().try_for_each(|seed| {
        let verdict = Trial::without_exact(&gallery::trade(seed)?, Pricer::DEFAULT_TOLERANCE).auto()?;
        assert!(verdict.is_covered() && !verdict.is_silently_wrong(), "{seed}: {verdict:?}");
        Ok(())
    })
}

#[test]
fn dates_schedules_periods_leverages_and_formulas_have_their_exact_prices() -> Outcome {
    for kind in Kind::ALL {
        // Each of these was missed by more than its error. The last two revert fifty times within their life.
        let hard: &[u64] = match kind {
            Kind::Dates => &[100_001_206],
            Kind::Schedules => &[80_000_911],
            Kind::Periods => &[80_000_947],
            Kind::Formulas => &[80_002_804, 80_013_246],
            _ => &[],
        };
        let seeds =
            (0..if kind == Kind::Leverage { 8 } else { 30 }).into_par_iter().chain(hard.par_iter().copied());
        let found = seeds
            .filter_map(|seed| kind.check(seed, Pricer::DEFAULT_TOLERANCE).transpose())
            .collect::<Result<Vec<_>, _>>()?;
        assert!(found.len() >= 8, "{kind:?}");
        for (verdict, trade) in found {
            assert!(
                verdict.is_ok && verdict.is_covered() && !verdict.is_unconfirmed(),
                "{verdict:?} {trade}"
            );
        }
    }
    Ok(())
}

/// Its cash and its shares are each a hundred times its price, and single precision must not take them for exact.
#[test]
fn a_short_call_beside_its_barrier_meets_tight_tolerances_on_a_grid() -> Outcome {
    let model = Heston::new(0.01, 0.16, 0.0)?.with_mean_reversion(1.5, 0.02)?;
    for (step, tolerance) in
        (1..=30).flat_map(|step| [1e-6, 2e-7].map(|tolerance| (f64::from(step), tolerance)))
    {
        let barrier = Barrier::down_out(100.0 - 0.02 * step)?;
        let contract = Contract::new(Payoff::call(99.2)?, 0.02)?.with_barrier(barrier);
        let trade =
            Trade::new(model.into(), contract, Market::new(100.0)?.with_rate(0.03)?.with_dividend(0.03)?);
        let verdict = Trial::new(&trade, tolerance).pde()?.unwrap();
        assert!(verdict.is_ok && verdict.is_covered(), "{step}: {verdict:?}");
    }
    Ok(())
}

#[test]
fn at_any_tolerance_the_series_is_right_or_warns() -> Outcome {
    // The last four have their strike where a falling volatility ends the distribution, and many small terms in a row.
    let seeds: Vec<u64> = (0..1500).chain([39_665, 55_770, 72_022, 98_758]).collect();
    let served = seeds.into_par_iter().map(|seed| {
        let trade = trade(Regime::Edge, seed)?;
        let Some(exact) = exact::price(&trade) else { return Ok(0) };
        let mut served = 0;
        for tolerance in [1e-3, 1e-4, 1e-5, 1e-6, 1e-8] {
            let sum = price(&Pricer::expansion().with_tolerance(tolerance)?, &trade)?;
            if sum.warning().is_none() && matches!(sum.method(), Method::Expansion(_)) {
                assert_close(sum.value(), exact.jet.value(), sum.error() + exact.error, (seed, sum));
                served += 1;
            }
        }
        Ok(served)
    });
    let served = served.sum::<anyhow::Result<u32>>()?;
    // Warning of everything would pass the above.
    assert!(served > 800, "{served}");
    Ok(())
}

#[test]
fn greeks_of_the_series_are_right_or_warn() -> Outcome {
    let served = (0..6000).into_par_iter().map(|seed| {
        let trade = trade(Regime::Edge, seed)?;
        let AnyModel::Heston(heston) = *trade.model() else { return Ok(0) };
        let (contract, market) = (trade.contract(), trade.market());
        let vol = heston.v0().sqrt();
        let length = market.spot() * (vol * contract.expiry().sqrt()).min(1.0);
        // Steps of this share of each scale keep a difference within 1e-4 of its derivative.
        let step = 3e-3;
        let moved = |spot: f64, vol: f64| -> anyhow::Result<_> {
            let model = Heston::new(vol * vol, heston.xi(), heston.rho())?
                .with_mean_reversion(heston.kappa(), heston.theta())?;
            let market = Market::new(spot)?.with_rate(market.rate())?.with_dividend(market.dividend())?;
            Ok(exact::price(&Trade::new(model.into(), contract.clone(), market))
                .map(|exact| exact.jet.value()))
        };
        let sum = price(&Pricer::expansion().with_greeks()?, &trade)?;
        if sum.warning().is_some() {
            return Ok(0);
        }
        let values = [(0.0, 0.0), (step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step)]
            .map(|(x, y)| moved(market.spot() + x * length, vol * (1.0 + y)));
        let [Ok(Some(here)), Ok(Some(up)), Ok(Some(down)), Ok(Some(wilder)), Ok(Some(calmer))] = values
        else {
            return Ok(0);
        };
        let greeks = sum.greeks().unwrap();
        for (ours, exact) in [
            (greeks.delta * length, (up - down) / (2.0 * step)),
            (greeks.gamma * length * length, (up - 2.0 * here + down) / (step * step)),
            (greeks.vega * vol, (wilder - calmer) / (2.0 * step)),
        ] {
            assert_close(
                ours,
                exact,
                0.01 * exact.abs() + Pricer::DEFAULT_TOLERANCE * notional(&trade),
                (seed, sum),
            );
        }
        Ok(1)
    });
    let served = served.sum::<anyhow::Result<u32>>()?;
    assert!(served > 400, "{served}");
    Ok(())
}

/// A variance whose own volatility is a power of it. Below 1 it can reach zero, and above 1 infinity.
#[derive(Debug)]
struct PowerLaw {
    start: f64,
    power: f64,
    /// The volatility of its logarithm today.
    noise: f64,
    rho: f64,
}

impl Model for PowerLaw {
    fn generator<R: Real>(&self, epsilon: R, _x: R, variance: R) -> Generator<R> {
        let noise = epsilon * (variance * (1.0 / self.start)).powf(self.power) * (self.noise * self.start);
        Generator::new(variance)
            .with_covariance(noise * variance.sqrt() * self.rho)
            .with_factor_drift(epsilon * (-variance + self.start) * (0.1 * self.noise * self.noise))
            .with_factor_variance(noise.square())
    }

    fn factor_start(&self) -> f64 {
        self.start
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        0.0..=f64::INFINITY
    }
}

#[test]
fn the_estimate_holds_for_models_that_it_was_not_fitted_to() -> Outcome {
    let served = (0..200).into_par_iter().map(|seed| {
        let trade = trade(Regime::Edge, seed)?;
        let (contract, market) = (trade.contract(), trade.market());
        let mut dice = Dice::new(!seed);
        let model = PowerLaw {
            start: trade.model().generator(1.0, 0.0, trade.model().factor_start()).spot_variance,
            power: dice.pick(&[0.65, 0.8, 1.25, 1.5]),
            noise: dice.between(0.3, 1.0) / contract.expiry().sqrt(),
            rho: dice.between(-0.85, 0.3),
        };
        let sum = Pricer::expansion().with_tolerance(1e-4)?.price(&model, contract, market)?;
        if sum.warning().is_some() {
            return Ok(0);
        }
        let grid = Pricer::pde().with_tolerance(3e-6)?.price(&model, contract, market)?;
        assert_close(sum.value(), grid.value(), sum.error() + grid.error(), (seed, model, sum));
        Ok(1)
    });
    let served = served.sum::<anyhow::Result<u32>>()?;
    assert!(served > 60, "{served}");
    Ok(())
}

/// Heston's model without its characteristic function, and with the volatility as its factor.
struct Disguised(Heston);

impl Model for Disguised {
    fn generator<R: Real>(&self, epsilon: R, _x: R, vol: R) -> Generator<R> {
        let noise = epsilon * (0.5 * self.0.xi());
        let pull = epsilon * (-vol.square() + self.0.theta()) * self.0.kappa();
        Generator::new(vol.square())
            .with_covariance(noise * vol * self.0.rho())
            .with_factor_drift((pull - noise.square()) * vol.powf(-1.0) * 0.5)
            .with_factor_variance(noise.square())
    }

    fn factor_start(&self) -> f64 {
        self.0.v0().sqrt()
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        f64::NEG_INFINITY..=f64::INFINITY
    }
}

#[test]
fn the_edge_is_found_from_the_generator_alone() -> Outcome {
    for case in load("border.csv") {
        let heston = Heston::new(case.number("v0"), case.number("xi"), case.number("rho"))?
            .with_mean_reversion(case.number("kappa"), case.number("theta"))?;
        let sum = |order| -> anyhow::Result<_> {
            let pricer = Pricer::expansion_to_order(order)?;
            let disguised = pricer.price(&Disguised(heston), case.trade.contract(), case.trade.market())?;
            Ok((disguised, price(&pricer, &case.trade)?))
        };
        for (disguised, plain) in [sum(6)?, sum(10)?] {
            // Itô's term changes the factor's drift, which has a small part in the estimate.
            assert_close(disguised.error() / plain.error(), 1.0, 0.5, &case.cells);
            assert!(case.miss(&disguised) <= disguised.error(), "{disguised:?} {:?}", case.cells);
        }
    }
    Ok(())
}

#[test]
fn a_narrow_corridor_is_survived_when_the_volatility_collapses() -> Outcome {
    // Black-Scholes gives this double no-touch 1e-19, and the first terms are as small.
    let contract = Contract::new(Payoff::cash(), 1.0)?.with_barrier(Barrier::double_out(98.4, 101.7)?);
    let trade = Trade::new(Heston::new(0.01, 0.12, 0.0)?.into(), contract, Market::new(100.0)?);
    let truth = exact::price(&trade).unwrap().jet.value();
    let auto = price(&Pricer::auto(), &trade)?;
    assert!(truth > 1e-4 && auto.warning().is_none(), "{truth} {auto:?}");
    assert_close(auto.value(), truth, Pricer::DEFAULT_TOLERANCE, auto);
    Ok(())
}

#[test]
fn a_factor_that_drifts_further_than_it_diffuses_is_resolved() -> Outcome {
    // In both the variance rises fourfold and nearly without noise, away from where the nodes gather.
    for seed in [10_041_919, 10_141_039] {
        let trade = trade(Regime::Edge, seed)?;
        let (grid, truth) = (price(&Pricer::pde(), &trade)?, exact::price(&trade).unwrap().jet.value());
        assert_close(grid.value(), truth, 0.5 * Pricer::DEFAULT_TOLERANCE * notional(&trade), (seed, grid));
    }
    Ok(())
}

#[test]
fn two_grids_that_agree_under_a_strong_correlation_are_not_trusted() -> Outcome {
    // A digital under SABR with ρ = −0.93, whose third and fourth grid are both off by about 1e-5.
    let digital = price(&Pricer::pde(), &trade(Regime::Edge, 30_249_250)?)?;
    // From the finest grids, which agree within 5e-7.
    assert_close(digital.value(), 0.894_127_7, digital.error() + 5e-7, digital);
    Ok(())
}

#[test]
fn exact_prices_agree_with_the_case_files_and_the_closed_forms() -> Outcome {
    for case in load("border.csv").into_iter().filter(|case| case.text("barrier") == "none") {
        let value = exact::price(&case.trade).unwrap().jet.value();
        assert_close(value, case.number("ref_price"), case.number("ref_error"), &case.cells);
    }
    // Without volatility of variance, the reflections must give the Black-Scholes formulas.
    let mut barriers = 0;
    for seed in 0..200 {
        let drawn = trade(Regime::Edge, seed)?;
        let flat = Trade::new(Heston::new(0.04, 0.0, 0.0)?.into(), drawn.contract().clone(), *drawn.market());
        if let Some(exact) = exact::price(&flat) {
            assert_close(
                exact.jet.value(),
                price(&Pricer::auto(), &flat)?.value(),
                1e-9 * notional(&flat),
                seed,
            );
            barriers += u32::from(flat.contract().barrier().is_some());
        }
    }
    assert!(barriers > 20, "{barriers}");
    Ok(())
}
