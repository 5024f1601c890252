"""Starting and ending the process quickly. On a short clip these cost more than the filter."""

import atexit
import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator
from typing import NoReturn

# A shell reports death by a signal as this plus the signal's number: 130 for Ctrl-C.
SIGNALLED = 128


def run_and_exit(program: Callable[[], int]) -> NoReturn:
    """Run `program` as the whole of this process, and exit with the status that it returns."""
    # The work has its own threads, and those of OpenBLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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
    if status > SIGNALLED:  # Python would first wait for a thread that may be compiling
        skip_teardown()
    sys.exit(status)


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
