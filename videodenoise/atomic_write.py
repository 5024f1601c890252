"""Where small files such as reports and pictures go: checked first, and written whole."""

import os
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path

from videodenoise.errors import DenoiseError, UsageError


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
        if os.path.lexists(path) and not overwrite:
            raise DenoiseError(f"{path}: already exists; add --overwrite to replace it")
        trial = _temporary(path)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from error


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, through links too, whether or not it exists yet."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def write_whole(path: Path, content: bytes) -> None:
    """Write under a temporary name and rename, so that `path` is never half a file."""
    temporary = _temporary(path)
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _temporary(path: Path) -> Path:
    return path.with_name(f".vdenoise-{uuid.uuid4().hex[:12]}.partial")


def _cannot_write(path: Path, error: OSError) -> DenoiseError:
    cause = (error.strerror or str(error)).lower()
    return DenoiseError(f"{path}: cannot be written ({cause}); choose another folder or name")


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
