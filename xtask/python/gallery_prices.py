"""Writes tests/cases/formulas/gallery.csv to standard output, by methods that share nothing with the library.

A put is a Fourier integral in the log-spot, whose integrand solves an equation in the factor alone by Chebyshev
collocation. Without correlation or carry, a down-and-out call follows from two puts by reflection. Under CEV with
beta = 1/2 the final spot is a Poisson sum of exponentials.
"""

import csv
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any
Values = dict[str, float]
# V, C, m and W at some values of the factor.
Generator = tuple[Array, Array, Array, Array]

SPOT = 100.0
EXPIRY = 0.75
STRIKES = (80.0, 100.0, 115.0)
STRIKE_OF_BARRIER = 100.0
BARRIER = 85.0
MODELS: dict[str, Values] = {
    "three-halves": {"v0": 0.05, "kappa": 25, "theta": 0.07, "xi": 5, "rho": -0.7},
    "four-halves": {"v0": 0.04, "kappa": 3, "theta": 0.05, "xi": 0.35, "rho": -0.6, "a": 0.7, "b": 0.012},
    "schobel-zhu": {"vol": 0.2, "kappa": 3, "theta": 0.22, "xi": 0.25, "rho": -0.6},
    "garch": {"v0": 0.04, "kappa": 2, "theta": 0.05, "xi": 1.8, "rho": -0.6},
    "log-normal": {"vol": 0.2, "kappa": 2, "theta": 0.18, "nu": 0.9, "rho": -0.6},
    "jacobi": {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.6, "rho": -0.6, "v_min": 0.005, "v_max": 0.2},
}


def generator(model: str, p: Values, y: Array) -> Generator:
    drift = p["kappa"] * (p["theta"] - y)
    if model == "jacobi":
        q = (y - p["v_min"]) * (p["v_max"] - y) / (p["v_max"] ** 0.5 - p["v_min"] ** 0.5) ** 2
        return y, p["rho"] * p["xi"] * q, drift, p["xi"] ** 2 * q
    if model == "three-halves":
        spot, drift, noise = y**0.5, y * drift, p["xi"] * y**1.5
    elif model == "four-halves":
        spot, noise = p["a"] * y**0.5 + p["b"] / y**0.5, p["xi"] * y**0.5
    elif model == "schobel-zhu":
        spot, noise = y, p["xi"] + 0 * y
    elif model == "garch":
        spot, noise = y**0.5, p["xi"] * y
    else:
        spot, drift, noise = y, y * (p["kappa"] * np.log(p["theta"] / y) + p["nu"] ** 2 / 2), p["nu"] * y
    return spot**2, p["rho"] * spot * noise, drift, noise**2


def puts(model: str, p: Values, size: int) -> Callable[[float], float]:
    """The put's price by its strike, with `size` intervals in the factor."""
    start = p.get("v0") or p["vol"]
    t = np.cos(np.pi * np.arange(size + 1) / size)
    weights = (-1.0) ** np.arange(size + 1) * np.where(np.abs(t) == 1, 0.5, 1)
    slope = np.outer(1 / weights, weights) / (t[:, None] - t + np.eye(size + 1))
    slope -= np.diag(slope.sum(axis=1))
    if model in ("jacobi", "schobel-zhu"):
        low, high = (p["v_min"], p["v_max"]) if model == "jacobi" else (-0.7, 1.1)
        y = low + (high - low) * (1 + t) / 2
        slope *= 2 / (high - low)
        today = 2 * (start - low) / (high - low) - 1
    else:
        folds = {"three-halves": (-4, 9), "four-halves": (-15, 4), "garch": (-5, 10), "log-normal": (-4, 4)}
        low, high = folds[model]
        y = start * np.exp(low + (high - low) * (1 + t) / 2)
        slope *= (2 / (high - low) / y)[:, None]
        today = -2 * low / (high - low) - 1
    probe = weights / (today - t + 1e-30)
    v, c, m, w = generator(model, p, y)
    if model != "jacobi":
        # The ends are far out, and there the factor only drifts back in.
        c[[0, -1]] = w[[0, -1]] = 0
    nodes, masses = np.polynomial.legendre.leggauss(12)
    edges = np.array([0, 0.5, 1.5, 4, 8, 14, 22, 32, 45, 60, 80, 105, 135, 170, 210])
    frequencies = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
    masses = (np.diff(edges)[:, None] * masses / 2).ravel()

    def transform(u: float) -> complex:
        operator = (w / 2)[:, None] * (slope @ slope) + (m + (0.5 + 1j * u) * c)[:, None] * slope
        step = (operator - np.diag(v * (u * u + 0.25) / 2)) * EXPIRY / 256
        # The L-stable Padé rule of third order, in partial fractions.
        pole = 2 + 1j * math.sqrt(2)
        inverses = [np.linalg.inv(step - root * np.eye(size + 1)) for root in (pole, pole.conjugate())]
        residue = (6 + 2 * pole) / (pole - pole.conjugate())
        rule = residue * inverses[0] + residue.conjugate() * inverses[1]
        values: Array = np.ones(size + 1)
        for _ in range(256):
            values = rule @ values
        return complex(probe @ values / probe.sum())

    terms = np.array([transform(u) for u in frequencies]) * masses / (frequencies**2 + 0.25)

    def put(strike: float) -> float:
        integral = float((terms * (SPOT / strike) ** (1j * frequencies)).real.sum())
        return strike - math.sqrt(SPOT * strike) / math.pi * integral

    return put


def cev_put(vol: float, strike: float) -> float:
    mean = vol * vol * SPOT * EXPIRY / 2

    def poisson(count: int, rate: float) -> float:
        return math.exp(count * math.log(rate) - rate - math.lgamma(count + 1))

    def below(count: int) -> float:
        return 1 - sum(poisson(fewer, strike / mean) for fewer in range(count))

    return sum(poisson(n, SPOT / mean) * (strike * below(n) - n * mean * below(n + 1)) for n in range(200))


def main() -> None:
    names = dict.fromkeys([name for values in MODELS.values() for name in values] + ["beta"])
    terms = ["payoff", "barrier", "spot", "strike", "lower", "expiry", "ref_price", "ref_error"]
    writer = csv.DictWriter(sys.stdout, ["model", *names, *terms], lineterminator="\n")
    writer.writeheader()

    def write(model: str, values: Values, strike: float, prices: list[float], lower: float | None = None) -> None:
        kind = {"payoff": "call", "barrier": "down-out"} if lower else {"payoff": "put", "barrier": "none"}
        error = abs(prices[-1] - prices[0]) + 1e-6
        trade = {"model": model, "spot": SPOT, "strike": strike, "lower": lower, "expiry": EXPIRY}
        writer.writerow({**values, **kind, **trade, "ref_price": f"{prices[-1]:.7f}", "ref_error": f"{error:.0e}"})

    for model, values in MODELS.items():
        coarse_and_fine = [puts(model, values, size) for size in (64, 96)]
        for strike in STRIKES:
            write(model, values, strike, [put(strike) for put in coarse_and_fine])
        plain = values | {"rho": 0}
        strike = STRIKE_OF_BARRIER
        prices = [
            put(strike) + SPOT - strike - strike / BARRIER * put(BARRIER**2 / strike)
            for put in (puts(model, plain, size) for size in (64, 96))
        ]
        write(model, plain, strike, prices, BARRIER)
    for strike in STRIKES:
        write("cev", {"vol": 0.4, "beta": 0.5}, strike, [cev_put(0.4, strike)])


if __name__ == "__main__":
    main()
