"""Models from formulas."""

import pickle

import knockout
import numpy as np
import pandas as pd
import polars as pl
import pytest

KEYS = dict(
    name="renamed",
    factor="v",
    start="start_vol^2",
    range=(0, np.inf),
    spot_volatility="sqrt(v)",
    factor_drift="speed * (level - v)",
    factor_volatility="sigma * sqrt(v)",
    correlation="rho",
    parameters=dict(
        start_vol=dict(min=0, guess=0.2),
        speed=dict(min=0, default=2),
        level=dict(min=0, guess=0.04),
        sigma=dict(min=0, guess=0.5),
        rho=dict(min=-1, max=1, guess=-0.5),
    ),
)
OWN = dict(start_vol=0.2, level=0.05, sigma=0.5, rho=-0.6)
HESTON = dict(model="heston", v0=0.04, kappa=2, theta=0.05, xi=0.5, rho=-0.6)
TRADE = dict(payoff="call", barrier="up-out", spot=100, strike=100, upper=125, expiry=1)


@pytest.fixture
def model():
    return knockout.Model(**KEYS)


def test_a_model_goes_wherever_a_name_does(model):
    expected = pytest.approx(knockout.price(**HESTON, **TRADE).price, abs=1e-6)
    assert knockout.price(model=model, **OWN, **TRADE).price == expected
    assert knockout.price(model=[model, model], **OWN, **TRADE).price[1] == expected
    assert knockout.price(model="renamed", define=model, **OWN, **TRADE).price == expected
    mixed = pd.DataFrame([dict(OWN, model=model), HESTON])
    assert list(knockout.price_book(mixed, **TRADE)["price"]) == [expected] * 2
    assert knockout.price_book(pl.DataFrame([TRADE]), model=model, **OWN)["price"][0] == expected
    terms = knockout.series(order=4, model=model, **OWN, **TRADE)
    np.testing.assert_allclose(terms, knockout.series(order=4, **HESTON, **TRADE), atol=1e-8)


def test_it_survives_pickle_and_a_file(model, tmp_path):
    (tmp_path / "m.toml").write_text(model.to_toml(), encoding="utf-16")
    assert knockout.Model.load(tmp_path / "m.toml") == pickle.loads(pickle.dumps(model)) == model
    assert (model.name, model.parameters) == ("renamed", tuple(KEYS["parameters"]))
    assert knockout.price(model="renamed", define=tmp_path / "m.toml", **OWN, **TRADE).status == "ok"


def test_a_fit_finds_hestons_parameters_and_needs_no_definition_beside_it(model, read):
    quotes, book = read("examples/quotes.csv"), read("examples/fx-book.csv")
    own = knockout.calibrate(quotes, model, fix=dict(speed=2, level=0.01))
    heston = knockout.calibrate(quotes, "heston", fix=dict(kappa=2, theta=0.01))
    assert own["sigma"][0] == pytest.approx(heston["xi"][0], rel=1e-3)
    prices = [list(knockout.price_book(book, params=fit)["price"]) for fit in (own, heston)]
    assert prices[0] == pytest.approx(prices[1], rel=1e-3)


def test_a_mixing_gives_it_a_leverage(model, read):
    fit = knockout.calibrate(read("examples/surface.csv"), model, mixing=0.6)
    assert (fit["model"][0], fit["worst_error"][0] < 5e-5) == ("renamed-lsv", True)
    touches = knockout.price_book(read("examples/touches.csv"), params=fit)
    # The market prices are those of heston-lsv, whose factor comes from another rough search.
    assert list(touches["price"]) == pytest.approx([float(price) for price in touches["market_price"]], abs=2e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (dict(factor_drift="speed * (levl - v)"), "did you mean 'level'"),
        (dict(parameters=[*KEYS["parameters"], "strike"]), "the column strike"),
        (dict(parameters=dict(KEYS["parameters"], rho=dict(mn=0))), "unknown key 'mn'"),
        (dict(range=[0]), "two ends"),
        (dict(name="sabr"), "built-in"),
    ],
)
def test_faults_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        knockout.Model(**KEYS | change)


def test_an_unknown_keyword_lists_the_parameters(model):
    with pytest.raises(TypeError, match="start_vol, speed"):
        knockout.price(model=model, sped=1, **OWN, **TRADE)
