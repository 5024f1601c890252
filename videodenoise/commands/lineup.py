"""Which runs a comparison holds, from lists of methods, orders and presets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.methods import METHOD_NAMES
from videodenoise.methods.parameters import NOISE_PRESETS, SHARED_OPTIONS
from videodenoise.settings import PRESET_NAMES, Settings, options_of

_OSA = "osa"
_DEFAULT_METHODS = (_OSA, "nlm", "bilateral")
# How to read each option that a method may carry. Any other name is one of its parameters.
_OPTIONS: dict[str, Callable[[str], Any]] = {
    option.name: option.from_text
    for option in options_of(Settings)
    if option.name not in ("method", "profile", "params", "zones", "threads", "max_memory")
}


@dataclass(frozen=True)
class Contender:
    label: str
    settings: Settings


def line_up(
    shared: Settings,
    *,
    methods: Sequence[str] = (),
    orders: Sequence[int] = (),
    presets: Sequence[str] = (),
) -> list[Contender]:
    """Each method, at each of the presets and orders that it has, with the options it can take."""
    if list(methods) == ["all"]:
        methods = METHOD_NAMES
    elif not methods and (orders or presets):
        methods = [shared.method]
    elif not methods:
        methods = list(dict.fromkeys([*_DEFAULT_METHODS, shared.method]))
    contenders = [_contender(method.lower(), shared) for method in methods]
    contenders = _varied(contenders, "preset", presets, lambda settings: settings.method == _OSA)
    contenders = _varied(contenders, "order", orders, lambda s: "order" in plan(s).in_effect)
    _check_nothing_is_ignored(shared, contenders)
    return list({contender.label: contender for contender in contenders}.values())


def _contender(text: str, shared: Settings) -> Contender:
    """Read "nlm", "nlm:patch=5:h=12", or the bare name of a preset."""
    name, *pairs = (part.strip() for part in text.split(":"))
    if name in PRESET_NAMES:
        settings = replace(_for_method(shared, _OSA), preset=name)
    else:
        settings = _for_method(shared, name)
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not (key and value):
            raise UsageError(f"{text}: {pair!r} is not a name and a value; write {name}:NAME=VALUE")
        option = key.replace("-", "_")
        if option in _OPTIONS:
            settings = replace(settings, **{option: _OPTIONS[option](value)})
        else:
            settings = replace(settings, params={**settings.params, key: value})
    plan(settings)
    return Contender(" ".join([name, *pairs]), settings)


def _for_method(shared: Settings, method: str) -> Settings:
    """The shared settings without those that this method lacks."""
    supported = plan(Settings(method=method)).in_effect
    changes: dict[str, Any] = {name: None for name in SHARED_OPTIONS if name not in supported}
    changes["params"] = {k: v for k, v in shared.params.items() if k.replace("_", "-") in supported}
    if method != _OSA:
        changes["refine"] = changes["refiner"] = None
        changes["preset"] = shared.preset if shared.preset in NOISE_PRESETS else Settings.preset
    return replace(shared, method=method, **changes)


def _varied(
    contenders: list[Contender],
    option: str,
    values: Sequence[Any],
    applies: Callable[[Settings], bool],
) -> list[Contender]:
    if not values:
        return contenders
    if not any(applies(contender.settings) for contender in contenders):
        raise UsageError(f"none of these methods has {option}s; add osa to --methods")
    varied = []
    for contender in contenders:
        if not applies(contender.settings):
            varied.append(contender)
            continue
        for value in values:
            word = value if option == "preset" else f"{option} {value}"
            varied.append(
                Contender(
                    f"{contender.label} {word}", replace(contender.settings, **{option: value})
                )
            )
            plan(varied[-1].settings)
    return varied


def _check_nothing_is_ignored(shared: Settings, contenders: Sequence[Contender]) -> None:
    for name in (*SHARED_OPTIONS, "refine", "refiner"):
        taken = any(getattr(contender.settings, name) is not None for contender in contenders)
        if getattr(shared, name) is not None and not taken:
            raise UsageError(f"none of these methods takes --{name}; leave it out")
    for name in shared.params:
        if not any(name in contender.settings.params for contender in contenders):
            raise UsageError(f"none of these methods has the parameter {name!r}; leave it out")
