//! The models of `examples/models`, and seeded random trades under them.

use std::sync::LazyLock;

use knockout::{AnyModel, Definition, Error, FormulaModel, Parametric, Trade};

use crate::random::{self, Dice, Regime};

macro_rules! files {
    ($($name:literal),*) => { [$(include_str!(concat!("../../examples/models/", $name, ".toml"))),*] };
}

/// The models that are not built in.
pub const NAMES: [&str; 7] =
    ["three-halves", "four-halves", "schobel-zhu", "garch", "log-normal", "jacobi", "cev"];

/// The definition with this `name`: one of [`NAMES`], `my-heston` or `my-sabr`.
pub fn definition(name: &str) -> &'static Definition {
    static ALL: LazyLock<[Definition; 9]> = LazyLock::new(|| {
        files!(
            "three-halves",
            "four-halves",
            "schobel-zhu",
            "garch",
            "log-normal",
            "jacobi",
            "cev",
            "heston",
            "sabr"
        )
        .map(|text| Definition::from_toml(text).unwrap())
    });
    ALL.iter().find(|definition| definition.name() == name).unwrap()
}

/// A trade under Heston or λ-SABR, with the same model written as formulas.
pub fn as_formulas(trade: &Trade<AnyModel>) -> Result<Trade<FormulaModel>, Error> {
    let name = if matches!(trade.model(), AnyModel::Heston(_)) { "my-heston" } else { "my-sabr" };
    let model = FormulaModel::new(definition(name), &trade.model().values())?;
    Ok(Trade::new(model, trade.contract().clone(), *trade.market()))
}

/// Trade number `seed`: a contract and a market of [`Regime::Market`], under a model of the gallery whose volatility
/// moves from little to as much as in fits to real smiles.
pub fn trade(seed: u64) -> Result<Trade<FormulaModel>, Error> {
    let plain = random::trade(Regime::Market, seed)?;
    let vol = random::volatility(plain.model());
    let model = model(&mut Dice::new(!seed), vol, plain.contract().expiry())?;
    Ok(Trade::new(model, plain.contract().clone(), *plain.market()))
}

fn model(dice: &mut Dice, vol: f64, expiry: f64) -> Result<FormulaModel, Error> {
    let name = dice.pick(&NAMES);
    // The volatility of ln σ, the speed of reversion, and the volatility that it reverts to.
    let nu = dice.between(0.05, 0.9) / expiry.sqrt();
    let speed = dice.between(0.1, 4.0) / expiry;
    let level = vol * dice.between(0.75, 1.3);
    let rho = ("rho", dice.between(-0.85, 0.5));
    let (v0, theta) = (vol * vol, level * level);
    let variance =
        |kappa: f64, xi: f64| vec![("v0", v0), ("kappa", kappa), ("theta", theta), ("xi", xi), rho];
    let volatility = |noise| vec![("vol", vol), ("kappa", speed), ("theta", level), noise, rho];
    let values = match name {
        "three-halves" => variance(speed / theta, 2.0 * nu / vol),
        "four-halves" => {
            // The Feller condition holds, and today's volatility is `vol`.
            let xi = (2.0 * nu * vol).min(dice.between(0.5, 1.0) * (2.0 * speed * theta).sqrt());
            let share = dice.between(0.02, 0.6);
            [variance(speed, xi), vec![("a", 1.0 - share), ("b", share * v0)]].concat()
        }
        "schobel-zhu" => volatility(("xi", nu * vol)),
        "garch" => variance(speed, 2.0 * nu),
        "log-normal" => volatility(("nu", nu)),
        "jacobi" => {
            let ends = [("v_min", v0 * dice.scale(0.002, 0.4)), ("v_max", v0 * dice.scale(2.0, 30.0))];
            [variance(speed, 2.0 * nu * vol), ends.into()].concat()
        }
        _ => vec![("vol", vol), ("beta", dice.between(-1.0, 1.0))],
    };
    definition(name).model(&values)
}
