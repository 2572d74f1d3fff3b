"""Fits of a model to quotes."""

from collections.abc import Mapping
from typing import Any, Literal, cast

import numpy as np

from . import _native
from ._model import Define, Model, defined
from ._pricing import Frame, count, give_notices, warn_of
from ._schedules import Calendar, beside
from ._tables import Date, from_frame, like


def calibrate(
    quotes: Frame,
    model: str | Model,
    *,
    mixing: float | None = None,
    touches: Any = None,
    per_expiry: bool = False,
    fix: Mapping[str, float] | None = None,
    misses: bool = False,
    vol_unit: Literal["decimal", "points"] | None = None,
    threads: int | None = None,
    curves: Any = None,
    as_of: Date | None = None,
    calendar: Calendar | None = None,
    define: Define | None = None,
    **fill: Any,
) -> Frame:
    """Fits a model to a pandas or Polars frame of quotes, or a dict of columns, as `knockout calibrate` does.

    Args:
        quotes: `spot`, `expiry`, `rate`, `dividend`, an optional `smile` that groups rows, and either
            `strike` and `vol` or FX quotes.
        model: `"sabr"`, `"heston"` or a `Model`. For a whole surface, `"local-vol"`, or a name with `-lsv`, as in
            `"heston-lsv"`. A `Model` gets a leverage if `mixing` or `touches` is given.
        mixing: What a surface multiplies the volatility of its factor by. The default is 1, or the column `mixing`.
        touches: A book with a column `market_price`. The mixing is chosen to match it.
        per_expiry: Fits each expiry on its own.
        fix: Parameters to hold, such as `{"beta": 0.5}`.
        misses: Returns each quote beside its fitted value, instead of the parameters.
        vol_unit: With `"points"`, a volatility of 20 is 20%.
        threads: The threads to use. The default is all cores.
        curves, as_of, calendar, define: As for `price`.
        **fill: Values for columns that `quotes` lacks.

    Returns:
        A frame of the same kind which `price` and `price_book` take as `params`. It starts with one row a
        fit. Surfaces have further rows, none of which may be changed.

    Raises:
        ValueError: If the options or the frame as a whole are unusable.

    Warns:
        PriceWarning: If a fit failed or carries a warning; its `status` says why.
    """
    fixed = [(name.removesuffix("_"), value) for name, value in (fix or {}).items()]
    models, name = defined(define), str(model)
    if isinstance(model, Model):
        models.append(model)
        name += "" if mixing is None and touches is None else "-lsv"
    table = from_frame(quotes, fill | dict(mixing=mixing), as_of)
    tables = beside(table, define=models, calendar=calendar, curves=curves, touches=touches, vol_unit=vol_unit)
    (fits, by_quote), notices = _native.calibrate(table, tables, name, fixed, per_expiry, count("threads", threads))
    give_notices(notices, stacklevel=2)
    warn_of([str(row[fits[0].index("status")] or "ok") for row in fits[1]])
    names, rows = by_quote if misses else fits
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    kinds = {name: object if any(isinstance(cell, str) for cell in cells) else float for name, cells in columns.items()}
    return cast(Frame, like(quotes, {name: np.array(cells, dtype=kinds[name]) for name, cells in columns.items()}))
