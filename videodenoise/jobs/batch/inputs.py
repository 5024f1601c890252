"""The inputs that a batch's files, folders and patterns stand for, and the tree that they form."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PurePath
from typing import TypeVar

from videodenoise.atomic_write import cause_of, same_file
from videodenoise.errors import UsageError
from videodenoise.media.names import (
    OUTPUT_MARK,
    PIPE,
    WORK_MARK,
    Pattern,
    is_footage,
    natural_order,
)
from videodenoise.report.preview_mark import is_default_preview

T = TypeVar("T")
K = TypeVar("K")


@dataclass(frozen=True)
class Found:
    path: Path
    place: Path  # in the mirrored tree, with the input's extension
    fault: str | None = None  # why there is nothing to denoise here


@dataclass
class Inputs:
    found: list[Found]
    passed_over: int  # files in the folders that are neither video nor picture


def find_inputs(names: Sequence[str], output: Path) -> Inputs:
    """Each input once, in the order given, and in natural order within a folder or a pattern.

    One folder is mirrored by its content, and several each under its name. A pattern is
    mirrored from its fixed part, and files from the folder that they have in common.
    """
    for name in names:
        if name in ("", PIPE) or "\0" in name:
            raise UsageError(f"a batch cannot read {name!r}; name files, folders or patterns")
    inputs, search = list[Found](), _FolderSearch(output)
    folders = [name for name in names if os.path.isdir(name)]
    files = [name for name in names if name not in folders and not _is_wildcard(name)]
    places = mirrored([_absolute(Path(file)) for file in files])
    for name in names:
        path = Path(name)
        if name in folders:
            if same_file(path, output):
                raise UsageError(f"{output}: this is also an input; choose another output folder")
            root = _absolute(path).parent if len(folders) > 1 else _absolute(path)
            found = list(search.folder(path, root))
        elif name in files:
            found = [Found(path, places[_absolute(path)])]
        else:
            found = list(search.pattern(name))
        inputs += found or [Found(path, Path(), "no video or picture is there; check the name")]
    unique = [same[0] for same in grouped(inputs, lambda item: _absolute(item.path)).values()]
    return Inputs(_without_clashes(unique), search.passed_over)


class _FolderSearch:
    """It leaves out hidden files, earlier outputs and unfinished work."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self._visited = {os.path.realpath(output)}
        self.passed_over = 0

    def folder(self, folder: Path, root: Path) -> Iterator[Found]:
        if (real := os.path.realpath(folder)) in self._visited:  # links may lead in a circle
            return
        self._visited.add(real)
        try:
            paths = sorted(folder.iterdir(), key=natural_order)
        except OSError as error:
            cause = cause_of(error)
            yield Found(folder, Path(), f"cannot be read ({cause}); check its permissions")
            return
        for path in paths:
            yield from self._entry(path, root)

    def pattern(self, pattern: str) -> Iterator[Found]:
        fixed = Path(*takewhile(lambda part: not glob.has_magic(part), Path(pattern).parts))
        output = _absolute(self._output)
        holds_output = output != _absolute(fixed) and output.is_relative_to(_absolute(fixed))
        for path in sorted(map(Path, glob.glob(pattern, recursive=True)), key=natural_order):
            if not (holds_output and _absolute(path).is_relative_to(output)):
                yield from self._entry(path, _absolute(fixed))

    def _entry(self, path: Path, root: Path) -> Iterator[Found]:
        if path.name.startswith(".") or any(part.endswith(WORK_MARK) for part in path.parts):
            return
        if OUTPUT_MARK in (path.suffix, Path(path.stem).suffix) or is_default_preview(path):
            return
        if os.path.isdir(path):
            yield from self.folder(path, root)
        elif is_footage(path):
            whole = _absolute(path)
            yield Found(
                path, whole.relative_to(root if whole.is_relative_to(root) else whole.parent)
            )
        else:
            self.passed_over += 1


def _is_wildcard(name: str) -> bool:
    """A name that exists is just a name, whatever brackets or stars it holds."""
    is_numbered = Pattern.of(Path(name)) is not None and os.path.isdir(Path(name).parent)
    return glob.has_magic(name) and not os.path.lexists(name) and not is_numbered


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))


def mirrored(files: Sequence[PurePath]) -> dict[PurePath, Path]:
    """Each absolute path from the folder that holds all. Several drives each get a folder."""
    drives = grouped(files, lambda file: re.sub(r"\W+", "-", file.drive).strip("-").upper())
    places: dict[PurePath, Path] = {}
    for drive, on_drive in drives.items():
        root = on_drive[0].parent
        for file in on_drive:
            while root != root.parent and not file.parent.is_relative_to(root):
                root = root.parent
        top = Path(drive if len(drives) > 1 else "")
        places |= {file: top.joinpath(*file.parts[len(root.parts) :]) for file in on_drive}
    return places


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _without_clashes(found: list[Found]) -> list[Found]:
    """Where two inputs would share a place, the tree starts at the folder that holds all."""
    usable = [item for item in found if item.fault is None]
    if max(Counter(item.place for item in usable).values(), default=1) == 1:
        return found
    places = mirrored([_absolute(item.path) for item in usable])
    return [replace(item, place=places.get(_absolute(item.path), item.place)) for item in found]
