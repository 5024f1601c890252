"""The failures that users see as one line: the file, the cause and what to do next."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any


class DenoiseError(Exception):
    """The job cannot be done. The command line exits with status 1."""


class UsageError(DenoiseError, ValueError):
    """An option or argument is wrong. The command line exits with status 2."""


class UnknownKeywordError(UsageError, TypeError):
    """Python itself raises a TypeError for a keyword that a function lacks."""


@contextmanager
def closed_pipe_errors(file: IO[Any]) -> Iterator[None]:
    """Around writes to `file`, make Windows's EINVAL for a closed pipe a BrokenPipeError."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.EINVAL or _is_on_disk(file):
            raise
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error


def _is_on_disk(file: IO[Any]) -> bool:
    with suppress(OSError, ValueError):
        return stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    return False
