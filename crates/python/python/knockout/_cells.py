"""The values of a column as the native module takes them: numbers, text and None."""

import datetime
from typing import Any

import numpy as np

_PLAIN = frozenset({float, int, bool, str, type(None), np.float64})
_DAY = np.timedelta64(1, "D")


def is_polars(values: Any) -> bool:
    return type(values).__name__ == "Series" and type(values).__module__.partition(".")[0] == "polars"


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0 or is_polars(value)


def _span(span: np.timedelta64) -> str:
    """A time span as a tenor. Months and years have no length in days."""
    unit, count = np.datetime_data(span.dtype)
    if unit in ("Y", "M"):
        return f"{int(span.astype(np.int64)) * count}{unit}"
    return str(span) if unit == "generic" else f"{span / _DAY:.12f}D"


def _item(value: Any) -> str:
    # 1.125 might be taken for thousands beside text with decimal commas, but 1.1250 cannot.
    is_doubtful = isinstance(value, float) and len(str(value).partition(".")[2]) == 3
    return "null" if value is None else f"{value}0" if is_doubtful else str(value)


def cell(value: Any) -> Any:
    """One value. A time is ISO text with any UTC offset, a span is a tenor, and a list is joined with `;`."""
    if type(value) in _PLAIN:
        return value
    if is_sequence(value):
        items = cells(value)
        return ";".join(map(_item, items)) if len(items) > 1 else next(iter(items), None)
    if isinstance(value, np.ndarray):
        return None if np.ma.is_masked(value) else cell(np.asarray(value)[()])
    if isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value):
        return None
    if isinstance(value, np.timedelta64):
        return _span(value)
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):.12f}D"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def cells(values: Any) -> list[Any]:
    """Each of `values` as a cell."""
    # NumPy would turn the nulls of Polars into NaN, and its local times into UTC.
    items: list[Any] = values.to_list() if is_polars(values) else list(values)
    return items if _PLAIN.issuperset(map(type, items)) else [cell(item) for item in items]
