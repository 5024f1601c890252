"""Pairing each input of a stage with the result that comes of it some time later."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def paired(
    items: Iterable[T],
    stage: Callable[[Iterator[T]], Iterator[R]],
    lead: int = 0,
    keep: Callable[[T], T] = lambda item: item,
) -> Generator[tuple[T, R], None, None]:
    """`stage` gives a result for each item after the first `lead`, and may read on any thread.

    While an item waits for its result, only what `keep` makes of it is held.
    """
    waiting: deque[T] = deque()

    def noted() -> Iterator[T]:
        for index, item in enumerate(items):
            if index >= lead:
                waiting.append(keep(item))
            yield item

    results = stage(noted())
    try:
        for result in results:
            yield waiting.popleft(), result
    finally:
        getattr(results, "close", lambda: None)()
