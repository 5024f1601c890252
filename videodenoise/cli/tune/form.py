"""Between the page's controls, the job that they describe, and the command line that equals it."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from videodenoise.cli.subcommands import COMMANDS
from videodenoise.cli.terminal import printable
from videodenoise.errors import UsageError
from videodenoise.jobs.spec import Job
from videodenoise.media.names import PIPE
from videodenoise.settings import PRESET_NAMES, Settings, Zone, changed, options_of

_OPTIONS = {each.name: each for each in options_of(Settings)}
# `restore` only stands for three of the others.
_IN_ZONES = [name for name, each in _OPTIONS.items() if each.in_zones and name != "restore"]
# The settings that have a control. None of them names a file to read.
_ON_THE_PAGE = [*_IN_ZONES, "preset", "radius", "region", "noise_area", "fields"]
_DEFAULTS = {name: getattr(Settings, name) for name in _ON_THE_PAGE}


class Form:
    """Options without a control stay as they were in the `given` job."""

    def __init__(self, given: Job, profile_name: str | None = None) -> None:
        self.given, self._profile_name = given, profile_name

    def controls(self) -> dict[str, Any]:
        """What the page builds its controls from."""
        return {
            "presets": [*PRESET_NAMES[1:], PRESET_NAMES[0]],
            "repairs": [name for name in _IN_ZONES if _OPTIONS[name].type is bool],
            "help": {name: _OPTIONS[name].about for name in _ON_THE_PAGE},
            "defaults": _DEFAULTS,
        }

    def given_values(self) -> dict[str, Any]:
        """The given job as the page holds it."""
        job = self.given
        outside_zones = changed(job.settings.in_zone(None))
        values = {each.name: value for each, value in outside_zones if each.name in _DEFAULTS}
        others = {"output": job.output, "lossless": job.encoding.lossless}
        values |= {name: value for name, value in others.items() if value}
        return values | {"zones": [self._zone_values(zone) for zone in job.settings.zones]}

    def _zone_values(self, zone: Zone) -> dict[str, Any]:
        changes, settings = dict(zone.changes), self.given.settings.in_zone(zone)
        for_film = Settings(restore="restore" in changes).asked_repairs
        names = (name for name in _IN_ZONES if name in changes or name in for_film)
        values = {name: getattr(settings, name) for name in names}
        return {"start": float(zone.start), "end": zone.end and float(zone.end), "values": values}

    def job(self, values: Mapping[str, Any]) -> Job:
        """Raises UsageError. A zone in which nothing is set yet is left out."""
        if unknown := values.keys() - {*_ON_THE_PAGE, "zones", "output", "lossless"}:
            raise UsageError(f"the page cannot set {min(unknown)!r}; give it to vdenoise tune")
        zones = [(z["start"], z["end"], z["values"]) for z in values["zones"] if z["values"]]
        chosen: dict[str, Any] = {name: values.get(name, _DEFAULTS[name]) for name in _DEFAULTS}
        chosen.update(restore=False, zones=zones)
        settings = replace(self.given.settings, **chosen)
        encoding = replace(self.given.encoding, lossless=values.get("lossless", False))
        if (output := values.get("output")) == PIPE:
            raise UsageError("the page cannot write to a pipe; name a file")
        return replace(self.given, output=output, settings=settings, encoding=encoding)

    def command(self, job: Job) -> str:
        """The line that does the same job, from the folder in which `tune` was started."""
        name = os.fspath(job.input)
        is_ambiguous = name.startswith("-") or name in COMMANDS
        words = ["vdenoise", os.path.join(os.curdir, name) if is_ambiguous else name]
        if job.output is not None:
            words += ["-o", os.fspath(job.output)]
        words += [*self._flags(job.settings), *self._flags(job.encoding)]
        return " ".join(map(quoted, words + ["--overwrite"] * job.overwrite))

    def _flags(self, group: object) -> Iterator[str]:
        for each, value in changed(group):
            flag = each.flag or f"--{each.dashed_name}"
            if each.type is bool:
                yield flag.split("/")[0 if value else 1]
                continue
            if each.type is dict:
                value = [f"{name}={text}" for name, text in value.items()]
            elif each.type is not list:
                value = [self._profile_name if each.name == "profile" else value]
            for item in value:
                yield from (flag, f"{item:.15g}" if isinstance(item, float) else str(item))


def quoted(word: str, windows: bool = os.name == "nt") -> str:
    """One argument for a POSIX shell, or for cmd and PowerShell."""
    if windows:  # a backslash before the closing quote would escape it
        is_plain = re.fullmatch(r"[\w./\\:-]+", word)
        return word if is_plain else '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
    if printable(word) == word:
        return shlex.quote(word)
    # Control codes, and bytes that are not text, would not survive the clipboard.
    plain = {code for code in range(0x20, 0x7F) if chr(code) not in "\\'"}
    return "$'" + "".join(chr(b) if b in plain else f"\\x{b:02x}" for b in os.fsencode(word)) + "'"
