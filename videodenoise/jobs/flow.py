"""Passing pictures through a stage that knows only planes, with decoding on its own thread."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

from videodenoise.compute.threads import ahead
from videodenoise.frame import Planes
from videodenoise.media.clip import Picture, Span
from videodenoise.media.source import Pictures

T = TypeVar("T")

# Enough to ride out a key frame that is slow to decode or encode.
_QUEUE = 2


class _Abandoned(Exception):
    """Unwinds a stage whose results nobody is waiting for."""


def through(
    pictures: Pictures,
    lead: int,
    span: Span,
    stage: Callable[[Iterator[Planes]], Iterator[T]],
    *,
    keep_planes: bool = False,
) -> Generator[tuple[Picture, T], None, None]:
    """Each picture of the span, with what the stage made of it.

    The stage is fed `lead` pictures ahead of the span, for which it gives nothing, and as many
    beyond it as it asks for. Decoding, the stage and the caller each have a thread.
    """
    waiting: deque[Picture] = deque()
    abandoned = threading.Event()

    def feed() -> Iterator[Planes]:
        with closing(ahead(pictures, _QUEUE)) as decoded:
            for index, picture in enumerate(decoded):
                if abandoned.is_set():
                    raise _Abandoned
                if index >= lead:
                    waiting.append(picture if keep_planes else replace(picture, planes=()))
                yield picture.planes

    def results() -> Iterator[tuple[Picture, T]]:
        made, taken = stage(feed()), 0
        try:
            for result in made:
                picture = waiting.popleft()
                if span.is_over(picture, taken):
                    break
                yield picture, result
                taken += 1
                if waiting and span.is_over(waiting[0], taken):
                    break
        finally:
            getattr(made, "close", lambda: None)()

    try:
        yield from ahead(results(), _QUEUE)
    finally:
        abandoned.set()
