"""Atomic writes: the destination is checked first, and a file is named once it is on the disk."""

import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO

from videodenoise.errors import DenoiseError, UsageError

# A virus scanner holds a new file on Windows for a moment.
_RETRY_DELAYS_SECONDS = (0.05, 0.2, 0.75) if sys.platform == "win32" else ()
# Most file systems allow 255 bytes in a name.
_MAX_NAME_BYTES = 240


def check_destination(path: Path, *, overwrite: bool, others: Iterable[Path | None] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the job's `others` files."""
    try:
        for other in others:
            if other is not None and same_file(path, other):
                raise UsageError(f"{path}: this would replace {other}; choose another name")
        if path.is_dir():
            raise UsageError(f"{path}: this is a folder; name a file in it")
        if not path.parent.is_dir():
            raise DenoiseError(f"{path}: the folder {path.parent} does not exist; create it first")
        if os.path.lexists(path):
            check_replaceable(path, overwrite=overwrite)
        trial = _temporary(path)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from error


def check_replaceable(path: Path, *, overwrite: bool) -> None:
    """Refuse a file that is to be kept, or that Windows will not let go of."""
    if not overwrite:
        raise DenoiseError(f"{path}: already exists; add --overwrite to replace it")
    try:
        # This changes nothing, but on Windows it fails while a program has the file open.
        _with_retries(lambda: os.rename(path, path))
    except PermissionError as error:
        raise DenoiseError(
            f"{path}: cannot be replaced ({cause_of(error)}); "
            "close the program that has it open, or choose another name"
        ) from error
    except OSError:
        pass  # some file systems take no such rename, which says nothing of a real one
    if sys.platform == "win32" and path.exists() and not os.access(path, os.W_OK):
        raise DenoiseError(f"{path}: it is read-only; allow writing it, or choose another name")


def file_identity(path: Path) -> Hashable:
    """Equal for paths that lead to one file, through links too, whether or not it exists yet."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network drives give every file the number 0
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def same_file(first: Path, second: Path) -> bool:
    return file_identity(first) == file_identity(second)


def write_whole(path: Path, content: bytes) -> None:
    """Write under a temporary name and rename, so that `path` is never half a file."""
    temporary = _temporary(path)
    try:
        with temporary.open("xb") as file:
            file.write(content)
            close_on_drive(file)
        try:
            move(temporary, path)
        except OSError as error:
            spare = spare_name(path)
            move(temporary, spare)
            raise DenoiseError(
                f"{path}: cannot be replaced ({cause_of(error)}); the result is kept as {spare}"
            ) from error
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def close_on_drive(file: IO[bytes]) -> None:
    with file:
        file.flush()
        sync_to_drive(file.fileno())


def sync_to_drive(descriptor: int) -> None:
    """Have a file survive a power cut. On macOS, fsync stops at the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # network shares refuse it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def move(source: Path, destination: Path) -> None:
    """Rename, over any file that is there."""
    try:
        _with_retries(lambda: source.replace(destination))
    except OSError as error:
        if error.errno != errno.EXDEV or source.is_dir():
            raise
        # The destination's folder is a link to another drive, or is where one is mounted.
        temporary = _temporary(destination)
        try:
            shutil.copy2(source, temporary)
            close_on_drive(temporary.open("r+b"))
            temporary.replace(destination)
        finally:
            temporary.unlink(missing_ok=True)
        source.unlink()


def exchange(old: Collection[Path], new: Mapping[Path, Path]) -> None:
    """Remove the `old` files of a folder and move each `new` one into it, or else do neither."""
    aside = _temporary(next(iter(new.values())))
    aside.mkdir()
    done: list[tuple[Path, Path]] = []
    try:
        for source, destination in [*((path, aside / path.name) for path in old), *new.items()]:
            move(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            with suppress(OSError):
                move(destination, source)
        with suppress(OSError):
            aside.rmdir()  # it stays if it holds an old file that could not be put back
        raise
    shutil.rmtree(aside, ignore_errors=True)


def spare_name(path: Path) -> Path:
    """A free name beside `path`, with all of its extensions: clip-new.denoised.mp4."""
    name = path.name if len(os.fsencode(path.name)) <= _MAX_NAME_BYTES else f"output{path.suffix}"
    stem, dot, extensions = name.partition(".")
    names = (f"{stem}-new{number if number > 1 else ''}{dot}{extensions}" for number in count(1))
    return next(spare for spare in map(path.with_name, names) if not os.path.lexists(spare))


def cause_of(error: OSError) -> str:
    return (error.strerror or str(error)).lower().rstrip(".")


def _with_retries(rename: Callable[[], object]) -> None:
    for delay in _RETRY_DELAYS_SECONDS:
        with suppress(PermissionError):
            rename()
            return
        time.sleep(delay)
    rename()


def _temporary(path: Path) -> Path:
    return path.with_name(f".vdenoise-{uuid.uuid4().hex[:12]}.partial")


def _cannot_write(path: Path, error: OSError) -> DenoiseError:
    return DenoiseError(
        f"{path}: cannot be written ({cause_of(error)}); choose another folder or name"
    )


def locked(descriptor: int) -> bool:
    """Lock a file until it is closed or the process ends, unless another process has."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # a file system without locks is no reason to refuse the work
    return True
