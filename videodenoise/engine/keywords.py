"""The keywords of the public functions, read into `Settings`."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from videodenoise.errors import UnknownKeywordError
from videodenoise.settings import Settings, options_of


def read_keywords(function: Callable[..., Any], options: Mapping[str, Any]) -> Settings:
    """The settings in a function's `**options`. An unknown one is named, with the nearest known."""
    known = [option.name for option in options_of(Settings)]
    for name in options:
        if name not in known:
            own = inspect.signature(function).parameters.values()
            known += [each.name for each in own if each.kind is not each.VAR_KEYWORD]
            nearest = difflib.get_close_matches(name.lower(), known, 1)
            advice = f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known)}"
            raise UnknownKeywordError(f"{function.__name__}() has no keyword {name!r}; {advice}")
    return Settings(**options)
