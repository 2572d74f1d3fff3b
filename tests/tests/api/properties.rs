//! Properties of the expansion, over seeded random trades.

use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Error, Heston, Market, Payoff, Pricer, Sabr, Series,
};
use knockout_core::Reduction;
use knockout_expansion::{Expansion, Options};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Lengths are in standard deviations, and speeds per expiry.
#[derive(Clone, Copy, Debug)]
struct Setup {
    is_heston: bool,
    vol: f64,
    nu: f64,
    rho: f64,
    speed: f64,
    slope: f64,
    expiry: f64,
    rates: [f64; 2],
    payoff: usize,
    strike: f64,
    below: f64,
    above: f64,
}

impl Setup {
    fn model(&self, epsilon: f64) -> Result<AnyModel, Error> {
        let (nu, speed) = (epsilon * self.nu / self.expiry.sqrt(), epsilon * self.speed / self.expiry);
        Ok(match self.is_heston {
            true => Heston::new(self.vol.powi(2), 2.0 * self.vol * nu, self.rho)?
                .with_mean_reversion(speed, 1.3 * self.vol.powi(2))?
                .into(),
            false => Sabr::new(self.vol, nu, self.rho)?
                .with_mean_reversion(speed, 1.2 * self.vol)?
                .with_beta(1.0 - epsilon * self.slope)?
                .into(),
        })
    }

    fn level(&self, spot: f64, deviations: f64) -> f64 {
        spot * (deviations * self.vol * self.expiry.sqrt()).exp()
    }

    fn market(&self, spot: f64) -> Result<Market, Error> {
        Market::new(spot)?.with_rate(self.rates[0])?.with_dividend(self.rates[1])
    }

    fn vanilla(&self, spot: f64) -> Result<Contract, Error> {
        let payoff = [Payoff::call, Payoff::put, Payoff::digital_call, Payoff::digital_put][self.payoff];
        Contract::new(payoff(self.level(spot, self.strike))?, self.expiry)
    }

    /// Each kind of barrier, out and in.
    fn barriers(&self, spot: f64) -> Result<[[Barrier; 2]; 3], Error> {
        let (lower, upper) = (self.level(spot, -self.below), self.level(spot, self.above));
        Ok([
            [Barrier::up_out(upper)?, Barrier::up_in(upper)?],
            [Barrier::down_out(lower)?, Barrier::down_in(lower)?],
            [Barrier::double_out(lower, upper)?, Barrier::double_in(lower, upper)?],
        ])
    }

    fn terms(&self, epsilon: f64, spot: f64, barrier: Option<Barrier>) -> Result<Vec<f64>, Error> {
        let contract = barrier.into_iter().fold(self.vanilla(spot)?, Contract::with_barrier);
        let (market, series) =
            (self.market(spot)?, |market| Series::new(&self.model(epsilon)?, &contract, market, 5));
        Ok(series(&market)?.terms().iter().map(|term| term / contract.notional(&market)).collect())
    }
}

fn setups() -> impl Strategy<Value = Setup> {
    let model = (any::<bool>(), 0.05..0.5, 0.0..0.4, -1.0..1.0, 0.0..0.4, prop_oneof![Just(0.0), 0.0..0.5]);
    let trade = (0.01..3.0, [-0.02..0.08, -0.02..0.08], 0..4_usize, -2.0..2.0, 0.05..3.0, 0.05..3.0);
    (model, trade).prop_map(
        |((is_heston, vol, nu, rho, speed, slope), (expiry, rates, payoff, strike, below, above))| Setup {
            is_heston,
            vol,
            nu,
            rho,
            speed,
            slope,
            expiry,
            rates,
            payoff,
            strike,
            below,
            above,
        },
    )
}

/// Terms are accurate to 1e-10 of what a contract pays, which is up to ten notionals here.
fn agree(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-9)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn in_and_out_add_up_to_the_vanilla_at_each_order(setup in setups()) {
        for [out, into] in setup.barriers(100.0)? {
            let sum: Vec<f64> = setup.terms(1.0, 100.0, Some(out))?.iter().zip(setup.terms(1.0, 100.0, Some(into))?).map(|(a, b)| a + b).collect();
            prop_assert!(agree(&sum, &setup.terms(1.0, 100.0, None)?));
        }
    }

    #[test]
    fn prices_scale_with_the_spot(setup in setups(), decades in -4.0..4.0_f64) {
        let spot = 10_f64.powf(decades);
        for ([here, _], [there, _]) in setup.barriers(100.0)?.into_iter().zip(setup.barriers(spot)?) {
            prop_assert!(agree(&setup.terms(1.0, 100.0, Some(here))?, &setup.terms(1.0, spot, Some(there))?));
        }
    }

    #[test]
    fn term_n_scales_as_epsilon_to_the_n(setup in setups(), epsilon in 0.1..2.0_f64) {
        for [barrier, _] in setup.barriers(100.0)? {
            let scaled: Vec<f64> = setup.terms(1.0, 100.0, Some(barrier))?.iter().zip(0..).map(|(term, n)| term * epsilon.powi(n)).collect();
            prop_assert!(agree(&scaled, &setup.terms(epsilon, 100.0, Some(barrier))?));
        }
    }

    #[test]
    fn a_distant_second_barrier_changes_nothing(setup in setups()) {
        let [[up, _], [down, _], _] = setup.barriers(100.0)?;
        let doubles = [Barrier::double_out(setup.level(100.0, -25.0), up.upper().unwrap())?, Barrier::double_out(down.lower().unwrap(), setup.level(100.0, 25.0))?];
        for (single, double) in [up, down].into_iter().zip(doubles) {
            prop_assert!(agree(&setup.terms(1.0, 100.0, Some(single))?, &setup.terms(1.0, 100.0, Some(double))?));
        }
    }

    #[test]
    fn order_zero_is_the_closed_form(setup in setups(), log_vol in -5.5..0.4_f64, carry in -0.45..0.45_f64, expiry in 1e-4..10.0_f64, along in 0.0..1.3_f64) {
        // Levels follow the drift part of the way, so that they matter at high carry too.
        let setup = Setup { vol: log_vol.exp(), rates: [carry.max(0.0) - 0.01, (-carry).max(0.0)], expiry, ..setup };
        let drift = along * carry * expiry.sqrt() / setup.vol;
        let setup = Setup { strike: setup.strike + drift, below: setup.below - drift.min(0.0), above: setup.above + drift.max(0.0), ..setup };
        for barrier in setup.barriers(100.0)?.into_iter().flatten() {
            let (contract, market) = (setup.vanilla(100.0)?.with_barrier(barrier.with_rebate(0.7)?), setup.market(100.0)?);
            let formula = Pricer::auto().price(&BlackScholes::new(setup.vol)?, &contract, &market)?.value();
            let series = Series::new(&setup.model(1.0)?, &contract, &market, 1)?;
            let largest = contract.notional(&market).max(contract.payoff().at(0.0));
            prop_assert!((series.terms()[0] - formula).abs() < 1e-9 * largest.max(formula.abs()), "{:?} {formula} {contract:?}", series);
        }
    }

    #[test]
    fn a_finer_contour_and_scalar_lanes_give_the_same_terms(setup in setups(), log_vol in -4.0..0.0_f64, order in 0..=12_usize) {
        let setup = Setup { vol: log_vol.exp(), nu: 0.5 * setup.nu, ..setup };
        let [_, _, [barrier, _]] = setup.barriers(100.0)?;
        let (contract, market) = (setup.vanilla(100.0)?.with_barrier(barrier.with_rebate(0.7)?), setup.market(100.0)?);
        let run = |options| {
            let mut terms = Vec::new();
            let sum = Expansion::in_detail(&setup.model(1.0)?, &Reduction::new(&contract, &market), order, options, |jets, _| terms.extend(jets.iter().map(|jet| jet.value())))?;
            Ok::<_, Error>((terms, sum.error))
        };
        let (usual, error) = run(Options::default())?;
        let (finer, _) = run(Options { decay: 32.0, vectorised: order > 4, ..Options::default() })?;
        for (a, b) in usual.iter().zip(finer) {
            // Where the series diverges, large terms have errors in proportion.
            prop_assert!((a - b).abs() < 1e-9 * contract.notional(&market) + 1e-6 * error, "{a:?} {b:?}");
        }
    }
}
