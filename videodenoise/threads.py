"""Running kernels on every core, and stages beside each other."""

import os
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(ThreadPoolExecutor):
    """A pool for `nogil` kernels. Tasks start in the order in which they were submitted.

    Callers cut work into pieces by the picture's size alone, so that the result does not depend
    on the number of threads.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or core_count()
        super().__init__(self.threads, thread_name_prefix="videodenoise")

    def each(self, function: Callable[[T], R], pieces: Iterable[T]) -> list[R]:
        """Call `function` on every piece and return the results in order."""
        return self.finish([self.submit(function, piece) for piece in pieces])

    @staticmethod
    def finish(futures: "list[Future[R]]") -> list[R]:
        return [future.result() for future in futures]

    def __exit__(self, *_: object) -> None:
        self.shutdown(cancel_futures=True)


def ahead(items: Iterable[T], depth: int = 1) -> Generator[T, None, None]:
    """Yield `items`, made up to `depth` in advance on another thread.

    An error on that thread is raised here. Closing the generator stops the thread after the item
    that it is working on.
    """
    made: queue.SimpleQueue[tuple[bool, Any]] = queue.SimpleQueue()
    room = threading.Semaphore(depth)
    closed = threading.Event()

    def produce() -> None:
        iterator = iter(items)
        try:
            while room.acquire() and not closed.is_set():
                made.put((True, next(iterator)))
        except StopIteration:
            made.put((False, None))
        except BaseException as error:
            made.put((False, error))
        finally:
            getattr(iterator, "close", lambda: None)()

    threading.Thread(target=produce, name="videodenoise-ahead", daemon=True).start()
    try:
        while True:
            more, value = made.get()
            if not more:
                break
            room.release()
            yield value
            del value
    finally:
        closed.set()
        room.release()
    if value is not None:
        raise value
