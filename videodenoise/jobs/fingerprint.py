"""Telling whether files have changed: between two runs of a job, and during one."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from videodenoise.atomic_write import cause_of
from videodenoise.errors import DenoiseError

# A fingerprint samples the content in blocks, spread evenly.
_SAMPLE_COUNT = 512
_SAMPLE_BYTES = 1 << 16


def total_size(paths: Sequence[Path]) -> int | None:
    """The bytes in files and in folders of them. A pipe and a pattern have no size."""
    with suppress(OSError):
        files = (file for path in paths for file in (path.iterdir() if path.is_dir() else [path]))
        return sum(file.stat().st_size for file in files) or None
    return None


def stamp(files: Sequence[Path]) -> str:
    """A hash of the files' sizes and modification times. It does not depend on where they are."""
    facts = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def fingerprint(files: Sequence[Path]) -> str:
    """Like `stamp`, but a file that was replaced and given its old time is noticed too."""
    digest = hashlib.sha256(stamp(files).encode())
    for path in files[:: math.ceil(len(files) / _SAMPLE_COUNT)]:
        step = max(_SAMPLE_BYTES, path.stat().st_size // max(1, _SAMPLE_COUNT // len(files)))
        with path.open("rb") as file:
            for offset in range(0, path.stat().st_size, step):
                file.seek(offset)
                digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:32]


class WatchedInput:
    """An input's files as they were when the job opened them."""

    def __init__(self, name: str, files: Sequence[Path]) -> None:
        self._name, self.files = name, files
        self._stamp = self._current_stamp()

    def check_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise DenoiseError(
                f"{self._name}: it changed while it was read; run again when it is final"
            )

    def _current_stamp(self) -> str:
        try:
            return stamp(self.files)
        except FileNotFoundError as error:
            raise DenoiseError(
                f"{error.filename}: this input was moved or removed while it was read; "
                "put it back, and run again"
            ) from error
        except OSError as error:
            raise DenoiseError(
                f"{error.filename}: this input can no longer be read ({cause_of(error)}); "
                "check its drive, and run again"
            ) from error
