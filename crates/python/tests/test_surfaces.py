"""Surfaces as frames."""

import io
import json

import knockout
import pandas as pd
import polars as pl
import pytest

SAVED = "crates/cli/tests/saved/0.2"
TOUCH = dict(payoff="one-touch", upper=1.33, expiry="6M")


@pytest.fixture
def quotes(root):
    return pd.read_csv(root / "examples/surface.csv")


def test_touches_are_matched_in_every_kind_of_frame(read):
    fit = knockout.calibrate(read("examples/surface.csv"), "heston-lsv", touches=read("examples/touches.csv"))
    book = knockout.price_book(read("examples/touches.csv"), params=fit)
    # The market prices are those of a mixing of 0.6, rounded to this.
    assert list(book["price"]) == pytest.approx([float(price) for price in book["market_price"]], abs=5e-4)
    assert fit["mixing"][0] == pytest.approx(0.6, abs=0.01)


def test_a_fit_gives_the_same_digits_after_any_round_trip(quotes):
    fit = knockout.calibrate(quotes.assign(dividend=[1.23456789012345e-5, 2e-4 / 3, 0, 0.02]), "sabr-lsv", mixing=0.6)
    by_polars = pl.read_csv(io.StringIO(fit.to_csv(index=False)))
    again = [
        by_polars,
        pd.read_csv(io.StringIO(by_polars.write_csv())),
        pd.read_csv(io.StringIO(fit.to_csv())),
        pd.read_csv(io.StringIO(fit.to_csv(float_format="%.15g"))),
    ]
    expected = knockout.price(params=fit, **TOUCH).price
    assert [knockout.price(params=frame, **TOUCH).price for frame in again] == [expected] * len(again)


def test_the_commands_files_serve(root, read):
    book = knockout.price_book(read(f"{SAVED}/heston-lsv-prices.csv"), params=read(f"{SAVED}/heston-lsv.csv"))
    saved = pd.read_csv(root / SAVED / "heston-lsv-prices.csv")
    assert (abs(saved["price"] - list(book["price"])) <= saved["error"] + list(book["error"])).all()


def test_whole_surfaces_may_be_picked_but_not_changed(root):
    both = pd.DataFrame(json.loads((root / SAVED / "local-vol.json").read_text()))
    one = both[both["smile"] == "XYZ"]
    trade = dict(payoff="no-touch", lower=40, expiry="6M")
    assert knockout.price(params=one, **trade).price == knockout.price(params=both, smile="XYZ", **trade).price
    for damaged, cause in [(one.head(1), "cut short"), (one.assign(mixing=0.5), "checksum"), (one[1:], "first row")]:
        with pytest.raises(ValueError, match=cause):
            knockout.price(params=damaged, **trade)


def test_points_misses_and_warnings(quotes):
    points = quotes.assign(**{name: quotes[name].str.rstrip("%").astype(float) for name in ("atm", "rr25", "bf25")})
    misses = knockout.calibrate(points, "local-vol", vol_unit="points", misses=True)
    pd.testing.assert_frame_equal(misses, knockout.calibrate(quotes, "local-vol", misses=True), check_exact=True)
    with pytest.raises(ValueError, match="no mixing"):
        knockout.calibrate(quotes, "heston", mixing=0.5)
    with pytest.warns(knockout.PriceWarning, match="arbitrage"):
        fit = knockout.calibrate(quotes.assign(atm=[0.092, 0.098, 0.1, 0.06]), "local-vol")
    with pytest.warns(knockout.Notice, match="arbitrage"):
        assert knockout.price(params=fit, **TOUCH).status == "ok"
