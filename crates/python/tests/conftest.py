import csv
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def trade():
    """The paper's first case."""
    model = dict(model="sabr", vol=0.2, nu=0.1, rho=-0.5)
    return dict(model, payoff="call", barrier="up-out", spot=100, strike=100, upper=120, expiry=1)


def read_dict(path):
    with open(path, newline="") as file:
        names, *rows = csv.reader(file)
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


@pytest.fixture(params=[pd.read_csv, pl.read_csv, read_dict], ids=["pandas", "polars", "dict"])
def read(request):
    """Reads a file of the checkout as each kind of frame."""
    return lambda name: request.param(ROOT / name)
