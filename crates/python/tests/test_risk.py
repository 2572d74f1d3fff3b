"""Sensitivities as frames."""

import knockout
import pandas as pd
import pytest


def test_every_kind_of_frame_has_its_rows_and_totals(read):
    quotes, book = read("examples/surface.csv"), read("examples/barriers.csv")
    fit = knockout.calibrate(quotes, "local-vol")
    each = knockout.risk(book, params=fit, quotes=quotes)
    total = knockout.risk(book, params=fit, quotes=quotes, total=True)
    assert type(each) is type(total) is type(book)
    count = len(total["factor"])
    assert list(each["row"])[::count] == [1, 2, 3] and list(each["id"])[::count] == list(book["id"])
    values = list(each["sensitivity"])
    assert list(total["sensitivity"]) == pytest.approx([sum(values[index::count]) for index in range(count)])


def test_keywords_describe_trades_and_fill_the_quotes(root):
    quotes = pd.read_csv(root / "examples/quotes.csv").drop(columns=["spot", "bf_type"])
    lacking = dict(spot=1.25, bf_type="smile-strangle")
    fit = knockout.calibrate(quotes, "sabr", fix=dict(beta=0.5), **lacking)
    trade = dict(payoff="call", strike=[1.2, 1.3], expiry="6M", params=fit)
    found = knockout.risk(**trade, quotes=quotes, fix=dict(beta=0.5), **lacking).set_index(["factor", "row"])
    refits = [
        knockout.calibrate(quotes.assign(atm=atm), "sabr", fix=dict(beta=0.5), **lacking) for atm in (0.101, 0.099)
    ]
    above, below = (knockout.price(**trade | dict(params=refit), spot=1.25, tol=1e-7).price for refit in refits)
    assert list(found.loc["atm", "sensitivity"]) == pytest.approx((above - below) / 0.002, rel=0.01)
    with pytest.raises(ValueError, match="not the best"):
        knockout.risk(**trade, quotes=quotes.assign(atm=0.11), **lacking)


def test_a_model_from_formulas_has_the_risk_of_its_twin(root):
    quotes, book = root / "examples/quotes.csv", pd.read_csv(root / "examples/fx-book.csv")
    found = []
    for model in ["heston", knockout.Model.load(root / "examples/models/heston.toml")]:
        fix = dict(kappa=2, theta=0.012)
        risk = knockout.risk(book, params=knockout.calibrate(quotes, model, fix=fix), quotes=quotes, fix=fix)
        found.append(list(risk[risk["kind"] == "quote"]["sensitivity"]))
    assert found[1] == pytest.approx(found[0], abs=0.01 * max(map(abs, found[0])))


def test_a_bad_row_keeps_its_place(trade):
    book = pd.DataFrame([trade | dict(id=7, upper=None), trade | dict(id=8)])
    with pytest.warns(knockout.PriceWarning, match="row 0"):
        risk = knockout.risk(book)
    assert list(risk["id"][:2]) == [7, 8] and risk["status"][0].startswith("error") and risk["status"][1] == "ok"
