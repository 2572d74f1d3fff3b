"""QuantLib's side of `cargo xtask compare`: reads one JSON request, writes one JSON answer."""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import QuantLib as ql  # type: ignore  # It has no stubs, and only `compare` installs it.

Row = dict[str, Any]

TODAY = ql.Date(1, 1, 2020)
DAYS = ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = TODAY


def curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def heston(row: Row, stretch: float = 1.0) -> Any:
    """The row's process, with time running `stretch` times as fast."""
    spot = ql.QuoteHandle(ql.SimpleQuote(row["spot"]))
    rates = [curve(row[name] * stretch) for name in ("rate", "dividend")]
    scaled = [row[name] * stretch for name in ("v0", "kappa", "theta", "xi")]
    return ql.HestonProcess(*rates, spot, *scaled, row["rho"])


def on_a_date(row: Row) -> tuple[Any, Any, Any]:
    """QuantLib's expiries are whole days, so the model's clock is rescaled to make one exact."""
    days = max(1, round(365 * row["expiry"]))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if row["payoff"] == "call" else ql.Option.Put, row["strike"])
    return heston(row, row["expiry"] * 365 / days), payoff, ql.EuropeanExercise(TODAY + days)


def barrier(row: Row, request: Row) -> float:
    process, payoff, exercise = on_a_date(row)
    kinds = {
        "up-out": ql.Barrier.UpOut,
        "up-in": ql.Barrier.UpIn,
        "down-out": ql.Barrier.DownOut,
        "down-in": ql.Barrier.DownIn,
    }
    level = row["upper"] if row["barrier"].startswith("up") else row["lower"]
    option = ql.BarrierOption(kinds[row["barrier"]], level, row.get("rebate", 0.0), payoff, exercise)
    option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(process), *request["grid"]))
    return float(option.NPV())


def vanilla(row: Row, _: Row) -> float:
    process, payoff, exercise = on_a_date(row)
    option = ql.VanillaOption(payoff, exercise)
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 1_000_000))
    return float(option.NPV())


def monte_carlo(row: Row, request: Row) -> float:
    process, payoff, exercise = on_a_date(row)
    option = ql.VanillaOption(payoff, exercise)
    steps, paths = request["steps"], request["paths"]
    option.setPricingEngine(ql.MCEuropeanHestonEngine(process, "pr", timeSteps=steps, requiredSamples=paths, seed=1))
    return float(option.NPV())


def strike(row: Row, _: Row) -> float:
    side = ql.Option.Call if row["delta"] > 0 else ql.Option.Put
    discounts = [math.exp(-row[name] * row["expiry"]) for name in ("rate", "dividend")]
    deviation = row["vol"] * math.sqrt(row["expiry"])
    calculator = ql.BlackDeltaCalculator(
        side, getattr(ql.DeltaVolQuote, row["convention"]), row["spot"], *discounts, deviation
    )
    if row["atm"]:
        return float(calculator.atmStrike(getattr(ql.DeltaVolQuote, row["atm"])))
    return float(calculator.strikeFromDelta(row["delta"]))


def fit(start: Row, request: Row) -> float:
    """Fits Heston to (days, strike, vol) quotes, and returns the root-mean-square miss in volatility."""
    model = ql.HestonModel(heston(start))
    engine = ql.AnalyticHestonEngine(model)
    helpers = []
    for days, level, vol in request["quotes"]:
        helper = ql.HestonModelHelper(
            ql.Period(days, ql.Days),
            ql.NullCalendar(),
            start["spot"],
            level,
            ql.QuoteHandle(ql.SimpleQuote(vol)),
            curve(start["rate"]),
            curve(start["dividend"]),
            ql.BlackCalibrationHelper.ImpliedVolError,
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return math.sqrt(sum(helper.calibrationError() ** 2 for helper in helpers) / len(helpers))


def main() -> None:
    request = json.load(sys.stdin)
    jobs: list[Callable[[Row, Row], float]] = [barrier, vanilla, monte_carlo, strike, fit]
    job = next(job for job in jobs if job.__name__ == request["job"])
    values, seconds = [], []
    for row in request["rows"]:
        began = time.process_time()
        values.append(job(row, request))
        seconds.append(time.process_time() - began)
    json.dump([values, seconds], sys.stdout)


if __name__ == "__main__":
    main()
