"""The threads on which the page's work runs, so that the server itself never waits."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from videodenoise.checkpoints import checking


class Cancelled(BaseException):
    """Unwinds work that is no longer wanted. Nothing on the way takes it for a failure."""


class Lane:
    """Runs one task at a time. A new one cancels the last, at its next checkpoint."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._cancelled = threading.Event()

    def start(self, task: Callable[[], None], pause: Callable[[], None] = lambda: None) -> None:
        """`pause` is called at each checkpoint, and may hold the task back."""
        self.cancel()
        previous, cancelled = self._thread, threading.Event()

        def check() -> None:
            pause()
            if cancelled.is_set():
                raise Cancelled

        def run() -> None:
            nonlocal previous
            if previous:
                previous.join()
                previous = None
            with suppress(Cancelled), checking(check):
                check()
                task()

        self._cancelled = cancelled
        self._thread = threading.Thread(target=run, name="videodenoise-tune", daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled.set()

    def join(self) -> None:
        if self._thread:
            self._thread.join()


class Priority:
    """Holds background work back while the user is waiting for a picture."""

    def __init__(self) -> None:
        self._urgent_tasks = 0
        self._changed = threading.Condition()

    @contextmanager
    def urgent(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    def give_way(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._urgent_tasks)

    def _count(self, change: int) -> None:
        with self._changed:
            self._urgent_tasks += change
            self._changed.notify_all()
