"""Dataclasses whose fields carry a unit, bounds and help, and check themselves."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from .errors import InputError

T = TypeVar("T")


class Parameter(NamedTuple):
    """What is known about one field. Its type is the type of its default."""

    default: Any
    unit: str
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    parse: Callable[[Any], Any] | None = None  # for values that are not scalars

    def check(self, name: str, value: Any) -> Any:
        """Return the value in this parameter's type, or raise InputError."""
        if self.parse is not None:
            return self.parse(value)
        if isinstance(self.default, bool):
            return as_flag(name, value)
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise InputError(f"{name} must be text, not {value!r}")
            if self.choices and value not in self.choices:
                raise InputError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
            return value
        number = as_number(name, value)
        if not self.low <= number <= self.high:
            span = f"{self.low:g} to {self.high:g} {self.unit}".rstrip()
            raise InputError(f"{name} is {number:g}, outside its range of {span}")
        if isinstance(self.default, int) and number != int(number):
            raise InputError(f"{name} must be a whole number, not {number:g}")
        return type(self.default)(number)


def parameter(
    default: T,
    unit: str,
    help: str,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
    parse: Callable[[Any], Any] | None = None,
) -> T:
    """Declare a field of a `Checked` dataclass."""
    description = Parameter(default, unit, help, low, high, choices, parse)
    return dataclasses.field(default=default, metadata={"parameter": description})


def parameters(cls: Any) -> dict[str, Parameter]:
    """Return the parameters of a `Checked` dataclass, in the order of their declaration."""
    return {field.name: field.metadata["parameter"] for field in dataclasses.fields(cls)}


C = TypeVar("C", bound="Checked")


@dataclasses.dataclass(frozen=True)
class Checked:
    """Base of frozen dataclasses whose fields are all declared with `parameter`."""

    def __post_init__(self) -> None:
        for name, description in parameters(self).items():
            object.__setattr__(self, name, description.check(name, getattr(self, name)))

    def updated(self: C, changes: Mapping[str, Any]) -> C:
        """Return a checked copy with these changes."""
        refuse_unknown_keys(changes, parameters(self))
        return dataclasses.replace(self, **changes)


def refuse_unknown_keys(given: Iterable[Any], known: Iterable[str]) -> None:
    """Raise InputError for the first key that is not known, naming the nearest one that is."""
    names = list(known)
    for key in given:
        if key not in names:
            nearest = difflib.get_close_matches(str(key).lower(), names, n=1, cutoff=0.0)
            raise InputError(f"unknown key {key!r}; did you mean {nearest[0]!r}?")


def as_number(name: str, value: Any) -> float:
    """Read a finite number, also from text: YAML leaves `1e-3` and quoted numbers as strings."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        hint = " (write a decimal point, not a comma)" if str(value).count(",") == 1 else ""
        raise InputError(f"{name} must be a finite number, not {value!r}{hint}")
    return number


def as_flag(name: str, value: Any) -> bool:
    """Read true or false in any of their usual spellings."""
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return word in ("true", "yes", "on", "1")
