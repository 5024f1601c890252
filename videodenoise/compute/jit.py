"""How kernels are compiled: without the GIL, cached on disk, and with a word to the user."""

import contextlib
import functools
import gc
import logging
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, TypeVar, cast

from numba import config
from numba.core.compiler_lock import global_compiler_lock

from videodenoise.compute.cache import CacheEntry
from videodenoise.compute.compiler import Compiled, Part

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("videodenoise")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached wherever a folder is writable."""
    return cast(F, Kernel(function))


def inlined(function: F) -> F:
    """Compile a small function that only kernels call, and that dissolves into them."""
    return cast(F, Part(function, inline=True))


def routine(function: F) -> F:
    """Compile a larger function that only kernels call."""
    return cast(F, Part(function, inline=False))


class Kernel(Compiled):
    # Each is called, and dropped, when a kernel is next found missing from the cache.
    on_miss: ClassVar[list[Callable[[], None]]] = []

    def compile(self, signature: tuple[Any, ...]) -> Any:
        with global_compiler_lock:
            if signature not in self.overloads:
                entry = CacheEntry(self.py_func, signature)
                if not self._load(entry):
                    _announce_compiling()
                    while entry.path and self.on_miss:
                        self.on_miss.pop()()
                    with entry.claimed(wait=True):
                        if not self._load(entry):
                            self._compile_into(entry, signature)
            return self.overloads[signature].entry_point

    def store(self, signature: tuple[Any, ...]) -> None:
        """Compile for the cache, unless another process has or is doing so."""
        entry = CacheEntry(self.py_func, signature)
        with entry.claimed(wait=False) as mine:
            if mine and not entry.payload():
                self._compile_into(entry, signature)

    def _load(self, entry: CacheEntry) -> bool:
        if result := entry.load():
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.add_overload(result)
        return bool(result)

    def _compile_into(self, entry: CacheEntry, signature: tuple[Any, ...]) -> None:
        with _compiler_settings():
            super().compile(signature)
        entry.save(self.overloads[signature])


@contextlib.contextmanager
def _compiler_settings() -> Iterator[None]:
    """Pause the garbage collector, which would keep scanning the compiler's millions of objects.

    Also override NUMBA_DISABLE_JIT, which is for the user's code: vectors cannot be interpreted.
    """
    collecting, jit_disabled = gc.isenabled(), config.DISABLE_JIT
    gc.disable()
    config.DISABLE_JIT = False
    try:
        yield
    finally:
        config.DISABLE_JIT = jit_disabled
        if collecting:
            gc.enable()


@functools.cache
def _announce_compiling() -> None:
    _log.info("Compiling for this processor; later runs start at once.")
