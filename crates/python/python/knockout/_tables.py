"""Keywords and frames to the columns that the native module reads, and back.

pandas and Polars are never imported unless a frame of theirs is given.
"""

import datetime
import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64] | list[Any]
Date = str | datetime.date | np.datetime64


@dataclass(frozen=True)
class Input:
    """A table for the native module. `src/table.rs` explains the fields."""

    names: list[str]
    column: Callable[[int], Column]
    rows: int | None
    keywords: bool
    nan_is_empty: bool
    fill: list[tuple[str, Any]]
    as_of: str | None


def _array(values: Any) -> NDArray[Any]:
    if np.ma.isMaskedArray(values):
        return np.where(values.mask, np.array(None), values.data.astype(object))
    array = np.asarray(values)
    # NumPy turns a list of numbers and words into words, NaN included.
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" and isinstance(values, list | tuple) else array


def _column(array: NDArray[Any]) -> Column:
    flat = array.ravel()
    if flat.dtype.kind in "fiu":
        return flat.astype(np.float64, copy=False)
    if flat.dtype == object and any(isinstance(cell, datetime.timedelta) for cell in flat[:1]):
        flat = flat.astype("timedelta64[us]")
    if flat.dtype.kind == "m":
        return [None if math.isnan(days) else f"{days:.12f}D" for days in flat / np.timedelta64(1, "D")]
    return list((flat.astype(str) if flat.dtype.kind in "MS" else flat).tolist())


def _date(as_of: Date | None) -> str | None:
    return None if as_of is None else str(as_of)


def from_keywords(columns: Mapping[str, Any], as_of: Date | None) -> tuple[Input, tuple[int, ...]]:
    """The table of all combinations that NumPy's broadcasting gives, and their shape."""
    arrays = {name: _array(values) for name, values in columns.items() if values is not None}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ValueError(f"these shapes cannot be broadcast together: {shapes}") from None
    values = list(arrays.values())

    def column(index: int) -> Column:
        return _column(values[index] if values[index].size == 1 else np.broadcast_to(values[index], shape))

    rows = math.prod(shape) if shape else None
    return Input(list(arrays), column, rows, keywords=True, nan_is_empty=False, fill=[], as_of=_date(as_of)), shape


def _library(frame: Any) -> str:
    if isinstance(frame, Mapping):
        return "dict"
    for kind in type(frame).__mro__:
        library = kind.__module__.partition(".")[0]
        if kind.__name__ == "DataFrame" and library in ("pandas", "polars"):
            return library
    raise TypeError(f"a pandas or Polars DataFrame or a dict of columns is needed, not {type(frame).__name__}")


def _series(frame: Any, index: int) -> Any:
    if _library(frame) == "dict":
        return list(frame.values())[index]
    if _library(frame) == "polars":
        return frame.to_series(index)
    width = len(frame.columns)
    return frame.iloc[:, index] if index < width else frame.index.get_level_values(_levels(frame)[index - width])


def _levels(frame: Any) -> list[str]:
    """The named levels of a pandas index. They are read like columns, and stay in the index."""
    names = frame.index.names if _library(frame) == "pandas" else []
    return [name for name in names if isinstance(name, str) and name not in frame.columns]


def from_frame(frame: Any, fill: Mapping[str, Any], as_of: Date | None) -> Input:
    """The frame's own columns, and `fill` for those that it lacks."""
    library = _library(frame)

    def column(index: int) -> Column:
        series = _series(frame, index)
        if library == "polars" and series.null_count() and series.dtype.is_numeric():
            return list(series.to_list())
        return _column(_array(series))

    for name, value in fill.items():
        if np.ndim(value):
            raise TypeError(f"{name} fills a whole column, so it must be one value; put an array into the frame")
    names = [str(name) for name in (frame if library == "dict" else frame.columns)] + _levels(frame)
    rows = max((_array(values).size for values in frame.values()), default=0) if library == "dict" else len(frame)
    filled = [(name, _column(_array(value))[0]) for name, value in fill.items() if value is not None]
    return Input(names, column, rows, keywords=False, nan_is_empty=library != "polars", fill=filled, as_of=_date(as_of))


def like(frame: Any, columns: Mapping[str, NDArray[Any]], kept: list[tuple[int, str]] | None = None) -> Any:
    """A frame of the same library with `columns`, after those of `frame` that are `kept` under new names."""
    library = _library(frame)
    if library == "dict":
        return {name: _series(frame, index) for index, name in kept or []} | dict(columns)
    module = importlib.import_module(library)
    if library == "polars":
        added = [
            module.Series(name, values.tolist(), dtype=module.String)
            if values.dtype == object
            else module.Series(name, values, nan_to_null=True)
            for name, values in columns.items()
        ]
        return module.DataFrame([_series(frame, index).alias(name) for index, name in kept or []] + added)
    if kept is None:
        return module.DataFrame(columns)
    kept = [(index, name) for index, name in kept if index < len(frame.columns)]
    # Labels that need no change keep their type.
    labels = [frame.columns[index] if str(frame.columns[index]) == name else name for index, name in kept]
    return frame.iloc[:, [index for index, _ in kept]].set_axis(labels, axis=1).assign(**columns)
