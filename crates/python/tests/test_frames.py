import knockout
import numpy as np
import pandas as pd
import polars as pl
import pytest


def names(frame):
    return list(frame if isinstance(frame, dict) else frame.columns)


def test_the_reference_trades(read):
    book = read("tests/cases/reference.csv")
    result = knockout.price_book(book, greeks=True)
    assert type(result) is type(book) and "price" not in names(book)
    assert names(result)[: len(names(book)) + 5] == [*names(book), "price", "error", "method", "status", "delta"]
    price, error, reference, doubt = (
        np.array(list(result[name]), dtype=float) for name in ("price", "error", "ref_price", "ref_error")
    )
    assert len(price) == 260 and np.all(abs(price - reference) <= error + doubt)


def test_a_result_can_be_priced_again(read):
    first = knockout.price_book(read("examples/book.csv"))
    again = knockout.price_book(knockout.price_book(first, greeks=True))
    assert names(again) == names(first) and list(again["price"]) == list(first["price"])


@pytest.mark.parametrize("library", [pd, pl])
def test_a_bad_row_fails_alone(library, trade):
    del trade["rho"]
    with pytest.warns(knockout.PriceWarning, match="row 1, column rho: rho is 2"):
        result = knockout.price_book(library.DataFrame({"rho": [-0.5, 2.0, None]}), **trade)
    prices = result["price"].to_numpy()
    assert prices[0] == knockout.price(**trade, rho=-0.5).price and np.isnan(prices[1:]).all()
    assert "rho is missing" in result["status"][2]


def test_pandas_keeps_its_index_and_types(trade):
    del trade["expiry"], trade["payoff"]
    book = pd.DataFrame(
        {
            "Maturity": pd.to_datetime(["2028-01-20"] * 2),
            "payoff": pd.Categorical(["C", "call"]),
            "quantity": pd.array([3, None], dtype="Int64"),
            "price": [1.0, 2.0],
        },
        index=["x", "x"],
    )
    result = knockout.price_book(book, as_of="2027-01-20", **trade)
    pd.testing.assert_frame_equal(result.iloc[:, :4], book.rename(columns={"price": "input_price"}))
    one = knockout.price(**trade, payoff="call", expiry=1).price
    assert result["price"].tolist() == [3 * one, one]


def test_a_named_index_is_read(trade):
    result = knockout.price_book(pd.DataFrame({"rate": [0.05], "id": ["a"]}).set_index(["id", "rate"]), **trade)
    assert result["price"].to_dict() == {("a", 0.05): knockout.price(**trade, rate=0.05).price}


def test_unusable_frames(trade):
    with pytest.raises(ValueError, match="is it rebate"):
        knockout.price_book(pd.DataFrame({"rebat": [1.0]}), **trade)
    with pytest.raises(ValueError, match="spot is given as a keyword, but the table has that column"):
        knockout.price_book({"spot": [1.0]}, **trade)
    with pytest.raises(TypeError, match="not LazyFrame"):
        knockout.price_book(pl.LazyFrame({"id": [1]}), **trade)


def test_a_doubtful_keyword_is_warned_of(trade):
    with pytest.warns(knockout.PriceWarning, match="would be 250%"):
        knockout.price_book({"id": [1]}, **trade | dict(vol=2.5))


def test_from_quotes_to_prices(read):
    quotes = read("examples/quotes.csv")
    fit = knockout.calibrate(quotes, "sabr", fix={"beta": 0.8})
    assert type(fit) is type(quotes) and (fit["smile"][0], fit["beta"][0], fit["status"][0]) == ("ABCXYZ", 0.8, "ok")
    misses = knockout.calibrate(quotes, "sabr", fix={"beta": 0.8}, misses=True)
    assert list(misses["quote"]) == ["atm", "rr25", "bf25"]

    atm = dict(payoff="call", spot=1.25, strike=misses["strike"][0], expiry="6M", rate=0.04, dividend=0.02)
    flat = knockout.price(**atm, model="black-scholes", vol=0.1).price
    assert knockout.price(**atm, params=fit).price == pytest.approx(flat, abs=1.25e-5)
    assert list(knockout.price_book(read("examples/fx-book.csv"), params=fit)["status"]) == ["ok", "ok"]
