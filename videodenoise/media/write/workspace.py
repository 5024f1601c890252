"""The locked folder beside an output, where it is made and where a job's segments wait."""

import hashlib
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from videodenoise.atomic_write import locked, sync_to_drive
from videodenoise.errors import DenoiseError
from videodenoise.media.names import WORK_MARK

_LOCK, _SCRATCH = "lock", "output.tmp"
# Most file systems allow 255 bytes in a name.
_MAX_NAME_BYTES = 200


def folder_beside(output: Path) -> Path:
    name = os.fsencode(output.name)
    if len(name) > _MAX_NAME_BYTES:
        return output.with_name(hashlib.sha256(name).hexdigest()[:16] + WORK_MARK)
    return output.with_name(output.name + WORK_MARK)


class Workspace:
    """Only one process holds it. The system lifts the lock when that process ends, however it does.

    On leaving, the folder goes, unless `keep` is set: then only the unfinished output does.
    """

    def __init__(self, output: Path) -> None:
        self._output = output
        self.folder = folder_beside(output)
        self.scratch = self.folder / _SCRATCH
        self.keep = False
        self.holds_result = False  # the scratch is complete, and could not be moved out

    def __enter__(self) -> Self:
        if self.folder.is_symlink():
            raise DenoiseError(f"{self.folder}: this name is needed for the work; remove the link")
        while not self._take_lock():
            pass
        self._clear_scratch()
        # Until a job has looked at them, an earlier run's segments are not ours to remove.
        self.keep = any(path.name != _LOCK for path in self.folder.iterdir())
        return self

    def _take_lock(self) -> bool:
        """False if the last holder removed the folder just as we came."""
        self.folder.mkdir(exist_ok=True)
        try:
            self._descriptor = os.open(self.folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            return False
        if not locked(self._descriptor):
            os.close(self._descriptor)
            raise DenoiseError(
                f"{self._output}: another run is writing it; wait for that, or choose another name"
            )
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), os.stat(self.folder / _LOCK)):
                return True
        os.close(self._descriptor)
        return False

    def _clear_scratch(self) -> None:
        for path in self.folder.glob(f"{self.scratch.stem}.*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def __exit__(self, *_: object) -> None:
        if self.holds_result:
            os.close(self._descriptor)
            return
        with suppress(OSError):
            self._clear_scratch()
        if not self.keep:
            shutil.rmtree(self.folder, ignore_errors=True)
        os.close(self._descriptor)
        if not self.keep and sys.platform == "win32":  # which removes no file that is open
            shutil.rmtree(self.folder, ignore_errors=True)


def start_saving(file: IO[bytes], count: int) -> None:
    """Have the last `count` bytes go to the disk now, so that little is left to wait for later."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), file.tell() - count, count, os.POSIX_FADV_DONTNEED)


def make_durable(path: Path) -> None:
    """Have a file, or every file in a folder, survive a power cut."""
    files = list(path.iterdir()) if path.is_dir() else [path]
    for file in files:
        with file.open("r+b") as opened:
            # Emptying the drive's cache is slow, and once does for all that went before.
            (sync_to_drive if file is files[-1] else os.fsync)(opened.fileno())


def remember_names(folder: Path) -> None:
    """Have the renames in a folder survive a power cut, where the system offers that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_to_drive(descriptor)
        finally:
            os.close(descriptor)
