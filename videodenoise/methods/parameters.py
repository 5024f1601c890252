"""A method's parameters: declared as a dataclass, and read from the settings with checks."""

import math
from collections.abc import Callable
from dataclasses import field, fields
from typing import Any, TypeVar, cast

from videodenoise.errors import UsageError
from videodenoise.settings import Patch, Settings

P = TypeVar("P")

# Fields with these names are also set by the options of the same name.
SHARED_OPTIONS = ("order", "patch", "iterations")
# The presets that say only how the noise is measured. The others are schedules of OSA.
NOISE_PRESETS = ("balanced", "paper")
# Planes get a mirrored border of half a window, and work grows with the window's area.
MAX_WINDOW = 63
AUTOMATIC = "auto"


def number(default: float | None, low: float, high: float) -> Any:
    """A real parameter. A default of None is chosen for each plane, from its noise."""
    return _declare(default, f"a number from {low:g} to {high:g}", lambda v: _real(v, low, high))


def whole(default: int | None, low: int, high: int) -> Any:
    wanted = f"a whole number from {low} to {high}"
    return _declare(default, wanted, lambda value: _member(value, range(low, high + 1)))


def odd(default: int | None, low: int = 3, high: int = MAX_WINDOW) -> Any:
    """The size of something that has a centre."""
    wanted = f"an odd number from {low} to {high}"
    return _declare(default, wanted, lambda value: _member(value, range(low, high + 1, 2)))


def word(default: str, wanted: str) -> Any:
    """A name that the method checks itself."""
    return _declare(default, wanted, lambda value: str(value).strip().lower())


def choice(*words: str) -> Any:
    """One of several words, of which the first is the default."""
    wanted = f"one of {', '.join(words)}"
    return _declare(words[0], wanted, lambda value: words[words.index(str(value).strip().lower())])


def patch_size(default: int) -> Any:
    return _declare(Patch(default), "an odd size such as 5, 7 or 3x3x3", Patch.parse)


def read_parameters(declared: type[P], settings: Settings) -> P:
    """Fill in the dataclass. Whatever the method cannot follow is refused, never ignored."""
    known = {_dashed(entry.name): entry for entry in fields(cast(Any, declared))}
    method, valid = settings.method, ", ".join(known)
    if settings.preset not in NOISE_PRESETS:
        raise UsageError(f"preset {settings.preset} is a setting of osa, not of {method}; omit it")
    if settings.refine or settings.refiner:
        raise UsageError(f"refinement follows osa, not {method}; omit --refine and --refiner")

    given: dict[str, Any] = {_dashed(name): value for name, value in settings.params.items()}
    for name in SHARED_OPTIONS:
        if getattr(settings, name) is None:
            continue
        if name not in known:
            raise UsageError(f"{method} has no {name}; omit --{name}, or use --param with {valid}")
        if name in given:
            raise UsageError(f"{name} is set by both --{name} and --param; give only one of them")
        given[name] = getattr(settings, name)

    values = {}
    for name, value in given.items():
        if name not in known:
            raise UsageError(f"{method} has no parameter {name!r}; use {valid}")
        entry = known[name]
        if value == AUTOMATIC and entry.default is None:
            continue
        try:
            values[entry.name] = entry.metadata["parse"](value)
        except (TypeError, ValueError, OverflowError):
            wanted = entry.metadata["wanted"]
            raise UsageError(f"{method}'s {name} cannot be {value!r}; use {wanted}") from None
    return declared(**values)


def describe(parameters: Any) -> dict[str, str | float | bool]:
    """The parameters as the summary shows them, in a form that `--param` takes back."""
    shown: dict[str, str | float | bool] = {}
    for entry in fields(parameters):
        value = getattr(parameters, entry.name)
        value = AUTOMATIC if value is None else str(value) if isinstance(value, Patch) else value
        shown[_dashed(entry.name)] = value
    return shown


def _dashed(name: str) -> str:
    """Users write dashes, and need no underscore after a name that Python keeps for itself."""
    return str(name).rstrip("_").replace("_", "-")


def _declare(default: object, wanted: str, parse: Callable[[Any], object]) -> Any:
    return field(default=default, metadata={"wanted": wanted, "parse": parse})


def _real(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not low <= float(value) <= high:
        raise ValueError(value)
    return float(value)


def _member(value: Any, allowed: range) -> int:
    if _real(value) not in allowed:
        raise ValueError(value)
    return int(float(value))
