import datetime

import knockout
import numpy as np
import pandas as pd
import polars as pl
import pytest
from knockout._tables import from_frame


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


def column(library, values):
    """A column as the native module gets it."""
    frame = {"upper": values} if library is dict else library.DataFrame({"upper": values})
    table = from_frame(frame, {}, None)
    assert table.rows == len(values)
    return list(table.column(0))


@pytest.mark.parametrize("library", [pd, pl, dict])
def test_a_time_keeps_its_zone(library, trade):
    # In UTC this is still the day before.
    tokyo = pd.Timestamp("2028-01-20 05:00", tz="Asia/Tokyo").to_pydatetime()
    assert column(library, [tokyo]) == ["2028-01-20T05:00:00+09:00"]
    expected = knockout.price(**trade | dict(expiry=1)).price
    del trade["expiry"]
    book = {"expiry": [tokyo]} if library is dict else library.DataFrame({"expiry": [tokyo]})
    assert knockout.price_book(book, as_of="2027-01-20", **trade)["price"][0] == expected


@pytest.mark.parametrize("dtype", [pl.Null, pl.Float64, pl.String, pl.Date, pl.Duration, pl.List(pl.Float64)])
def test_a_polars_column_of_nulls_is_empty(dtype, trade):
    nulls = pl.Series("quantity", [None, None], dtype=dtype)
    expected = [knockout.price(**trade).price] * 2
    assert knockout.price_book(nulls.to_frame(), **trade)["price"].to_list() == expected
    assert knockout.price(**trade, quantity=nulls).price.tolist() == expected


@pytest.mark.parametrize(
    "expiries",
    [
        [datetime.timedelta(days=73), 1],
        [np.timedelta64(73, "D"), 1],
        [0.2, pd.Timedelta(days=365)],
        ["73D", np.timedelta64(365 * 86400 * 10**9, "ns")],
        [pd.Timedelta(days=73), "1Y"],
        [np.timedelta64(73, "D"), np.timedelta64(12, "M")],
        np.array([73, 365], dtype="timedelta64[D]"),
    ],
)
def test_time_spans_mix_with_years_and_tenors(expiries, trade):
    del trade["expiry"]
    expected = knockout.price(**trade, expiry=[0.2, 1]).price.tolist()
    assert knockout.price(**trade, expiry=expiries).price.tolist() == expected
    assert knockout.price_book({"expiry": expiries}, **trade)["price"].tolist() == expected
    frame = pd.DataFrame({"expiry": pd.Series(list(expiries), dtype=object)})
    assert knockout.price_book(frame, **trade)["price"].tolist() == expected


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
@pytest.mark.parametrize("value", [np.datetime64("2028-01-20"), np.timedelta64(365, "D")])
def test_masked_times(value, unit, trade):
    del trade["expiry"]
    expiry = np.ma.array(np.array([value, value]).astype(f"{value.dtype.char}8[{unit}]"), mask=[False, True])
    result = knockout.price(**trade, expiry=expiry, tenor="6M", as_of="2027-01-20")
    assert result.price.tolist() == knockout.price(**trade, expiry=[1, 0.5]).price.tolist()


@pytest.mark.parametrize("library", [pd, pl, dict])
def test_a_cell_may_hold_a_list(library):
    assert column(library, [[120.0, 125.5], [130.0], [], None]) == ["120.0;125.5", 130.0, None, None]
    assert column(library, [(1.125, 2.0), (3.0, 4.0)]) == ["1.1250;2.0", "3.0;4.0"]
    assert column(library, [np.array([1, 2]), np.array([3, 4, 5])]) == ["1;2", "3;4;5"]
    assert column(library, [["3M", "6M"]]) == ["3M;6M"]
    assert column(library, [[datetime.date(2027, 3, 1), datetime.date(2027, 6, 1)]]) == ["2027-03-01;2027-06-01"]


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
