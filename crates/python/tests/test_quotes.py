"""Quotes in other layouts than the plain one, from frames and from files."""

import warnings

import knockout
import numpy as np
import pandas as pd
import pytest

FOLDER = "crates/cli/tests/quotes"
FX = dict(spot=1.1, rate=0.04, dividend=0.02, bf_type="smile", delta_convention="spot", atm_convention="dns")
EQUITY = dict(spot=100, as_of="2027-01-08")


def quoted(quotes, **options):
    """The expiry, the strike and the volatility of each quote that was fitted, and the notices."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        misses = knockout.calibrate(quotes, "heston", misses=True, **options)
    rows = sorted(zip(*(misses[name] for name in ("expiry", "strike", "quoted")), strict=True))
    assert rows, [str(warning.message) for warning in caught]
    return np.array(rows), " ".join(str(warning.message) for warning in caught)


def assert_same(quotes, expected, **options):
    np.testing.assert_allclose(quoted(quotes, **options)[0], expected, rtol=1e-12)


@pytest.fixture
def run():
    return quoted(dict(tenor=["3M"], atm=[0.091], rr25=[-0.006], bf25=[0.0022]), **FX)[0]


def test_runs_from_each_kind_of_frame(read, run):
    assert_same(read(f"{FOLDER}/call-put.csv"), run, **FX)
    assert_same(read(f"{FOLDER}/points.csv"), run, vol_unit="points", **FX)
    with pytest.warns(knockout.PriceWarning, match="row 0, column rr25"):
        knockout.calibrate(read(f"{FOLDER}/mixed-units.csv"), "heston")


def test_a_header_of_two_rows(root, run):
    path = root / FOLDER / "bid-ask.csv"
    columns = pd.MultiIndex.from_product([["ATM", "25D RR", "25D BF"], ["Bid", "Ask"]])
    built = pd.DataFrame([[0.089, 0.093, -0.0075, -0.0045, 0.0012, 0.0032]], index=["3M"], columns=columns)
    frames = [built.rename_axis("Tenor"), built.rename_axis("Tenor").swaplevel(axis=1), built]
    for quotes in [path, str(path), pd.read_csv(path), pd.read_csv(path, header=[0, 1]), *frames]:
        assert_same(quotes, run, **FX)


def test_a_matrix_either_way_round(root):
    path = root / FOLDER / "matrix.csv"
    matrix = pd.read_csv(path, index_col=0)
    rows = matrix.reset_index().melt("strike", var_name="expiry", value_name="vol")
    expected = quoted(rows, spot=100)[0]
    assert len(expected) == 9
    pivots = [rows.pivot(index="expiry", columns="strike"), rows.pivot(index="strike", columns="expiry", values="vol")]
    for quotes in [path, matrix, matrix.T, matrix.rename_axis(None), matrix.reset_index(), *pivots]:
        assert_same(quotes, expected, spot=100)
    assert_same(matrix.T.rename_axis(columns="moneyness"), expected * [1, 50, 1], spot=5000)
    with pytest.raises(ValueError, match="--moneyness"):
        knockout.calibrate(matrix, "heston", spot=5000)
    assert_same(matrix, expected * [1, 50, 1], spot=5000, moneyness="spot")


def test_a_chain_says_what_was_left_out(read):
    quotes, notices = quoted(read(f"{FOLDER}/one-sided-chain.csv"), **EQUITY)
    assert quotes[:, 1].tolist() == [90, 100, 110]
    assert "1 with no bid" in notices


def test_calls_and_puts_side_by_side(root):
    path = root / "examples/chain.csv"
    expected, notices = quoted(path)
    assert len(expected) == 16
    assert "today is 2027-01-08" in notices
    frame = pd.read_csv(path, skiprows=2, parse_dates=[0])
    keys = ["Expiration Date", "Strike"]
    calls = frame.set_index(keys)[["Bid", "Ask"]]
    puts = frame.set_index(keys)[["Bid.1", "Ask.1"]].set_axis(["Bid", "Ask"], axis=1)
    sides = {"Puts": puts, "Calls": calls}
    for quotes in [frame, pd.concat(sides, axis=1), pd.concat(sides)]:
        assert_same(quotes, expected, **EQUITY)


def test_a_file_gives_a_surface_that_prices(root):
    with pytest.warns(knockout.Notice):
        fit = knockout.calibrate(root / "examples/chain.csv", "heston-lsv")
    put = knockout.price(payoff="put", strike=90, expiry="2027-06-18", as_of="2027-01-08", params=fit)
    assert put.price == pytest.approx(2.01, abs=5e-3)  # its mid, to 0.02 volatility points


def test_unusable_calls(root, tmp_path):
    with pytest.raises(FileNotFoundError):
        knockout.calibrate(tmp_path / "absent.csv", "heston")
    with pytest.raises(ValueError, match="no workbook"):
        knockout.calibrate(root / "examples/chain.csv", "heston", sheet="A")
    with pytest.raises(ValueError, match="prices or vols"):
        knockout.calibrate(root / "examples/chain.csv", "heston", quoted="mid")
