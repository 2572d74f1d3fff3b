"""Prices of keywords and of frames."""

import operator
import warnings
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._model import Define
from ._schedules import Calendar, beside, with_lists
from ._tables import Date, Input, from_frame, from_keywords, like

Frame = TypeVar("Frame")
Method = Literal["auto", "expansion", "quadrature", "pde", "mc"]
Numbers = float | NDArray[np.float64]
Texts = str | NDArray[np.object_]


class PriceWarning(UserWarning):
    """Some result has a `status` other than `ok`."""


class Notice(UserWarning):
    """A remark that alters no `status`: on an unread column that sounds like a term, or on a surface's fit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices:
    """The result of `price`: floats and strings for one trade, or arrays of the inputs' broadcast shape.

    Attributes:
        price: The price, times `quantity`.
        error: Its estimated absolute error; for Monte Carlo, the half-width of the 99% interval.
        method: What produced it, such as `expansion(6)` or `pde`.
        status: `ok`, or a warning.
        delta, gamma, vega, vanna, volga, time_decay: The Greeks, or None unless asked for. Vega is per
            unit of today's volatility, and time decay is per year.
    """

    price: Numbers
    error: Numbers
    method: Texts
    status: Texts
    delta: Numbers | None = None
    gamma: Numbers | None = None
    vega: Numbers | None = None
    vanna: Numbers | None = None
    volga: Numbers | None = None
    time_decay: Numbers | None = None


def count(name: str, value: float | None, bits: int = 64) -> int | None:
    """`value` as a whole number that fits the native module. A float such as 1e6 will do."""
    if value is None:
        return None
    whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(cast(int, value))
    if not 0 <= whole < 2**bits:
        raise ValueError(f"{name} is {whole}, but must be 0 or more and below 2**{bits}")
    return whole


def warn_of(statuses: list[str]) -> None:
    """Warns the caller's caller of the first status that is not `ok`."""
    for status in statuses:
        if status != "ok":
            warnings.warn(status.removeprefix("warning: "), PriceWarning, stacklevel=3)
            return


def give_notices(notices: list[str], stacklevel: int) -> None:
    """Issues each notice. `stacklevel` counts from the caller."""
    for notice in notices:
        warnings.warn(notice, Notice, stacklevel=stacklevel + 1)


def _run(
    book: Input, tables: dict[str, object], options: dict[str, Any]
) -> tuple[dict[str, NDArray[Any]], list[str], list[tuple[int, str]]]:
    """The result columns, the distinct statuses, and the book's columns to keep."""
    options |= {name: count(name, options[name]) for name in ("order", "paths", "seed", "threads")}
    options["steps"] = count("steps", options["steps"], bits=32)
    numbers, labels, kept, notices = _native.price(book, tables, options)
    give_notices(notices, stacklevel=3)
    method, status = (np.array([text or None for text in texts], dtype=object)[codes] for codes, texts in labels)
    return dict([*numbers[:2], ("method", method), ("status", status), *numbers[2:]]), labels[1][1], kept


def price(
    *,
    method: Method | None = None,
    order: int | None = None,
    tol: float | None = None,
    greeks: bool = False,
    paths: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    independent: bool = False,
    threads: int | None = None,
    params: Any = None,
    curves: Any = None,
    as_of: Date | None = None,
    calendar: Calendar | None = None,
    define: Define | None = None,
    **columns: Any,
) -> Prices:
    """Prices one trade, or one for each element of the arrays given, which are broadcast together.

    Args:
        method: How to price. The default is `auto`; `expansion` with `order`; `mc` with `paths` or `steps`.
        order: Sums the expansion up to this order, from 0 to 12, however poor the result.
        tol: The error to stay within (1e-5), relative to the spot for calls and puts, else to the payout.
        greeks: Adds the Greeks.
        paths, steps, seed: The size and the seed of a simulation.
        independent: Prices each trade as if it were alone, without grids shared among similar ones.
        threads: The threads to use. The default is all cores.
        params: Models or surfaces from `calibrate`, or models by period with `until`, of which `smile` picks one.
            A surface also gives the spot and the curves.
        curves: A frame with `curve`, `expiry`, and `rate`, `df` or `cash`. `rate` and `dividend` may name one.
        as_of: Today's date, for times that are dates. It may have a time of day.
        calendar: `"weekends"`, or the holidays as dates or a text file. It turns tenors and daily monitoring
            into business days.
        define: A `Model`, the path of its file, or a list of them, so that `model` may name them.
        **columns: The columns of a book, as scalars or as arrays that NumPy can broadcast: `model`,
            `payoff`, `barrier`, `spot`, `strike`, `lower`, `upper`, `expiry`, `rate`, `dividend`, `forward`,
            `rebate`, `rebate_at`, `rebate_lower`, `rebate_upper`, `payout`, `payout_currency`, `pair`,
            `touched`, `monitoring`, `barrier_style`, `barrier_start`, `barrier_end`, `level_until`, `fixings`,
            `quantity`, `smile`, and the model's `vol`, `alpha`, `nu`, `rho`, `lambda_`, `theta`, `beta`, `v0`,
            `kappa`, `xi`. `model` may be a `Model`, whose parameters are then columns too. None is an empty cell.
            A flat list under `fixings` or `level_until` belongs to one trade,
            and so does one under `lower` or `upper` beside `level_until`.

    Raises:
        ValueError: For the first trade that cannot be priced. `price_book` goes on past such trades.

    Warns:
        PriceWarning: If a price carries a warning.
    """
    book, shape = from_keywords(with_lists(columns), as_of)
    options = dict(method=method, order=order, tol=tol, greeks=greeks, paths=paths, steps=steps, seed=seed)
    tables = beside(book, define=define, calendar=calendar, params=params, curves=curves)
    results, statuses, _ = _run(book, tables, options | dict(independent=independent, threads=threads))
    for status in statuses:
        if status.startswith("error: "):
            raise ValueError(status.removeprefix("error: "))
    warn_of(statuses)
    shaped: dict[str, Any] = {
        name: values.reshape(shape) if shape else values.item() for name, values in results.items()
    }
    return Prices(**shaped)


def price_book(
    frame: Frame,
    *,
    method: Method | None = None,
    order: int | None = None,
    tol: float | None = None,
    greeks: bool = False,
    paths: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    independent: bool = False,
    threads: int | None = None,
    params: Any = None,
    curves: Any = None,
    as_of: Date | None = None,
    calendar: Calendar | None = None,
    define: Define | None = None,
    **fill: Any,
) -> Frame:
    """Prices a pandas or Polars frame, or a dict of columns, and returns a copy with the result columns.

    The options are those of `price`. Other keywords fill columns that the frame lacks. A row that cannot
    be priced has no price and gives the cause in `status`; the other rows are unaffected.

    Raises:
        ValueError: If the options or the frame as a whole are unusable.

    Warns:
        PriceWarning: If a row failed or carries a warning.
        Notice: If a column that is not read sounds like a term that changes a price.
    """
    options = dict(method=method, order=order, tol=tol, greeks=greeks, paths=paths, steps=steps, seed=seed)
    book = from_frame(frame, with_lists(fill), as_of)
    tables = beside(book, define=define, calendar=calendar, params=params, curves=curves)
    results, statuses, kept = _run(book, tables, options | dict(independent=independent, threads=threads))
    warn_of(statuses)
    return cast(Frame, like(frame, results, kept))


def series(
    *,
    order: int,
    threads: int | None = None,
    params: Any = None,
    as_of: Date | None = None,
    calendar: Calendar | None = None,
    define: Define | None = None,
    **columns: Any,
) -> NDArray[np.float64]:
    """The separate terms of the expansion, from order 0 to `order`, along a new last axis.

    The columns are those of `price`. The series is asymptotic, so its partial sums need not converge:
    `price(order=...)` gives a sum with its error.
    """
    book, shape = from_keywords(with_lists(columns), as_of)
    order = cast(int, count("order", order))
    tables = beside(book, define=define, calendar=calendar, params=params)
    terms, doubt = _native.series(book, tables, order, count("threads", threads))
    warn_of([doubt] if doubt else [])
    return terms.reshape(*shape, order + 1)
