"""The keywords of the public functions, checked and read into `Settings`."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

from videodenoise.errors import UnknownKeywordError, UsageError
from videodenoise.settings import Settings, options_of

DEPTHS = (8, 10, 12, 16)


def checked_depth(depth: object) -> int:
    if not (isinstance(depth, Integral) and depth in DEPTHS):
        raise UsageError(f"depth cannot be {depth!r}; use 8, 10, 12 or 16")
    return int(depth)


def read_keywords(function: Callable[..., Any], options: Mapping[str, Any]) -> Settings:
    """The settings in a function's `**options`. An unknown one is named, with the nearest known."""
    known = [option.name for option in options_of(Settings)]
    for name in options:
        if name not in known:
            parameters = inspect.signature(function).parameters.values()
            known += [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
            nearest = difflib.get_close_matches(name.lower(), known, 1)
            advice = f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known)}"
            raise UnknownKeywordError(f"{function.__name__}() has no keyword {name!r}; {advice}")
    return Settings(**options)
