"""Running kernels on every core, and stages beside each other."""

import contextvars
import math
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any, TypeVar

from videodenoise.compute.cgroups import cpu_limit

T = TypeVar("T")
R = TypeVar("R")


def core_count() -> int:
    """The cores that this process may use, within a container's limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, math.ceil(cpu_limit() or cores or 1))


def lead_for(threads: int) -> int:
    """Frames by which a light stage may work ahead. Each takes memory."""
    return threads // 4


def read_ahead(items: Iterable[T], depth: int) -> Iterator[T]:
    """Yield each item once `depth` later ones have been taken, and so their tasks started."""
    pending: deque[T] = deque()
    for item in items:
        pending.append(item)
        del item
        if len(pending) > depth:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


class Workers(ThreadPoolExecutor):
    """A pool for `nogil` kernels. Tasks start in the order in which they were submitted.

    Callers cut work into pieces by the picture's size alone, so that the result does not depend
    on the number of threads.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or core_count()
        self.lead = lead_for(self.threads)
        super().__init__(self.threads, thread_name_prefix="videodenoise")

    def submit(self, task: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        """A pool of one runs the task on the spot, which spares two context switches."""
        if self.threads > 1:
            return super().submit(task, *args, **kwargs)
        done: Future[R] = Future()
        done.set_result(task(*args, **kwargs))
        return done

    def each(self, function: Callable[[T], R], pieces: Iterable[T]) -> list[R]:
        """Call `function` on every piece and return the results in order."""
        return self.finish([self.submit(function, piece) for piece in pieces])

    def in_order(self, function: Callable[[T], R], items: Iterable[T], depth: int) -> Iterator[R]:
        """Yield `function` of each item, working on up to `depth` later ones meanwhile."""

        def start(item: T) -> Future[R]:
            return self.submit(function, item)

        for future in read_ahead(map(start, items), depth):
            result = [future.result()]
            del future  # it would keep the result alive until the next is asked for and made
            yield result.pop()

    @staticmethod
    def finish(futures: "list[Future[R]]") -> list[R]:
        return [future.result() for future in futures]

    def __exit__(self, *_: object) -> None:
        self.shutdown(cancel_futures=True)


class Ahead(Iterator[T]):
    """The `items`, made up to `depth` in advance on another thread.

    An error on that thread is raised here. `close` stops the thread after the item that it is
    working on, and unlike a generator's may be called while another thread waits for an item.
    """

    def __init__(self, items: Iterable[T], depth: int = 1) -> None:
        self._made: queue.SimpleQueue[tuple[bool, Any]] = queue.SimpleQueue()
        self._room = threading.Semaphore(depth)
        self._closed = threading.Event()
        context = contextvars.copy_context()  # it carries the caller's means to cancel
        threading.Thread(
            target=context.run, args=(self._produce, items), name="videodenoise-ahead", daemon=True
        ).start()

    def _produce(self, items: Iterable[T]) -> None:
        iterator = iter(items)
        try:
            while self._room.acquire() and not self._closed.is_set():
                self._made.put((True, next(iterator)))
        except BaseException as error:
            self._made.put((False, error))
        finally:
            getattr(iterator, "close", lambda: None)()

    def __next__(self) -> T:
        if self._closed.is_set():
            raise StopIteration
        more, value = self._made.get()
        if not more:
            self._closed.set()
            raise value
        self._room.release()
        return value

    def close(self) -> None:
        self._closed.set()
        self._room.release()
        self._made.put((False, StopIteration()))


def ahead(items: Iterable[T], depth: int = 1) -> Generator[T, None, None]:
    """`Ahead` as a generator, which starts at the first item and stops when it is dropped."""
    with closing(Ahead(items, depth)) as made:
        yield from made
