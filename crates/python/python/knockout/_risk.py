"""The derivatives of prices in all that they depend on."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._cells import is_sequence
from ._model import Define
from ._pricing import count, give_notices, warn_of
from ._quotes import any_frame, layout, quote_input
from ._schedules import Calendar, beside, with_lists
from ._tables import Date, column_of, from_frame, from_keywords, like


def _ids(frame: Any, rows: NDArray[np.float64]) -> NDArray[Any]:
    """The `id` of the trade in each of `rows`, which count from 1. A total has none."""
    ids = None if frame is None else column_of(frame, "id")
    if ids is None:
        return np.full(rows.shape, None, dtype=object)
    is_total = np.isnan(rows)
    places = np.where(is_total, 0, rows).astype(np.intp)
    if ids.dtype.kind in "fiu" and not is_total.any():
        return ids[(places - 1) % max(ids.size, 1)]
    texts = [None if value is None or value != value else str(value) for value in ids.tolist()]
    return np.array([None, *texts], dtype=object)[np.minimum(places, ids.size)]


def risk(
    frame: Any = None,
    *,
    quotes: Any = None,
    fix: Mapping[str, float] | None = None,
    total: bool = False,
    tol: float | None = None,
    threads: int | None = None,
    params: Any = None,
    curves: Any = None,
    as_of: Date | None = None,
    calendar: Calendar | None = None,
    define: Define | None = None,
    vol_unit: Literal["decimal", "points"] | None = None,
    quoted: Literal["prices", "vols"] | None = None,
    option_type: Literal["call", "put"] | None = None,
    price_unit: Literal["cash", "underlying"] | None = None,
    moneyness: Literal["none", "spot", "forward", "log-forward"] | None = None,
    matrix_rows: Literal["strikes", "expiries"] | None = None,
    underlying: str | None = None,
    quotes_sheet: str | None = None,
    **columns: Any,
) -> Any:
    """The derivatives of a book's prices in the spot, rates, parameters and quotes, as `knockout risk` gives them.

    Args:
        frame: A pandas or Polars frame, or a dict of columns. Without one, `columns` describe trades as for `price`.
        quotes: The frame or the file that `params` was fitted to. It adds the risk to each quote through the fit.
        fix: The parameters that the fit held, as they were given to `calibrate`.
        total: Adds up over the book, with one row for each factor.
        tol: As for `price`. A sensitivity is good to a thousand times this share of itself.
        threads, params, curves, as_of, calendar, define: As for `price`.
        vol_unit, quoted, option_type, price_unit, moneyness, matrix_rows, underlying: As for `calibrate`.
        quotes_sheet: The sheet of the quotes, if they are a workbook.
        **columns: Values for columns that the frame or the quotes lack.

    Returns:
        A frame of the same kind with one row for each trade and factor: `row` (from 1), `id`, `kind`, `factor`,
        `expiry`, `strike`, `sensitivity`, `unit`, `underlying`, `source` and `status`. A trade that fails has one row,
        with the cause in `status`. Without a frame it is pandas', or a dict of columns where pandas is not installed.

    Raises:
        ValueError: If the options or the frame as a whole are unusable, or the quotes go with no fit.

    Warns:
        PriceWarning: If a row failed or carries a warning.
    """
    takers = {name: _native.tables_of(name, frame is not None) for name in columns}
    own = {name: value for name, value in with_lists(columns).items() if quotes is None or takers[name][0]}
    book = from_keywords(own, as_of)[0] if frame is None else from_frame(frame, own, as_of)
    fill = {name: value for name, value in columns.items() if takers[name][1] and not is_sequence(value)}
    given = None if quotes is None else quote_input(quotes, fill, as_of, quotes_sheet, layout(locals()))
    tables = beside(book, define=define, calendar=calendar, params=params, curves=curves)
    fixed = [(name.removesuffix("_"), value) for name, value in (fix or {}).items()]
    options = dict(tol=tol, total=total, fix=fixed, threads=count("threads", threads))
    numbers, labels, names, notices = _native.risk(book, tables, given, options)
    give_notices(notices, stacklevel=2)
    warn_of(dict(labels)["status"][1])

    found: dict[str, NDArray[Any]] = dict(numbers)
    found |= {name: np.array([text or None for text in texts], dtype=object)[codes] for name, (codes, texts) in labels}
    found["id"] = _ids(frame, found["row"])
    if not total:
        found["row"] = found["row"].astype(np.int64)
    return like(any_frame() if frame is None else frame, {name: found[name] for name in names})
