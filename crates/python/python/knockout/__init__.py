"""Barrier options under stochastic volatility. Every price comes with an estimate of its error."""

from ._calibration import calibrate
from ._model import Model
from ._native import __version__
from ._pricing import Notice, Prices, PriceWarning, price, price_book, series
from ._risk import risk

__all__ = [
    "Model",
    "Notice",
    "PriceWarning",
    "Prices",
    "__version__",
    "calibrate",
    "price",
    "price_book",
    "risk",
    "series",
]
