import datetime
import pickle

import knockout
import numpy as np
import pytest


def test_scalars_give_plain_floats_and_strings(trade):
    result = knockout.price(**trade)
    assert type(result.price) is float and abs(result.price - 1.19705) < result.error < 1e-3
    assert (result.method[:10], result.status, result.delta) == ("expansion(", "ok", None)


def test_arrays_broadcast(trade):
    spots, payoffs = np.array([[90], [100], [125]]), ["call", "put"]
    grid = knockout.price(**trade | dict(spot=spots, payoff=payoffs), greeks=True, independent=True)
    assert grid.price.shape == grid.method.shape == grid.time_decay.shape == (3, 2)
    for row, column in np.ndindex(3, 2):
        alone = knockout.price(**trade | dict(spot=spots[row, 0], payoff=payoffs[column]), greeks=True)
        assert (grid.price[row, column], grid.vega[row, column]) == (alone.price, alone.vega)


@pytest.mark.parametrize(
    "strikes",
    [
        [96, "100", 104.0],
        np.array([96, 100, 104], dtype=np.float32),
        np.array([96, 100, 104], dtype=">f8"),
        np.array([104.0, 0, 100, 0, 96])[::-2],
        np.frombuffer(b"\0" + np.array([96.0, 100, 104]).tobytes(), offset=1),
    ],
)
def test_any_layout_of_numbers(trade, strikes):
    expected = knockout.price(**trade | dict(strike=[96.0, 100.0, 104.0])).price
    assert knockout.price(**trade | dict(strike=strikes)).price.tolist() == expected.tolist()


def test_no_rows(trade):
    assert knockout.price(**trade | dict(spot=[])).price.shape == (0,)


@pytest.mark.parametrize(
    "expiry",
    ["1Y", "2028-01-20", datetime.date(2028, 1, 20), np.datetime64("2028-01-20"), np.timedelta64(365, "D"),
     datetime.timedelta(days=365)],
)  # fmt: skip
def test_ways_to_give_an_expiry(trade, expiry):
    dated = knockout.price(**trade | dict(expiry=expiry), as_of=datetime.date(2027, 1, 20))
    assert dated.price == knockout.price(**trade).price


def test_terms_add_up_to_the_partial_sums(trade):
    trade |= dict(lambda_=0.2, theta=0.25, strike=[100, 105])
    terms = knockout.series(**trade, order=6)
    with pytest.warns(knockout.PriceWarning, match="exceeds the tolerance"):
        first = knockout.price(**trade, order=1)
    assert terms.shape == (2, 7) and terms[0, 0] == pytest.approx(1.105, abs=1e-3)
    assert terms[:, :2].sum(axis=1) == pytest.approx(first.price, abs=1e-8)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (dict(rho=1.5), ValueError, "^column rho: rho is 1.5, but must be from -1 to 1$"),
        (dict(rate=[0.0, np.nan]), ValueError, "^row 1, column rate: rate is NaN"),
        (dict(vol=20), ValueError, "write 20% if that was meant"),
        (dict(nu=None), ValueError, "nu is missing"),
        (dict(spot=True), ValueError, "'True' is not a finite number"),
        (dict(spot=[1, 2], strike=[1, 2, 3]), ValueError, r"spot \(2,\), strike \(3,\)"),
        (dict(rebat=1), TypeError, "unexpected keyword 'rebat'"),
        (dict(method="best"), ValueError, "method 'best' is not known"),
        (dict(order=13), ValueError, "order is 13, but must be from 0 to 12"),
        (dict(paths=-1), ValueError, "paths is -1"),
        (dict(threads=0), ValueError, "threads is 0"),
    ],
)
def test_bad_input_is_named(trade, change, error, message):
    with pytest.raises(error, match=message):
        knockout.price(**trade | change)


def test_values_can_be_pickled(trade):
    result = knockout.price(**trade | dict(spot=[99, 100]), greeks=True)
    copy = pickle.loads(pickle.dumps(result))
    assert all(np.array_equal(getattr(copy, name), values) for name, values in vars(result).items())
    assert pickle.loads(pickle.dumps(knockout.price_book)) is knockout.price_book
