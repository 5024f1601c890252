"""The public interface as a set of facts, one to a line, so that one that is lost can be named."""

import contextlib
import inspect
import io
import re
import typing
from collections.abc import Iterator
from pathlib import Path

import videodenoise as vd
from videodenoise.cli import main
from videodenoise.settings import Settings

RECORD = Path(__file__).with_name("interface.txt")


def recorded() -> set[str]:
    return set(RECORD.read_text().splitlines())


def current() -> set[str]:
    exports = (fact for name in vd.__all__ for fact in _export(name, getattr(vd, name)))
    return {*exports, *_choices(), *_command_line()}


def _export(name: str, value: object) -> Iterator[str]:
    yield name
    if not isinstance(value, type):
        yield from _signature(name, value)
        return
    yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-1])
    if issubclass(value, Exception):
        return
    yield from _signature(name, value)
    for member in {*dir(value), *inspect.signature(value).parameters}:
        if not member.startswith("_") or member == "__float__":
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(value, member, None)):
                yield from _signature(f"{name}.{member}", method)


def _signature(name: str, function: typing.Any) -> Iterator[str]:
    required = []
    for index, own in enumerate(inspect.signature(function, eval_str=True).parameters.values()):
        if own.kind is own.VAR_KEYWORD:
            yield from (f"{name} takes {key}=" for key in inspect.signature(Settings).parameters)
            continue
        if own.kind is not own.KEYWORD_ONLY:
            yield f"{name} takes {own.name} in place {index + 1}"
        if own.kind is not own.POSITIONAL_ONLY:
            yield f"{name} takes {own.name}="
        if own.default is own.empty:
            required.append(own.name)
        elif isinstance(own.default, bool | int | float | str):
            yield f"{name} has the default {own.name}={own.default!r}"
    yield f"{name} needs only ({', '.join(required)})"


def _offered(**wrong: typing.Any) -> list[str]:
    """The names that the refusal of a wrong one offers in its place."""
    try:
        vd.denoise_frames([], **wrong)
    except vd.UsageError as error:
        return str(error).rpartition("; use ")[2].removeprefix("one of ").split(", ")
    raise AssertionError(f"{wrong} was accepted")


def _choices() -> Iterator[str]:
    yield from (f"--preset {name}" for name in _offered(preset="?"))
    for method in _offered(method="?"):
        yield f"--method {method}"
        if method != "osa":
            names = _offered(method=method, params={"?": 1})
            yield from (f"--method {method} --param {name}" for name in names)


def _help(*command: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main([*command, "--help"]) == 0
    return text.getvalue()


def _command_line() -> Iterator[str]:
    overview = _help()
    listed = overview.partition("\nCommands")[2].partition("\n\n")[0]
    for command in ["", *re.findall(r"^  ([a-z-]+)  ", listed, re.MULTILINE)]:
        program = f"vdenoise {command}".strip()
        yield program
        for term in re.findall(r"^  (-\S+(?: \S+)*)", _help(*command.split()), re.MULTILINE):
            words = term.replace(",", " ").split()
            value = "" if words[-1].startswith("-") else " VALUE"
            yield from (f"{program} {word}{value}" for word in words if word.startswith("-"))
