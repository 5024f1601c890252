"""Giving an output the dates of its input's files, by which photo libraries sort."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

_LAST_NUMBER = re.compile(r"(\d+)\D*$")


def copy_times(inputs: Sequence[Path], output: Path) -> None:
    """A picture in a folder takes the times of the input with its name, or else its number."""
    if not inputs:
        return
    if not output.is_dir():
        _copy(inputs[0], output)
        return
    named = {path.stem: path for path in inputs}
    numbered = {_number(path): path for path in reversed(inputs)}
    for file in output.rglob("*"):
        _copy(named.get(file.stem) or numbered.get(_number(file), inputs[0]), file)
    _copy(inputs[0].parent if len(inputs) > 1 else inputs[0], output)


def _number(path: Path) -> int | None:
    match = _LAST_NUMBER.search(path.stem)
    return int(match[1]) if match else None


def _copy(source: Path, output: Path) -> None:
    status = source.stat()
    os.utime(output, ns=(status.st_atime_ns, status.st_mtime_ns))
