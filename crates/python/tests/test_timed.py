"""Curves, periods, schedules, calendars, and the terms beyond a plain trade's."""

import datetime

import knockout
import numpy as np
import pandas as pd
import pytest

CALL = dict(model="bs", vol=0.2, payoff="call", strike=100, spot=100, expiry=1, rate=0.03)
OUT = dict(CALL, barrier="down-out")


def test_the_timed_cases_are_within_their_error(read):
    book, params, curves = (read(f"tests/cases/timed/{name}.csv") for name in ("book", "params", "curves"))
    result = knockout.price_book(book, params=params, curves=curves)
    price, error, reference, slack = (
        np.array(list(result[name]), dtype=float) for name in ("price", "error", "ref_price", "ref_error")
    )
    assert list(result["status"]) == ["ok"] * 52
    assert np.all(np.abs(price - reference) <= error + slack)


def test_a_flat_list_of_times_belongs_to_one_trade():
    stepped = knockout.price(**OUT, lower="80;90", level_until="6M").price
    assert knockout.price(**OUT, lower=[80, 90], level_until=[0.5]).price == stepped
    assert knockout.price(**OUT, lower=np.array([80, 90]), level_until=0.5).price == stepped
    both = knockout.price(**OUT, lower=[[80, 90], [85]], level_until=[[0.5], []], independent=True).price
    assert both.tolist() == [stepped, knockout.price(**OUT, lower=85).price]

    fixed = knockout.price(**OUT, lower=90, fixings="73D;1Y").price
    for fixings in ([0.2, 1], [datetime.timedelta(days=73), "1Y"], pd.to_datetime(["2027-03-22", "2028-01-08"])):
        assert knockout.price(**OUT, lower=90, fixings=fixings, as_of="2027-01-08").price == fixed
    assert knockout.price(**OUT, lower=[90, 91], fixings=[0.2, 1], independent=True).price[0] == fixed
    assert knockout.price_book({"lower": [90]}, **OUT, fixings=[0.2, 1])["price"][0] == fixed


def test_calendars(tmp_path):
    def overnight(**options):
        return knockout.price(**CALL | dict(expiry="ON"), as_of=datetime.date(2027, 1, 8), **options).price

    monday, tuesday = knockout.price(**CALL | dict(expiry=["3D", "4D"])).price
    assert overnight(calendar="weekends") == monday
    path = tmp_path / "holidays.csv"
    path.write_text("name,date\nClosed,2027-01-11\n", encoding="utf-16")
    dates = pd.to_datetime(["2027-01-11"])
    for calendar in (path, str(path), [datetime.date(2027, 1, 11)], dates, pd.DataFrame({"date": dates})):
        assert overnight(calendar=calendar) == tuesday
    with pytest.warns(knockout.PriceWarning, match="no business day"):
        overnight()
    with pytest.raises(ValueError, match="'soon' is not a date"):
        overnight(calendar=["soon"])


def test_times_of_day_count():
    times = dict(expiry=datetime.datetime(2027, 1, 8, 15), as_of=datetime.datetime(2027, 1, 8, 9))
    assert knockout.price(**CALL | times).price == pytest.approx(knockout.price(**CALL | dict(expiry="0.25D")).price)


def test_quotes_on_a_flat_curve_give_the_same_fit(root):
    quotes = pd.read_csv(root / "examples/quotes.csv")
    curves = dict(curve=["usd"], expiry=[1], rate=[0.04])
    fits = [knockout.calibrate(frame, "heston", curves=curves) for frame in (quotes, quotes.assign(rate="usd"))]
    assert fits[1].xi[0] == pytest.approx(fits[0].xi[0], rel=1e-5)


def test_booleans_say_what_was_touched():
    prices = knockout.price_book(pd.DataFrame({"touched": [True, False, None]}), **OUT, lower=95).price
    assert prices.tolist() == pytest.approx([0, 4.98218, 4.98218], abs=1e-5)


def test_a_notice_has_its_own_category_and_alters_no_status():
    with pytest.warns(knockout.Notice, match="only quantity scales") as caught:
        result = knockout.price_book({"side": ["sell"], "notional": [1e6]}, **CALL)
    assert [(warning.category, warning.filename) for warning in caught] == [(knockout.Notice, __file__)]
    assert list(result["status"]) == ["ok"] and not issubclass(knockout.Notice, knockout.PriceWarning)
