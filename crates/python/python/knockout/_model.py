"""Models from formulas."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from . import _native

Formula = str | float
_PARAMETER_KEYS = ("min", "max", "default", "guess")


def read_text(path: Path) -> str:
    """The text of a file in UTF-8 or UTF-16."""
    data = path.read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return data.decode(encoding, errors="replace")


def _settings(name: str, keys: Mapping[str, float] | None) -> list[float | None]:
    keys = {} if keys is None else keys
    if not isinstance(keys, Mapping):
        raise TypeError(f"parameter {name} is {keys!r}, but must be a dict such as {{}} or dict(min=0, default=1)")
    for key in keys:
        if key not in _PARAMETER_KEYS:
            raise ValueError(f"unknown key {key!r} of parameter {name}; there are {', '.join(_PARAMETER_KEYS)}")
    return [keys.get(key) for key in _PARAMETER_KEYS]


class Model:
    """A model with one volatility factor y, as formulas: dS/S = (r - q) dt + sigma dB and dy = m dt + w dZ.

    It goes wherever a model's name does, and its parameters are then columns. It can be pickled.

    Args:
        name: What a book's `model` column calls it.
        factor: What the formulas call y.
        start: y today, as a number or a formula in the parameters.
        range: The two ends of y, likewise. They may be infinite.
        spot_volatility, factor_drift, factor_volatility, correlation: sigma, m, w and the correlation of B and Z, as
            formulas in the factor, the parameters and `x`, the logarithm of the spot over today's.
        parameters: Their names, or a dict that gives each any of `min`, `max`, `default`, and `guess` for fits.

    Raises:
        ValueError: If a formula cannot be read, with its place, or a name means something else.
    """

    def __init__(
        self,
        *,
        name: str,
        factor: str,
        start: Formula,
        range: Sequence[Formula],
        spot_volatility: Formula,
        factor_drift: Formula,
        factor_volatility: Formula,
        correlation: Formula,
        parameters: Mapping[str, Mapping[str, float] | None] | Iterable[str] = (),
    ) -> None:
        if isinstance(range, str) or len(range) != 2:
            raise ValueError(f"range is {range!r}, but must have two ends, as (0, 'inf') has")
        if isinstance(parameters, str):
            raise TypeError("parameters must be a list of names or a dict, not one string")
        listed = parameters if isinstance(parameters, Mapping) else dict.fromkeys(parameters)
        formulas = dict(
            start=start,
            spot_volatility=spot_volatility,
            factor_drift=factor_drift,
            factor_volatility=factor_volatility,
            correlation=correlation,
        )
        keys: dict[str, object] = {key: str(formula) for key, formula in formulas.items()}
        keys |= dict(name=name, factor=factor, range=tuple(map(str, range)))
        keys["parameters"] = [(name, _settings(name, settings)) for name, settings in listed.items()]
        self.__setstate__(_native.write_definition(keys))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Reads a TOML file with the same keys, as `--define` does."""
        model = cls.__new__(cls)
        try:
            model.__setstate__(read_text(Path(path)))
        except ValueError as error:
            raise ValueError(f"cannot read {os.fspath(path)}: {error}") from None
        return model

    @property
    def name(self) -> str:
        """What a book's `model` column calls it."""
        return self._name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters."""
        return tuple(self._parameters)

    def to_toml(self) -> str:
        """The text of a file for `load` and `--define`."""
        return self._text

    def __getstate__(self) -> str:
        return self._text

    def __setstate__(self, text: str) -> None:
        self._name, self._parameters, self._text = _native.read_definition(text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"<knockout.Model {self._name}({', '.join(self._parameters)})>"


Define = Model | str | os.PathLike[str] | Iterable[Model | str | os.PathLike[str]]


def defined(define: Define | None) -> list[Model]:
    """The models that the option `define` gives: itself or its items, each a `Model` or the path of a file."""
    items = [] if define is None else [define] if isinstance(define, Model | str | os.PathLike) else define
    return [item if isinstance(item, Model) else Model.load(item) for item in items]
