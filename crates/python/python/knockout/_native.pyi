from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ._quotes import QuoteInput
from ._tables import Input

__version__: str

_Beside = Mapping[str, object]

def write_definition(keys: Mapping[str, object]) -> str: ...
def read_definition(text: str) -> tuple[str, list[str], str]: ...
def price(
    book: Input, beside: _Beside, options: Mapping[str, object]
) -> tuple[
    list[tuple[str, NDArray[np.float64]]], list[tuple[NDArray[np.uintp], list[str]]], list[tuple[int, str]], list[str]
]: ...
def series(book: Input, beside: _Beside, order: int, threads: int | None) -> tuple[NDArray[np.float64], str | None]: ...
def calibrate(
    quotes: QuoteInput, beside: _Beside, model: str, fix: list[tuple[str, float]], per_expiry: bool, threads: int | None
) -> tuple[list[tuple[list[str], list[list[float | str | None]]]], list[str]]: ...
def tables_of(name: str, has_book: bool) -> tuple[bool, bool]: ...
def risk(
    book: Input, beside: _Beside, quotes: QuoteInput | None, options: Mapping[str, object]
) -> tuple[
    list[tuple[str, NDArray[np.float64]]], list[tuple[str, tuple[NDArray[np.uintp], list[str]]]], list[str], list[str]
]: ...
