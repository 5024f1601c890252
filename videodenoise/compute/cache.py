"""Compiled kernels on disk, one file for each kernel, signature and kind of processor."""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from videodenoise.atomic_write import locked

_log = logging.getLogger("videodenoise")
# Every kernel depends on these without naming them: on the vectors' operators, and on the compiler.
_FOUNDATIONS = tuple(Path(__file__).with_name(name) for name in ("simd.py", "compiler.py"))
# A process that has claimed an entry for longer is taken to be suspended.
_MAX_CLAIM_SECONDS = 60


class CacheEntry:
    """Numba's cache has one index for all of a function's signatures, which processes that
    compile at the same time spoil, and watches no file but the function's.
    """

    def __init__(self, function: Any, signature: tuple[Any, ...]) -> None:
        self.path: Path | None = None  # for a read-only install with no home folder
        self._stamp = _digest(_fingerprint_parts(function, set()))
        kinds = [(str(kind), getattr(kind, "fields", None)) for kind in signature]
        variant = _digest([repr((kinds, _target())).encode()]).hex()[:20]
        with contextlib.suppress(RuntimeError):
            folder = CompileResultCacheImpl(function).locator.get_cache_path()
            module = function.__module__.rpartition(".")[2]
            self.path = Path(folder, f"{module}.{function.__name__}-{variant}.nbc")

    def payload(self) -> bytes | None:
        """What is stored, if it is whole and was compiled from the present source."""
        try:
            stored = self.path.read_bytes() if self.path else b""
        except OSError:
            return None
        seal, payload = stored[: len(self._stamp)], stored[len(self._stamp) :]
        return payload if seal == _digest([self._stamp, payload]) else None

    def load(self) -> Any:
        if not (payload := self.payload()):
            return None
        # Numba would first import all that compiling needs, which takes half a second.
        rtsys.initialize(cpu_target.target_context)
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(payload))

    def save(self, result: Any) -> None:
        if not self.path or result.library.has_dynamic_globals:
            return
        payload, partial = dumps(result._reduce()), self.path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            partial.write_bytes(_digest([self._stamp, payload]) + payload)
            os.replace(partial, self.path)
        except OSError:
            _log.debug("compiled code could not be cached", exc_info=True)
            with contextlib.suppress(OSError):
                partial.unlink()

    @contextlib.contextmanager
    def claimed(self, wait: bool) -> Iterator[bool]:
        """Keep other processes from compiling this too. Gives False if one already is."""
        with contextlib.ExitStack() as stack:
            is_held, deadline = True, time.monotonic() + _MAX_CLAIM_SECONDS * wait
            with contextlib.suppress(OSError):  # without locks, work is merely done twice
                if self.path:
                    file = stack.enter_context(self.path.with_suffix(".lock").open("ab"))
                    while not (is_held := locked(file.fileno())) and time.monotonic() < deadline:
                        time.sleep(0.02)
            yield is_held


def _digest(parts: Any) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()


def _target() -> tuple[Any, ...]:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return processor, versions, int(numba.config.OPT), numba.config.BOUNDSCHECK


@functools.cache
def _foundations() -> bytes:
    return _digest(path.read_bytes() for path in _FOUNDATIONS)


def _fingerprint_parts(value: Any, seen: set[Any]) -> Iterator[bytes]:
    """All that compiling freezes into a function: its code, and the values of the names in it."""
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", None))).encode()
        for item in value:
            yield from _fingerprint_parts(item, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, CodeType):
        yield value.co_code + repr(value.co_names).encode()
        yield from _fingerprint_parts(value.co_consts, seen)
    elif inspect.isfunction(value):
        yield value.__qualname__.encode()
        if value not in seen and (not seen or _same_package(value, next(iter(seen)))):
            seen.add(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            named = _named(_names(value.__code__), value.__globals__, value)
            yield _foundations()
            yield from _fingerprint_parts((value.__code__, value.__defaults__, cells, named), seen)
    elif isinstance(value, type):
        yield repr((value.__qualname__, getattr(value, "_fields", None))).encode()
    elif value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield repr(value).encode()
    else:
        yield str(getattr(value, "__name__", type(value).__name__)).encode()


def _names(code: CodeType) -> list[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


def _named(names: list[str], space: dict[str, Any], function: Any) -> list[Any]:
    """The values of those names that the namespace holds, or one of our modules in it."""
    values = [space[name] for name in names if name in space]
    modules = [
        value for value in values if inspect.ismodule(value) and _same_package(value, function)
    ]
    return values + [vars(m)[name] for m in modules for name in names if name in vars(m)]


def _same_package(*values: Any) -> bool:
    homes = (value.__name__ if inspect.ismodule(value) else value.__module__ for value in values)
    return len({home.partition(".")[0] for home in homes}) == 1
