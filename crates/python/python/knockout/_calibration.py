"""Fits of a model to quotes."""

import os
from collections.abc import Mapping
from typing import Any, Literal, cast

import numpy as np

from . import _native
from ._model import Define, Model, defined
from ._pricing import Frame, count, give_notices, warn_of
from ._quotes import kind_of_result, layout, quote_input
from ._schedules import Calendar, beside
from ._tables import Date, like


def calibrate(
    quotes: Frame | str | os.PathLike[str],
    model: str | Model,
    *,
    mixing: float | None = None,
    touches: Any = None,
    per_expiry: bool = False,
    fix: Mapping[str, float] | None = None,
    misses: bool = False,
    vol_unit: Literal["decimal", "points"] | None = None,
    quoted: Literal["prices", "vols"] | None = None,
    option_type: Literal["call", "put"] | None = None,
    price_unit: Literal["cash", "underlying"] | None = None,
    moneyness: Literal["none", "spot", "forward", "log-forward"] | None = None,
    matrix_rows: Literal["strikes", "expiries"] | None = None,
    underlying: str | None = None,
    sheet: str | None = None,
    threads: int | None = None,
    curves: Any = None,
    as_of: Date | None = None,
    calendar: Calendar | None = None,
    define: Define | None = None,
    **fill: Any,
) -> Frame:
    """Fits a model to quotes in a pandas or Polars frame, a dict of columns or a file, as `knockout calibrate` does.

    Args:
        quotes: Volatilities by strike, as a list or a matrix; FX quotes; or a chain of listed options. The market
            is in `spot`, `rate` and `dividend`, and an optional `smile` groups rows. A file is CSV, JSON or xlsx.
        model: `"sabr"`, `"heston"` or a `Model`. For a whole surface, `"local-vol"`, or a name with `-lsv`, as in
            `"heston-lsv"`. A `Model` gets a leverage if `mixing` or `touches` is given.
        mixing: What a surface multiplies the volatility of its factor by. The default is 1, or the column `mixing`.
        touches: A book with a column `market_price`. The mixing is chosen to match it.
        per_expiry: Fits each expiry on its own.
        fix: Parameters to hold, such as `{"beta": 0.5}`.
        misses: Returns each quote beside its fitted value, instead of the parameters.
        vol_unit: With `"points"`, a volatility of 20 is 20%.
        quoted: What to read of a chain that has both prices and volatilities, and what bare bids and asks are.
        option_type: What the options of a chain are, if it does not say.
        price_unit: With `"underlying"`, a chain's prices are in units of the underlying, as for options on coins.
        moneyness: What strikes such as 90 or 0.9 are a share of, or `"none"` if they are amounts.
        matrix_rows: What runs down a matrix that has bare numbers on both edges.
        underlying: Reads only the quotes on this underlying.
        sheet: The sheet of a workbook.
        threads: The threads to use. The default is all cores.
        curves, as_of, calendar, define: As for `price`.
        **fill: Values for columns that `quotes` lacks.

    Returns:
        A frame of the same kind which `price` and `price_book` take as `params`. It starts with one row a
        fit. Surfaces have further rows, none of which may be changed. For a file it is a pandas frame, or a dict
        of columns where pandas is not installed.

    Raises:
        ValueError: If the options or the frame as a whole are unusable.

    Warns:
        PriceWarning: If a fit failed or carries a warning; its `status` says why.
        Notice: Of options that were left out, and of a market that was implied.
    """
    fixed = [(name.removesuffix("_"), value) for name, value in (fix or {}).items()]
    models, name = defined(define), str(model)
    if isinstance(model, Model):
        models.append(model)
        name += "" if mixing is None and touches is None else "-lsv"
    given = quote_input(quotes, fill | dict(mixing=mixing), as_of, sheet, layout(locals()))
    tables = beside(given.table, define=models, calendar=calendar, curves=curves, touches=touches)
    (fits, by_quote), notices = _native.calibrate(given, tables, name, fixed, per_expiry, count("threads", threads))
    give_notices(notices, stacklevel=2)
    warn_of([str(row[fits[0].index("status")] or "ok") for row in fits[1]])
    names, rows = by_quote if misses else fits
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    kinds = {name: object if any(isinstance(cell, str) for cell in cells) else float for name, cells in columns.items()}
    arrays = {name: np.array(cells, dtype=kinds[name]) for name, cells in columns.items()}
    return cast(Frame, like(kind_of_result(quotes), arrays))
