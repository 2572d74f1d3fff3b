from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ._tables import Input

__version__: str

def price(
    book: Input, params: Input | None, options: Mapping[str, object]
) -> tuple[list[tuple[str, NDArray[np.float64]]], list[tuple[NDArray[np.uintp], list[str]]], list[tuple[int, str]]]: ...
def series(book: Input, order: int, threads: int | None) -> tuple[NDArray[np.float64], str | None]: ...
def calibrate(
    quotes: Input, model: str, fix: list[tuple[str, float]], per_expiry: bool, threads: int | None
) -> list[tuple[list[str], list[list[float | str | None]]]]: ...
