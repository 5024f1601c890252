"""Starting and ending the process quickly. On a short clip these cost more than the filter."""

import atexit
import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator
from typing import NoReturn

# A shell reports death by a signal as this plus the signal's number: 130 for Ctrl-C.
SIGNAL_STATUS_BASE = 128
# M_TRIM_THRESHOLD and M_MMAP_THRESHOLD in bytes, and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 128 << 20, -3: 32 << 20, -8: 1}


def run_and_exit(program: Callable[[], int]) -> NoReturn:
    """Run `program` as the whole of this process, and exit with the status that it returns."""
    # The engine has a thread pool, and those of OpenBLAS and OpenCV would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    _reuse_freed_memory()
    status: int | None = None

    @atexit.register  # first, so that it runs after the hooks of every library
    def skip_teardown() -> None:
        """Taking Numba and LLVM apart object by object lasts a third of a second."""
        if status is not None:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                with contextlib.suppress(OSError, ValueError):
                    stream.flush()
            os._exit(status)

    status = program()
    if status > SIGNAL_STATUS_BASE:  # Python would first wait for a thread that may be compiling
        skip_teardown()
    sys.exit(status)


def _reuse_freed_memory() -> None:
    """Left alone, glibc hands each frame's temporary arrays back to the system, which has to clear
    them again for the next. It also keeps a heap for each thread, with room to spare in each.
    """
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):  # musl may have none
            for option, value in _MALLOC_OPTIONS.items():
                mallopt(option, value)


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector off the modules loaded inside, which are never garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()
