use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Error, Model};
use knockout_models::{Heston, Parameter};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Definition, DefinitionBuilder};

const HESTON: &str = include_str!("../../../examples/models/heston.toml");
const SABR: &str = include_str!("../../../examples/models/sabr.toml");

/// A model with this drift, in `v`, `x`, `a` and `kappa`.
fn with_drift(formula: &str) -> DefinitionBuilder {
    let keys = Definition::builder("test").factor("v").start(0.04).range(0, f64::INFINITY);
    let keys = keys.spot_volatility("sqrt(v)").factor_drift(formula).factor_volatility(0).correlation(0);
    keys.parameter(Parameter::new("a")).parameter(Parameter::new("kappa").with_min(0.0).with_default(2.0))
}

fn drift(formula: &str, [a, x, v]: [f64; 3]) -> f64 {
    with_drift(formula).build().unwrap().model(&[("a", a)]).unwrap().at(x, v).factor_drift
}

fn complaint<T: std::fmt::Debug>(result: Result<T, Error>) -> String {
    result.unwrap_err().to_string()
}

#[test]
fn formulas_are_read_as_in_mathematics() {
    for (formula, expected) in [
        ("-v^2", -9.0),
        ("2^v^2", 512.0),
        ("v^-1 * 6", 2.0),
        ("12 / v / 2 - 1 - v", -2.0),
        ("sqrt(x^2)", 2.0),
        ("sqrt(x * a)", 4.0),
        ("(x^2)^1.5", 8.0),
        ("x^3 + x^kappa", -4.0),
        ("sqrt(-2 * x)", 2.0),
        ("1.5e1 + .5 + 2E-1*5", 16.5),
        ("ln(exp(v)) * kappa", 6.0),
    ] {
        assert!((drift(formula, [-8.0, -2.0, 3.0]) - expected).abs() < 1e-12, "{formula}");
    }
}

#[test]
fn the_usual_models_come_down_to_a_few_operations() -> Result<(), Error> {
    let values = [("v0", 0.04), ("kappa", 1.5), ("theta", 0.05), ("xi", 0.7), ("rho", -0.6)];
    let heston = Definition::from_toml(HESTON)?.model(&values)?;
    assert_eq!(heston.operations(), 1);
    let at_zero = heston.around(0.0, 0.0);
    assert_eq!(
        (at_zero.spot_variance.y, at_zero.covariance.y, at_zero.factor_variance.yy),
        (1.0, -0.6 * 0.7, 0.0)
    );
    let u = Complex64::new(3.0, -0.5);
    let built_in =
        Heston::new(0.04, 0.7, -0.6)?.with_mean_reversion(1.5, 0.05)?.log_characteristic(u, 0.03, 2.0);
    assert!((heston.log_characteristic(u, 0.03, 2.0).unwrap() - built_in.unwrap()).norm() < 1e-14);

    let sabr = |nu: f64, beta: f64| {
        Definition::from_toml(SABR)?.model(&[("vol", 0.2), ("nu", nu), ("rho", -0.3), ("beta", beta)])
    };
    assert!(sabr(0.5, 1.0)?.operations() <= 2 && !sabr(0.5, 1.0)?.depends_on_spot());
    assert!(sabr(0.5, 0.5)?.operations() <= 6 && sabr(0.5, 0.5)?.depends_on_spot());
    assert_eq!(sabr(0.5, 1.0)?.log_characteristic(u, 0.2, 1.0), None);
    assert_eq!(
        (sabr(0.0, 1.0)?.constant_volatility(), sabr(0.0, 0.5)?.constant_volatility()),
        (Some(0.2), None)
    );
    Ok(())
}

#[test]
fn a_fault_in_a_formula_is_pointed_at() {
    assert_eq!(
        complaint(with_drift("a * kapa - v").build()),
        "the model is invalid: factor_drift, column 5: unknown name 'kapa'; did you mean 'kappa'?\n    a * kapa - v\n        ^"
    );
    let deep = format!("{}v{}", "(".repeat(33), ")".repeat(33));
    for (formula, expected) in [
        ("v ** 2", "column 3: a power is written with '^'"),
        ("2 v", "column 3: expected one of + - * / ^, but found 'v'; a product needs '*'"),
        ("kappa(a - v)", "column 6: expected one of"),
        ("a * (1 - v", "column 5: this '(' is never closed"),
        ("v)", "column 2: this ')' closes nothing"),
        ("v +", "column 4: the formula ends"),
        ("", "column 1: the formula ends"),
        ("log(v)", "did you mean 'ln'?"),
        ("sin(v)", "unknown function 'sin'; there are exp, ln, sqrt"),
        ("sqrt v", "write sqrt(...)"),
        ("θ − v", "column 1: unknown name 'θ'; there are v, x, a, kappa"),
        ("1.2.3", "'1.2.3' is not a finite number"),
        (&deep, "at most 32 deep"),
        (&"v+".repeat(501), "1002 characters, but may have at most 1000"),
    ] {
        let found = complaint(with_drift(formula).build());
        assert!(found.contains(expected), "{found}");
    }
    assert!(with_drift(&deep[1..deep.len() - 1]).build().is_ok());
}

#[test]
fn a_fault_in_a_file_is_named() {
    for (from, to, expected) in [
        ("factor_drift", "factor_drfit", "unknown key 'factor_drfit'; did you mean 'factor_drift'?"),
        ("correlation =", "# =", "lacks correlation"),
        ("name =", "# =", "lacks name"),
        ("name =", "version = 2\nname =", "version 2"),
        ("[0, inf]", "[0]", "two ends"),
        ("start = \"v0\"", "start = \"v\"", "start, column 1: only parameters"),
        ("start = \"v0\"", "start = v0", "line 4"),
        ("v0 = { min", "v0 = { mni", "unknown key 'mni' of parameter v0; did you mean 'min'?"),
        ("v0 = { min = 0", "v0 = { min = 1", "the guess of v0 is 0.04"),
        ("v0 = { min = 0", "v0 = { min = 1, max = 0", "leaves it no value"),
        ("v0 = {", "x = {", "a parameter cannot be called \"x\""),
        ("v0 = {", "v = {", "that is the factor"),
        ("v0 = {", "a = 3\nv0 = {", "parameter a is 3"),
    ] {
        let found = complaint(Definition::from_toml(&HESTON.replacen(from, to, 1)));
        assert!(found.contains(expected), "{found}");
    }
}

#[test]
fn values_are_checked_by_name() -> Result<(), Error> {
    let definition = with_drift("a").build()?;
    assert_eq!(complaint(definition.model(&[])), "test needs a value for a");
    assert_eq!(
        complaint(definition.model(&[("kapa", 1.0)])),
        "test has no parameter 'kapa'; did you mean 'kappa'?"
    );
    let refusal = definition.model(&[("a", 1.0), ("kappa", -1.0)]);
    assert!(matches!(refusal, Err(Error::InvalidParameter { name: "kappa", .. })));
    assert!(definition.model(&[("a", f64::NAN)]).is_err());
    Ok(())
}

#[test]
fn a_definition_reads_back_from_its_text() -> Result<(), Error> {
    let odd = with_drift("κ *\n\t(a - v)").parameter(Parameter::new("κ").with_max(1e-300)).build()?;
    for definition in [odd, Definition::from_toml(HESTON)?, Definition::from_toml(SABR)?] {
        let again = Definition::from_toml(&definition.to_toml())?;
        assert_eq!((&again, again.template()), (&definition, definition.template()));
    }
    assert_ne!(with_drift("a").build()?.template(), with_drift("-a").build()?.template());
    Ok(())
}

/// A formula with its value where `a`, `x` and `v` are as in `point`, worked out directly.
fn random_formula(random: &mut Xoshiro256PlusPlus, depth: u32, point: [f64; 3]) -> (String, f64) {
    if depth == 0 {
        let leaves =
            [("a", point[0]), ("x", point[1]), ("v", point[2]), ("kappa", 2.0), ("0.5", 0.5), ("3", 3.0)];
        let (text, value) = leaves[random.random_range(0..leaves.len())];
        return (text.into(), value);
    }
    let [(left, a), (right, b)] = [(); 2].map(|()| {
        let depth = random.random_range(0..depth);
        random_formula(random, depth, point)
    });
    let exponent = f64::from(random.random_range(-6..=8)) / 2.0;
    let (text, value) = match random.random_range(0..11) {
        0 => (format!("({left} + {right})"), a + b),
        1 => (format!("({left} - {right})"), a - b),
        2 | 3 => (format!("({left} * {right})"), a * b),
        4 => (format!("({left} / {right})"), a / b),
        5 => (format!("({left}^{exponent})"), a.powf(exponent)),
        6 => (format!("({left}^{right})"), if a > 0.0 { a.powf(b) } else { f64::NAN }),
        7 => (format!("(-{left})"), -a),
        8 => (format!("sqrt({left})"), a.sqrt()),
        9 => (format!("exp({left})"), a.exp()),
        _ => (format!("ln({left})"), a.ln()),
    };
    // Outside these sizes rounding would decide, and `powf` can hide a NaN.
    let is_fair = (1e-3..1e3).contains(&value.abs()) && !(a + b).is_nan();
    (text, if is_fair { value } else { f64::NAN })
}

#[test]
fn compiling_keeps_the_value_of_random_formulas() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut compared = 0;
    for _ in 0..10_000 {
        let point = [(); 3].map(|()| random.random_range(-1.0..2.0));
        let (formula, expected) = random_formula(&mut random, 5, point);
        let found = drift(&formula, point);
        if !expected.is_nan() {
            assert!((found / expected - 1.0).abs() < 1e-8, "{formula} at {point:?}: {found}, not {expected}");
            compared += 1;
        }
    }
    assert!(compared > 3000, "{compared}");
    let long: Vec<String> = (1..=40).map(|power| format!("v^{power}")).collect();
    assert!((drift(&long.join("+"), [0.0, 0.0, 0.5]) - (1.0 - 0.5_f64.powi(40))).abs() < 1e-15);
}

#[test]
fn no_text_causes_a_panic() {
    let pieces: Vec<&str> =
        "v|x|a|inf|exp(|ln(|sqrt(|(|)|+|-|*|/|^|0|1|.|e|1e308|0.5| |\n|é|−|\"|=|[|]|{|}|,|\0"
            .split('|')
            .collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut accepted = 0;
    for round in 0..40_000 {
        let count = random.random_range(0..8);
        let noise: String = (0..count).map(|_| pieces[random.random_range(0..pieces.len())]).collect();
        let definition = if round % 4 == 0 {
            let at = HESTON.floor_char_boundary(random.random_range(0..HESTON.len()));
            Definition::from_toml(&[&HESTON[..at], &noise, &HESTON[at..]].concat())
        } else {
            with_drift(&noise).build()
        };
        if let Ok(definition) = definition {
            definition.template().around(0.1, 0.0);
            assert_eq!(Definition::from_toml(&definition.to_toml()), Ok(definition));
            accepted += 1;
        }
    }
    assert!(accepted > 1000, "{accepted}");
    assert!(Definition::from_toml(&format!("range = {}", "[".repeat(100_000))).is_err());
}
