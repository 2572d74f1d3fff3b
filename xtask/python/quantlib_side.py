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


def plain(row: Row) -> Any:
    return ql.PlainVanillaPayoff(ql.Option.Call if row["payoff"] == "call" else ql.Option.Put, row["strike"])


def on_a_date(row: Row) -> tuple[Any, Any, Any]:
    """QuantLib's expiries are whole days, so the model's clock is rescaled to make one exact."""
    days = max(1, round(365 * row["expiry"]))
    return heston(row, row["expiry"] * 365 / days), plain(row), ql.EuropeanExercise(TODAY + days)


def barrier_option(row: Row, exercise: Any) -> Any:
    kinds = {
        "up-out": ql.Barrier.UpOut,
        "up-in": ql.Barrier.UpIn,
        "down-out": ql.Barrier.DownOut,
        "down-in": ql.Barrier.DownIn,
    }
    level = row["upper"] if row["barrier"].startswith("up") else row["lower"]
    return ql.BarrierOption(kinds[row["barrier"]], level, row.get("rebate", 0.0), plain(row), exercise)


def barrier(row: Row, request: Row) -> float:
    process, _, exercise = on_a_date(row)
    option = barrier_option(row, exercise)
    option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(process), *request["grid"]))
    return float(option.NPV())


def date(row: Row) -> Any:
    return TODAY + round(365 * row["expiry"])


def fit_leverage(factor: Row, quotes: list[Row]) -> tuple[Any, Any]:
    """Andreasen and Huge's local volatility, and from it the leverage on 101 x 601 points."""
    spot = ql.QuoteHandle(ql.SimpleQuote(quotes[0]["spot"]))
    pillars = {TODAY: quotes[0]} | {date(quote): quote for quote in quotes}
    rates = []
    for name in ("rate", "dividend"):
        factors = [math.exp(-row[name] * DAYS.yearFraction(TODAY, day)) for day, row in pillars.items()]
        discounts = ql.DiscountCurve(list(pillars), factors, DAYS)
        discounts.enableExtrapolation()
        rates.append(ql.YieldTermStructureHandle(discounts))
    options = ql.CalibrationSet()
    for quote in quotes:
        payoff = plain(quote | {"payoff": "call" if quote["strike"] > quote["spot"] else "put"})
        options.push_back((ql.VanillaOption(payoff, ql.EuropeanExercise(date(quote))), ql.SimpleQuote(quote["vol"])))
    local = ql.AndreasenHugeLocalVolAdapter(ql.AndreasenHugeVolatilityInterpl(options, spot, *rates))
    local.enableExtrapolation()
    parameters = [factor[name] for name in ("v0", "kappa", "theta", "xi", "rho")]
    model = ql.HestonModel(ql.HestonProcess(*rates, spot, *parameters))
    steps = (1000, 30, 2.0, 0, 2)
    densities = (0.1, 1e-4, 10_000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5)
    schemes = (ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd())
    grid = ql.HestonSLVFokkerPlanckFdmParams(101, 601, *steps, *densities, *schemes)
    return model, ql.HestonSLVFDMModel(local, model, max(pillars), grid).leverageFunction()


def levered(row: Row, request: Row) -> float:
    """The first row is a Heston model, which gets a leverage. The others are barrier options under it."""
    if "fit" not in request:
        request["fit"] = fit_leverage(row, request["quotes"])
        return 0.0
    model, leverage = request["fit"]
    option = barrier_option(row, ql.EuropeanExercise(date(row)))
    option.setPricingEngine(ql.FdHestonBarrierEngine(model, 100, 100, 50, 0, ql.FdmSchemeDesc.Hundsdorfer(), leverage))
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
    jobs: list[Callable[[Row, Row], float]] = [barrier, levered, vanilla, monte_carlo, strike, fit]
    job = next(job for job in jobs if job.__name__ == request["job"])
    values, seconds = [], []
    for row in request["rows"]:
        began = time.process_time()
        values.append(job(row, request))
        seconds.append(time.process_time() - began)
    json.dump([values, seconds], sys.stdout)


if __name__ == "__main__":
    main()
