"""A stretch of time with other settings."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from videodenoise.errors import UsageError
from videodenoise.settings.option import Option
from videodenoise.settings.times import parse_time

_EXAMPLE = "such as 1:30-1:45,strength=1.4,dust=true"


@dataclass(frozen=True)
class Zone:
    """From `start` up to but not including `end`, in seconds from the clip's first frame."""

    start: Fraction
    end: Fraction | None  # None is the clip's end
    changes: tuple[tuple[str, float | bool], ...]  # fields of `Settings`, sorted by name

    @classmethod
    def parse(cls, value: Any, options: Iterable[Option]) -> "Zone":
        """Read "START-END,NAME=VALUE,..." or (start, end, {name: value})."""
        if isinstance(value, Zone):
            return value
        try:
            start, end, pairs = _split(value)
            zone = cls(
                parse_time(start),
                None if end is None else parse_time(end),
                _checked(pairs, {each.dashed_name: each for each in options if each.in_zones}),
            )
            if zone.end is not None and zone.end <= zone.start:
                raise UsageError("it holds no frame; end it after its start")
        except UsageError as error:
            raise UsageError(f"zone {value!r}: {error}") from None
        return zone

    @property
    def times(self) -> str:
        return f"{_number(self.start)}-{'' if self.end is None else _number(self.end)}"

    def __str__(self) -> str:
        """As `--zone` takes it."""
        pairs = (
            f"{name.replace('_', '-')}={str(v).lower() if isinstance(v, bool) else _number(v)}"
            for name, v in self.changes
        )
        return ",".join([self.times, *pairs])


def parse_zones(value: Any, options: list[Option]) -> tuple[Zone, ...]:
    """One zone or several, in order of time."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    is_one_triple = isinstance(value, tuple) and value and isinstance(value[-1], Mapping)
    given = value if is_several and not is_one_triple else [value]
    zones = sorted((Zone.parse(each, options) for each in given), key=lambda zone: zone.start)
    for earlier, later in itertools.pairwise(zones):
        if earlier.end is None or earlier.end > later.start:
            raise UsageError(
                f"zones {earlier.times} and {later.times} overlap; "
                "end the first where the second starts, or earlier"
            )
    return tuple(zones)


def _split(value: Any) -> tuple[Any, Any, list[tuple[str, Any]]]:
    match value:
        case (start, end, Mapping() as changes) if changes:
            return start, end, list(changes.items())
        case str() if match := re.fullmatch(r"([^-,=]+)-([^-,=]*)((?:,[^,=]+=[^,=]+)+)", value):
            pairs = (pair.split("=") for pair in match[3].split(",")[1:])
            return match[1], match[2].strip() or None, [(n, v.strip()) for n, v in pairs]
    raise UsageError(f"write START-END,NAME=VALUE,... {_EXAMPLE}")


def _checked(
    pairs: list[tuple[str, Any]], allowed: Mapping[str, Option]
) -> tuple[tuple[str, float | bool], ...]:
    changes: dict[str, float | bool] = {}
    for name, value in pairs:
        name = str(name).strip().lower().replace("_", "-")
        if not (option := allowed.get(name)):
            raise UsageError(f"a zone cannot set {name!r}; use {', '.join(allowed)}")
        if option.name in changes:
            raise UsageError(f"it sets {name} twice; give it once")
        value = option.from_text(value) if isinstance(value, str) else value
        changes[option.name] = option.type(option.checked(value))
    return tuple(sorted(changes.items()))


def _number(value: Fraction | float) -> str:
    return f"{float(value):.9f}".rstrip("0").rstrip(".")
