"""How a dataclass's field is declared as an option, and checked."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from types import NoneType
from typing import Any, get_args, get_origin

from videodenoise.errors import UsageError

_SWITCH_WORDS = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False}


@dataclass(frozen=True)
class Option:
    """A field's flag, help and checks. The command line, `compare` and a job's digest read it."""

    metavar: str | None  # a switch has none
    about: str
    section: str | None = None  # of the help; by default that of the field's class
    flag: str | None = None  # by default the field's name, with dashes
    limits: tuple[float, float] | None = None
    choices: Collection[str] = ()
    parse: Callable[[Any], Any] | None = None  # from what a user may give to what the field holds
    in_summary: bool = False  # named among the settings in effect, unless it is at its default
    in_digest: bool = True  # a job with another value cannot use this one's segments
    in_zones: bool = False  # a zone may give it another value
    name: str = ""  # `options_of` takes these two from the field
    type: Any = str  # bool, int, float, dict for NAME=VALUE pairs, list if repeatable, or else str

    @property
    def dashed_name(self) -> str:
        return self.name.replace("_", "-")

    def from_text(self, text: str) -> Any:
        """The value in NAME=VALUE."""
        try:
            return _SWITCH_WORDS[text.lower()] if self.type is bool else self.type(text)
        except (KeyError, ValueError):
            wanted = {bool: "true or false", int: "a whole number"}.get(self.type, "a number")
            raise UsageError(f"{self.dashed_name} cannot be {text!r}; use {wanted}") from None

    def checked(self, value: Any) -> Any:
        """The value as the field holds it."""
        name = self.dashed_name
        if self.choices and value not in self.choices:
            raise UsageError(f"unknown {name} {value!r}; use one of {', '.join(self.choices)}")
        if self.type is bool:
            if getattr(value, "ndim", 0) or value not in (True, False):
                raise UsageError(f"{name} cannot be {value!r}; use True or False")
            return bool(value)
        if self.limits:
            low, high = self.limits
            kind, wanted = (Integral, "a whole number") if self.type is int else (Real, "a number")
            if not isinstance(value, kind) or value < low or not value <= high:
                raise UsageError(f"{name} cannot be {value!r}; use {wanted} from {low} to {high}")
        return self.parse(value) if self.parse else value


def option(default: Any, metavar: str | None, about: str, **details: Any) -> Any:
    """Declare a dataclass's field as an `Option`."""
    metadata = {"option": Option(metavar, about, **details)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def options_of(group: Any) -> list[Option]:
    return [replace(f.metadata["option"], name=f.name, type=_type(f.type)) for f in fields(group)]


def _type(annotation: Any) -> type:
    if repeatable := {Mapping: dict, tuple: list}.get(get_origin(annotation)):
        return repeatable
    members = set(get_args(annotation) or [annotation]) - {NoneType}
    return members.pop() if members in ({bool}, {int}, {float}) else str


def changed(group: Any) -> list[tuple[Option, Any]]:
    """The options that are not at their defaults, with their values."""
    defaults = vars(type(group)())
    return [
        (spec, value)
        for spec in options_of(group)
        if (value := getattr(group, spec.name)) is not None
        and (defaults[spec.name] is None or value != defaults[spec.name])
    ]


def check_options(group: Any) -> None:
    """Check and parse each field of a frozen dataclass, in place. None stands for the default."""
    for spec in options_of(group):
        value = getattr(group, spec.name)
        value = getattr(type(group), spec.name, {}) if value is None else spec.checked(value)
        object.__setattr__(group, spec.name, value)
