"""Lists within one trade, and calendars."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ._cells import cell, cells, is_sequence
from ._model import Define, defined, read_text
from ._tables import Date, Input, from_frame

Calendar = str | os.PathLike[str] | Iterable[Date]


def _is_flat(values: Any) -> bool:
    """Whether `values` are single numbers or times, rather than one list for each trade."""

    def is_single(item: Any) -> bool:
        is_list = isinstance(item, str) and (";" in item or "[" in item or not item)
        return not (item is None or is_list or is_sequence(item))

    return is_sequence(values) and all(map(is_single, values))


def with_lists(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords in which the list of one trade is one cell, and is not spread over several trades.

    That is a flat sequence under `fixings` or `level_until`, and beside one `level_until` also under `lower`
    and `upper`. A sequence of sequences has one list for each trade.
    """
    until = columns.get("level_until")
    is_stepped = until is not None and (_is_flat(until) or not is_sequence(until))
    joined = dict(columns)
    for name in {"fixings", "fixing_dates", "level_until", *(() if until is None else ("lower", "upper"))}:
        values: Any = columns.get(name)
        if _is_flat(values):
            joined[name] = cell(values) if is_stepped or name not in ("lower", "upper") else values
        elif isinstance(values, list | tuple) or (getattr(values, "ndim", 0) == 2 and values.dtype.kind in "fiu"):
            joined[name] = cells(values)
    return joined


def holidays(calendar: Calendar | None, as_of: str | None) -> Input | str | None:
    """The holidays of a calendar, as a table or as the text of a file."""
    if calendar is None:
        return None
    if isinstance(calendar, str) and calendar.lower() == "weekends":
        calendar = []
    if isinstance(calendar, str | os.PathLike):
        path = Path(calendar)
        if not path.is_file():
            raise ValueError(f"calendar is neither 'weekends' nor a file: {path}")
        return read_text(path)
    is_table = isinstance(calendar, Mapping) or hasattr(calendar, "columns")
    return from_frame(calendar if is_table else {"date": cells(calendar)}, {}, as_of)


def beside(
    table: Input,
    *,
    define: Define | None,
    calendar: Calendar | None,
    params: Any = None,
    curves: Any = None,
    touches: Any = None,
) -> dict[str, object]:
    """What the rows of `table` may refer to, as the native module takes it."""
    frames = dict(params=params, curves=curves, touches=touches)
    tables = {name: None if frame is None else from_frame(frame, {}, table.as_of) for name, frame in frames.items()}
    models = [*defined(define), *table.models, *(tables["params"].models if tables["params"] else [])]
    definitions = [model.to_toml() for model in dict.fromkeys(models)]
    return dict(tables, holidays=holidays(calendar, table.as_of), definitions=definitions)
