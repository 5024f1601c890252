"""The sliding temporal buffer."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from videodenoise.frame import Frame

T = TypeVar("T")
R = TypeVar("R")


@dataclass
class Window(Generic[T]):
    """An item with its neighbours in time. It is emptied when the next window is asked for."""

    items: list[T]
    position: int  # of the centre in `items`

    @property
    def centre(self) -> T:
        return self.items[self.position]

    @property
    def frames(self) -> "Window[Frame]":
        """The same window on the items' frames."""
        return self.map(frame_of)

    def map(self, function: Callable[[T], R]) -> "Window[R]":
        return Window(list(map(function, self.items)), self.position)

    def near(self, before: int, after: int) -> "Window[T]":
        """The centre with at most `before` earlier items and `after` later ones."""
        first = max(self.position - before, 0)
        return Window(self.items[first : self.position + after + 1], self.position - first)

    def copy(self) -> "Window[T]":
        """One that is not emptied."""
        return Window(list(self.items), self.position)


def frame_of(item: Any) -> "Frame":
    """A window's item is a frame, or holds one as its `frame`."""
    return getattr(item, "frame", item)


def sliding(
    items: Iterable[T], radius: int, starts_anew: Callable[[T], bool] = lambda _: False
) -> Iterator[Window[T]]:
    """Yield a window on each item in turn, reaching up to `radius` items each way.

    Windows are cut short at both ends of the stream, and on both sides of the boundary before
    each item for which `starts_anew` holds. No more than 2 * radius + 1 items are held.
    """
    past: deque[T] = deque(maxlen=radius)
    coming: deque[T] = deque()

    def drain(keep: int) -> Iterator[Window[T]]:
        while len(coming) > keep:
            window = Window([*past, *coming], len(past))
            past.append(coming.popleft())
            yield window
            # The caller's loop variable would otherwise keep the oldest frame in memory while
            # every stage before this one works on the next.
            window.items.clear()

    for item in items:
        if starts_anew(item):
            yield from drain(0)
            past.clear()
        coming.append(item)
        del item
        yield from drain(radius)
    yield from drain(0)
