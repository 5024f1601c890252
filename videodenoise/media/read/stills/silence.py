"""Keeping OpenEXR's messages about a damaged file from the user, who gets ours.

It prints to Python's standard output, where a video may be going, and to C's standard error.
Other threads are printing meanwhile, so neither descriptor is redirected.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()


class _OtherThreadsOnly:
    """A text stream that drops what the thread which made it writes."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._thread = stream, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._thread else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def library_silenced() -> Iterator[None]:
    with _lock:
        stdout, (stderr, nothing) = sys.stdout, _c_streams()
        sys.stdout = stand_in = stdout and _OtherThreadsOnly(stdout)
        usual, stderr.value = stderr.value, nothing
        try:
            yield
        finally:
            stderr.value = usual
            if sys.stdout is stand_in:
                sys.stdout = stdout


@cache
def _c_streams() -> tuple[ctypes.c_void_p, int | None]:
    """C's variable `stderr`, and a stream to nowhere. Only glibc and macOS let it be changed."""
    if sys.platform != "win32":
        library = ctypes.CDLL(None)
        library.fopen.restype = ctypes.c_void_p
        name = "__stderrp" if sys.platform == "darwin" else "stderr"
        can_change = sys.platform == "darwin" or hasattr(library, "gnu_get_libc_version")
        if can_change and (nothing := library.fopen(os.fsencode(os.devnull), b"w")):
            return ctypes.c_void_p.in_dll(library, name), nothing
    return ctypes.c_void_p(), None
