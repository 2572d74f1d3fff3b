"""Frames and files of quotes, as the native module takes them."""

import importlib
import importlib.util
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ._cells import cell
from ._tables import Date, Input, from_frame, library_of


@dataclass(frozen=True)
class QuoteInput:
    """Quotes for the native module. `src/quotes.rs` explains the fields."""

    table: Input
    head: list[list[str]]
    path: str | None
    sheet: str | None
    options: list[tuple[str, str]]


def _text(label: Any) -> str:
    value = cell(label)
    return "" if value is None or str(value) in ("nan", "NaT", "<NA>") else str(value)


def _with_index(frame: Any) -> Any:
    """A pandas frame with its index as its first columns. Even without a name, that may be the edge of a matrix."""
    index, copy = frame.index, frame.reset_index(drop=True)
    is_count = index.name is None and index.equals(copy.index)
    above = ("",) * (frame.columns.nlevels - 1)
    for level, name in reversed([*enumerate(() if is_count else index.names)]):
        if name is None or name not in frame.columns:
            label = (*above, _text(name)) if above else _text(name)
            copy.insert(0, label, index.get_level_values(level), allow_duplicates=True)
    return copy


def _head(frame: Any) -> list[list[str]]:
    """The rows of the header, with the title of the columns above them."""
    labels = frame if library_of(frame) == "dict" else frame.columns
    columns = [[*map(_text, label)] if isinstance(label, tuple) else [_text(label)] for label in labels]
    depth = max(map(len, columns), default=1)
    rows = [[column[level] if level < len(column) else "" for column in columns] for level in range(depth)]
    title = _text(frame.columns.name) if library_of(frame) == "pandas" else ""
    return [[title], *rows] if title else rows


def layout(arguments: Mapping[str, Any]) -> dict[str, str | None]:
    """The options that settle a layout, out of a function's `arguments`."""
    names = ("vol_unit", "quoted", "option_type", "price_unit", "moneyness", "matrix_rows", "underlying")
    return {name: arguments[name] for name in names}


def quote_input(
    quotes: Any, fill: Mapping[str, Any], as_of: Date | None, sheet: str | None, options: Mapping[str, str | None]
) -> QuoteInput:
    """A frame or the path of a file, with the `options` that are given."""
    given = [(name, str(value)) for name, value in options.items() if value is not None]
    if isinstance(quotes, str | os.PathLike):
        return QuoteInput(from_frame({}, fill, as_of), [], os.fsdecode(quotes), sheet, given)
    if sheet is not None:
        raise ValueError("sheet is for a workbook, but the quotes are a frame")
    frame = _with_index(quotes) if library_of(quotes) == "pandas" else quotes
    return QuoteInput(from_frame(frame, fill, as_of), _head(frame), None, None, given)


def any_frame() -> Any:
    """A frame of the kind that a result has if none was given: pandas', if pandas is installed."""
    return importlib.import_module("pandas").DataFrame() if importlib.util.find_spec("pandas") else {}


def kind_of_result(quotes: Any) -> Any:
    """A frame of the kind that the result is to be."""
    return any_frame() if isinstance(quotes, str | os.PathLike) else quotes
