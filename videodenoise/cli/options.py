"""The options that several commands share, each group read into one checked value."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from videodenoise.errors import UsageError
from videodenoise.media.options import CODEC_NAMES, Encoding, Trim
from videodenoise.methods import METHOD_NAMES

if TYPE_CHECKING:
    from videodenoise.settings import Settings


def option(name: str, value: str | None, about: str, section: str | None = None) -> Any:
    """A Typer option. `name` may hold a short form after a space; a switch has no `value`."""
    return typer.Option(
        *name.split(), metavar=value, help=about, rich_help_panel=section, show_default=False
    )


def argument(name: str, about: str) -> Any:
    return typer.Argument(metavar=name, help=about, show_default=False)


_DENOISING, _METHOD, _PART = "Denoising", "Method", "Part of the clip"
_ENCODING, _RUNNING, _SCORES = "Encoding", "Running", "Scores"

Input = Annotated[
    str,
    argument(
        "INPUT",
        "A video, picture, TIFF stack, folder of pictures, pattern such as frame%04d.png, "
        "or - for YUV4MPEG2 on standard input.",
    ),
]
Reference = Annotated[
    str | None, option("--reference", "CLEAN", "The clean clip, to score each frame.", _SCORES)
]
ReportFile = Annotated[
    str | None, option("--report", "FILE", "Write a .csv, .json, .png or .html report.", _SCORES)
]
Overwrite = Annotated[bool, option("--overwrite", None, "Replace files that exist.", _RUNNING)]
Quiet = Annotated[bool, option("--quiet -q", None, "Say only warnings and errors.", _RUNNING)]
Workers = Annotated[
    int | None, option("--workers", "N", "Work in N local processes (needs Dask).", _RUNNING)
]
Scheduler = Annotated[
    str | None,
    option("--scheduler", "ADDRESS", "Work on a Dask cluster that shares the files.", _RUNNING),
]


def denoising_options(
    preset: Annotated[
        str,
        option(
            "--preset",
            "NAME",
            "fast, balanced (the default), best, or paper for OSA as published. "
            "Other options override its values.",
            _DENOISING,
        ),
    ] = "balanced",
    strength: Annotated[
        float, option("--strength", "X", "Scale the noise: 0.7 is gentle, 1.4 firm.", _DENOISING)
    ] = 1.0,
    chroma_strength: Annotated[
        float | None, option("--chroma-strength", "X", "The same for colour alone.", _DENOISING)
    ] = None,
    keep_grain: Annotated[
        float,
        option("--keep-grain", "X", "Put back a share of what was removed, 0 to 1.", _DENOISING),
    ] = 0.0,
    sigma: Annotated[
        float | None,
        option(
            "--sigma",
            "S",
            "White noise of this size, on a 0-255 scale at any bit depth. "
            "Without it the noise is measured.",
            _DENOISING,
        ),
    ] = None,
    profile: Annotated[
        str | None,
        option("--profile", "FILE", "The noise, as `vdenoise analyze` saved it.", _DENOISING),
    ] = None,
    method: Annotated[
        str, option("--method", "NAME", f"{', '.join(METHOD_NAMES)}. Default: osa.", _METHOD)
    ] = "osa",
    order: Annotated[
        int | None, option("--order", "0|1|2", "Degree of the local fit.", _METHOD)
    ] = None,
    patch: Annotated[
        str | None, option("--patch", "SIZE", "Odd patch size: 5, 7, 3x3x3, ...", _METHOD)
    ] = None,
    iterations: Annotated[
        int | None, option("--iterations", "N", "Steps of growing windows.", _METHOD)
    ] = None,
    refine: Annotated[
        bool | None, option("--refine/--no-refine", None, "Refine OSA's result.", _METHOD)
    ] = None,
    param: Annotated[
        list[str] | None,
        option("--param", "NAME=VALUE", "A parameter of the method. Repeatable.", _METHOD),
    ] = None,
    threads: Annotated[
        int | None, option("--threads", "N", "Default: one for each core.", _RUNNING)
    ] = None,
) -> "Settings":
    from videodenoise.settings import Settings

    noise = None
    if profile is not None:
        from videodenoise.noise.profile_file import load_profile

        noise = load_profile(profile)
    return Settings(
        preset=preset.lower(),
        method=method.lower(),
        order=order,
        patch=patch,
        iterations=iterations,
        refine=refine,
        sigma=sigma,
        profile=noise,
        strength=strength,
        chroma_strength=chroma_strength,
        keep_grain=keep_grain,
        params=named_values("--param", param or ()),
        threads=threads,
    )


def trim_options(
    start: Annotated[
        str | None, option("--start", "T", "Start here: 90, 1:30 or 00:01:30.5.", _PART)
    ] = None,
    duration: Annotated[str | None, option("--duration", "T", "Take this long.", _PART)] = None,
    frames: Annotated[int | None, option("--frames", "N", "Take this many frames.", _PART)] = None,
) -> Trim:
    return Trim(start, duration, frames)


def encoding_options(
    codec: Annotated[
        str | None,
        option(
            "--codec",
            "NAME",
            f"{', '.join(CODEC_NAMES)}. By default it follows the container and the source.",
            _ENCODING,
        ),
    ] = None,
    crf: Annotated[
        float | None, option("--crf", "N", "Quality: lower is better and larger.", _ENCODING)
    ] = None,
    lossless: Annotated[
        bool, option("--lossless", None, "Encode without loss.", _ENCODING)
    ] = False,
    encoder_option: Annotated[
        list[str] | None,
        option("--encoder-option", "NAME=VALUE", "As in FFmpeg. Repeatable.", _ENCODING),
    ] = None,
) -> Encoding:
    return Encoding(codec, crf, lossless, named_values("--encoder-option", encoder_option or ()))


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


_GROUPS: dict[str, Callable[..., Any]] = {
    "settings": denoising_options,
    "trim": trim_options,
    "encoding": encoding_options,
}


def with_shared_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a command's parameters named `settings`, `trim` and `encoding` into their options."""
    parameters: list[inspect.Parameter] = []
    members: dict[str, list[str]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if name in _GROUPS:
            group = inspect.signature(_GROUPS[name]).parameters
            members[name] = list(group)
            parameters += group.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> Any:
        for name, flags in members.items():
            given[name] = _GROUPS[name](**{flag: given.pop(flag) for flag in flags})
        return command(**given)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    run.__dict__["__signature__"] = signature
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
