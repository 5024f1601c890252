"""Pausing or cancelling work from another thread. The engine passes a checkpoint between stages."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """The work inside calls `check` at every checkpoint. It may block, or raise to cancel."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def checkpoint(item: T) -> T:
    """Return `item` once the check has passed: for use as `map(checkpoint, frames)`."""
    if check := _CHECK.get():
        check()
    return item
