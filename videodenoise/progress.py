"""How work that writes no video tells of its progress."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

# Takes a label and the frames expected; returns a function that hears how many are done.
Track = Callable[[str, int | None], Callable[[int], None]]


def untracked(_label: str, _total: int | None) -> Callable[[int], None]:
    return lambda _done: None


def tracked(items: Iterable[T], track: Track, label: str, total: int | None) -> Iterator[T]:
    hear = track(label, total)
    for done, item in enumerate(items, 1):
        hear(done)
        yield item
