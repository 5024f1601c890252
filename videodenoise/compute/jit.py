"""How kernels are compiled: without the GIL, cached on disk, and with a word to the user."""

import functools
import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("videodenoise")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached wherever a folder is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # a read-only install with no home folder compiles on every run
        dispatcher._cache.load_overload = lambda *_: _announce_compiling()
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Compile a small function that only kernels call, and that dissolves into them."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """Compile a larger function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _Cache(FunctionCache):
    """Numba's cache, which watches the kernel's own file, made to watch what it imports too."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _sources_digest(self._py_func.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that compiling needs, which takes half a second.
        rtsys.initialize(target_context)
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(sig, target_context)
        if loaded is None:
            _announce_compiling()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _log.debug("compiled code could not be cached", exc_info=True)


@functools.cache
def _announce_compiling() -> None:
    _log.info("Compiling for this processor; later runs start at once.")


@functools.cache
def _sources_digest(module_name: str) -> str:
    """A hash of the module and of every module of ours that it takes functions from."""
    seen, pending = set(), [module_name]
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        for value in vars(sys.modules[name]).values():
            home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if isinstance(home, str) and home.startswith("videodenoise."):
                pending.append(home)
    sources = (Path(inspect.getfile(sys.modules[name])).read_bytes() for name in sorted(seen))
    return hashlib.sha256(b"".join(sources)).hexdigest()
