"""Compiling a run's kernels on several cores.

Numba compiles one function at a time in a process. So when a kernel is missing from the cache,
child processes go through the run with kernels that do nothing but note their signatures. They then
fill the cache from the last kernel backwards, while the run itself works forwards.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from videodenoise.compute.jit import Kernel

# With more, the longest kernel sets the time, and each holds a quarter of a gigabyte.
MAX_CHILDREN = 4


@contextlib.contextmanager
def precompiling(warm_up: Callable[[], None], cores: int) -> Iterator[None]:
    """`warm_up` can be pickled, and calls the kernels that the block will, on little data."""
    children: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        with contextlib.suppress(OSError):  # the run then compiles everything itself
            for _ in range(min(cores - 1, MAX_CHILDREN)):
                children.append(_child(warm_up))

    if sys.executable and not getattr(sys, "frozen", False):
        Kernel.on_miss.append(start)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            Kernel.on_miss.remove(start)
        for child in children:
            child.kill()
            child.wait()


def _child(warm_up: Callable[[], None]) -> "subprocess.Popen[bytes]":
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, map(str, sys.path))])
    with tempfile.TemporaryFile() as request:
        pickle.dump(warm_up, request)
        request.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=request,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        )


def noted_calls(warm_up: Callable[[], None]) -> list[tuple[Kernel, tuple[Any, ...]]]:
    """Each kernel and signature that is called, in order. No kernel of this process runs again."""
    calls: dict[tuple[Kernel, tuple[Any, ...]], None] = {}

    def note(kernel: Kernel, *arguments: Any) -> Callable[..., None]:
        calls[kernel, tuple(map(kernel.typeof_pyval, arguments))] = None
        return lambda *_: None

    Kernel._compile_for_args = note
    with contextlib.suppress(Exception):  # a stage may need results; the calls so far still count
        warm_up()
    return list(calls)


if __name__ == "__main__":
    for kernel, signature in reversed(noted_calls(pickle.load(sys.stdin.buffer))):
        kernel.store(signature)
    os._exit(0)  # taking Numba apart would keep a core from the run
