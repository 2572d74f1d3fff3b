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

from ._cells import cell, cells, is_polars, is_sequence
from ._model import Model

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
    models: list[Model]
    """Those that stand in place of a name."""


def _objects(values: list[Any]) -> NDArray[np.object_]:
    return np.fromiter(values, dtype=object, count=len(values))


def _nested(values: Any) -> Any:
    return [_nested(value) for value in values] if is_sequence(values) else cell(values)


def _array(values: Any) -> NDArray[Any]:
    """`values` in their own shape, with nothing lost that NumPy would drop or convert."""
    if np.ma.isMaskedArray(values):
        data = _objects(cells(_column(values.data))).reshape(values.shape)
        return np.where(values.mask, np.array(None), data)
    if is_polars(values) and (values.null_count() or not values.dtype.is_numeric()):
        return _objects(cells(values))
    try:
        array = np.asarray(values)
    except ValueError:
        # Lists of different lengths can only be cells.
        return _objects(cells(values))
    # NumPy gives a mixed list one type: beside a word a number becomes a word, and beside a time span, days.
    if isinstance(values, list | tuple) and array.dtype.kind not in "fiub":
        return _objects(cells(values)) if array.ndim == 1 else np.array(_nested(values), dtype=object)
    return array


def _column(array: NDArray[Any]) -> Column:
    flat = array.ravel()
    if flat.dtype.kind in "fiu":
        return np.require(flat, np.float64, ["ALIGNED"])
    if flat.dtype.kind == "m":
        distinct, positions = np.unique(flat, return_inverse=True)
        return list(_objects(cells(distinct))[positions])
    return cells((flat.astype(str) if flat.dtype.kind in "MS" else flat).tolist())


def _is_model(name: str) -> bool:
    return name.strip().lower() == "model"


def _models(values: Any) -> list[Model]:
    """The different models among `values`. A column of text is not searched."""
    if str(getattr(values, "dtype", "object")).lower() not in ("object", "category"):
        return []
    return [value for value in dict.fromkeys(_array(values).ravel().tolist()) if isinstance(value, Model)]


def _date(as_of: Date | None) -> str | None:
    return None if as_of is None else str(cell(as_of) or as_of)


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
    models = [model for name, array in arrays.items() if _is_model(name) for model in _models(array)]
    table = Input(
        list(arrays), column, rows, keywords=True, nan_is_empty=False, fill=[], as_of=_date(as_of), models=models
    )
    return table, shape


def library_of(frame: Any) -> str:
    if isinstance(frame, Mapping):
        return "dict"
    for kind in type(frame).__mro__:
        library = kind.__module__.partition(".")[0]
        if kind.__name__ == "DataFrame" and library in ("pandas", "polars"):
            return library
    raise TypeError(f"a pandas or Polars DataFrame or a dict of columns is needed, not {type(frame).__name__}")


def _series(frame: Any, index: int) -> Any:
    if library_of(frame) == "dict":
        return list(frame.values())[index]
    if library_of(frame) == "polars":
        return frame.to_series(index)
    width = len(frame.columns)
    return frame.iloc[:, index] if index < width else frame.index.get_level_values(_levels(frame)[index - width])


def _levels(frame: Any) -> list[str]:
    """The named levels of a pandas index. They are read like columns, and stay in the index."""
    names = frame.index.names if library_of(frame) == "pandas" else []
    return [name for name in names if isinstance(name, str) and name not in frame.columns]


def _frame_array(name: str, values: Any, names: list[str]) -> NDArray[Any]:
    """One column of a frame or a dict. A list of lists has a list in each cell."""
    array = _array(values)
    has_lists = name.lower() in ("fixings", "level_until") or (name in ("lower", "upper") and "level_until" in names)
    # Any other grid of NumPy's is one trade for each element.
    return _objects(cells(values)) if array.ndim > 1 and (has_lists or isinstance(values, list | tuple)) else array


def _names(frame: Any) -> list[str]:
    return [str(name) for name in (frame if library_of(frame) == "dict" else frame.columns)] + _levels(frame)


def column_of(frame: Any, name: str) -> NDArray[Any] | None:
    """The column that has this name in any case, if there is one."""
    names = [own.strip().lower() for own in _names(frame)]
    return _array(_series(frame, names.index(name))).ravel() if name in names else None


def from_frame(frame: Any, fill: Mapping[str, Any], as_of: Date | None) -> Input:
    """The frame's own columns, and `fill` for those that it lacks."""
    library = library_of(frame)
    names = _names(frame)

    def array(index: int) -> NDArray[Any]:
        return _frame_array(names[index], _series(frame, index), names)

    def column(index: int) -> Column:
        return _column(array(index))

    for name, value in fill.items():
        if is_sequence(value):
            raise TypeError(f"{name} fills a whole column, so it must be one value; put an array into the frame")
    rows = max((array(index).size for index in range(len(names))), default=0) if library == "dict" else len(frame)
    filled = [(name, _column(_array(value))[0]) for name, value in fill.items() if value is not None]
    given = [*filled, *((name, _series(frame, index)) for index, name in enumerate(names) if _is_model(name))]
    models = [model for name, values in given if _is_model(name) for model in _models(values)]
    return Input(
        names,
        column,
        rows,
        keywords=False,
        nan_is_empty=library != "polars",
        fill=filled,
        as_of=_date(as_of),
        models=models,
    )


def like(frame: Any, columns: Mapping[str, NDArray[Any]], kept: list[tuple[int, str]] | None = None) -> Any:
    """A frame of the same library with `columns`, after those of `frame` that are `kept` under new names."""
    library = library_of(frame)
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
