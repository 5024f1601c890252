"""The options that several commands share, each group read into one checked value."""

import functools
import glob
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any

import typer

from videodenoise.cli.subcommands import COMMANDS, DEFAULT
from videodenoise.errors import UsageError
from videodenoise.media.options import CODEC_NAMES, Encoding, Trim
from videodenoise.settings import Option, Settings, options_of


def option(
    name: str,
    value: str | None,
    about: str,
    section: str | None = None,
    offers: Collection[str] = (),
) -> Any:
    """A Typer option. `name` may hold a short form after a space; a switch has no `value`.

    The shell completes the value from `offers`, or else from the files.
    """
    return typer.Option(
        *name.split(),
        metavar=value,
        help=about,
        rich_help_panel=section,
        show_default=False,
        autocompletion=(lambda: list(offers)) if offers else None,
    )


def argument(name: str, about: str, complete: Callable[..., list[str]] | None = None) -> Any:
    return typer.Argument(metavar=name, help=about, show_default=False, autocompletion=complete)


def _command_names(ctx: typer.Context, incomplete: str) -> list[str]:
    """The first word is a command or an input. A shell offers words or files: files go first."""
    is_first = ctx.command.name == DEFAULT and not any(ctx.params.values())
    return list(COMMANDS) if is_first and not glob.glob(f"{glob.escape(incomplete)}*") else []


_RUNNING, _SCORES = "Running", "Scores"
# The classes whose fields are options, and their sections in the help.
_GROUPS = {Settings: "Denoising", Trim: "Part of the clip", Encoding: "Encoding"}

Input = Annotated[
    str,
    argument(
        "INPUT",
        "A video, picture, TIFF stack, folder of pictures, pattern such as frame%04d.png, "
        "or - for YUV4MPEG2 on standard input.",
        _command_names,
    ),
]
Reference = Annotated[
    str | None, option("--reference", "CLEAN", "The clean clip, to score each frame.", _SCORES)
]
ReportFile = Annotated[
    str | None, option("--report", "FILE", "Write a .csv, .json, .png or .html report.", _SCORES)
]
Overwrite = Annotated[bool, option("--overwrite -y", None, "Replace files that exist.", _RUNNING)]
DryRun = Annotated[
    bool, option("--dry-run -n", None, "Show what would be done, and denoise nothing.", _RUNNING)
]
Quiet = Annotated[bool, option("--quiet -q", None, "Say only warnings and errors.", _RUNNING)]
Workers = Annotated[
    int | None, option("--workers", "N", "Work in N local processes (needs Dask).", _RUNNING)
]
Scheduler = Annotated[
    str | None,
    option("--scheduler", "ADDRESS", "Work on a Dask cluster that shares the files.", _RUNNING),
]


def named_values(flag: str, pairs: Iterable[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise UsageError(f"{flag} {pair!r} is not a name and a value; write NAME=VALUE")
        if values.setdefault(name, value) != value:
            raise UsageError(f"{flag} sets {name} twice; give it once")
    return values


def comma_list(flag: str, text: str | None) -> list[str]:
    items = [item.strip() for item in (text or "").split(",") if item.strip()]
    if text is not None and not items:
        raise UsageError(f"{flag} is empty; give values with commas between them")
    return items


def numbers(flag: str, text: str | None, kind: Callable[[str], Any]) -> list[Any]:
    try:
        return [kind(item) for item in comma_list(flag, text)]
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise UsageError(f"{flag} cannot be {text!r}; give {wanted} between commas") from None


def with_shared_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Turn each parameter of a command that is one of the `_GROUPS` into its fields' flags."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if (group := parameter.annotation) in list(_GROUPS):
            groups[name] = group
            parameters += (_parameter(group, spec) for spec in options_of(group))
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def run(**given: Any) -> Any:
        for name, group in groups.items():
            typed = ((spec, given.pop(spec.name)) for spec in options_of(group))
            given[name] = group(**{o.name: _read(o, v) for o, v in typed if v is not None})
        return command(**given)

    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def settings_flag(name: str) -> Any:
    """One option of `Settings`, for a command that does not take them all."""
    (spec,) = (spec for spec in options_of(Settings) if spec.name == name)
    return option(_flag(spec), spec.metavar, spec.about, spec.section, spec.choices)


def _flag(spec: Option) -> str:
    return spec.flag or f"--{spec.dashed_name}"


def _parameter(group: type, spec: Option) -> inspect.Parameter:
    """A flag that is left out gives None, so that only the field knows its default."""
    offers = CODEC_NAMES if spec.name == "codec" else spec.choices
    flag = option(_flag(spec), spec.metavar, spec.about, spec.section or _GROUPS[group], offers)
    kind: Any = list[str] if spec.type in (dict, list) else spec.type
    annotation = Annotated[kind | None, flag]
    return inspect.Parameter(
        spec.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _read(spec: Option, typed: Any) -> Any:
    if spec.type is dict:
        return named_values(_flag(spec), typed)
    if spec.name == "profile":
        from videodenoise.noise.profile_file import load_profile

        return load_profile(typed)
    return typed.lower() if spec.choices else typed
