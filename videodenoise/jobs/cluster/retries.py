"""One job's tasks on a cluster. A task that fails is tried again, on another worker.

Dask's `retries` would send it to an idle worker, and a worker that fails at once is the idlest.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from videodenoise.errors import DenoiseError
from videodenoise.jobs.cluster.connection import one_line
from videodenoise.jobs.cluster.task import Order, is_stalled, work
from videodenoise.jobs.segmenter import Piece

T = TypeVar("T")

_log = logging.getLogger("videodenoise")

# A fault that shows this often lies in the file or the storage, and not in a worker.
_MAX_ATTEMPTS = 4
_POLL_SECONDS = 0.1
# Between checks for workers that have left or are paused.
_HEALTH_CHECK_SECONDS = 5.0


@dataclass
class _Assignment:
    piece: Piece
    failures: int = 0
    causes: dict[str, str] = field(default_factory=dict)  # by the failed worker's address
    confined_to: set[str] = field(default_factory=set)  # empty for any worker


class Tasks:
    """`faulty` holds the workers that failed where another succeeded, and is shared among jobs."""

    def __init__(
        self, client: Any, order: Order, faulty: set[str], stopping: threading.Event
    ) -> None:
        self._client, self._order, self._faulty, self._stopping = client, order, faulty, stopping
        self._waiting: dict[Any, _Assignment] = {}
        self._allowed: set[str] = set()
        self._warned_of_pause = False

    def run(self, pieces: Sequence[Piece], name: str, workers: set[str]) -> Iterator[Piece]:
        """Yield each piece when its segment is saved. `name` is the input's.

        `workers` are those that may take a piece, or empty for any.
        """
        self._allowed = workers
        key = _new_key()
        keys = [f"{key}-{number:06}" for number in range(len(pieces))]
        allowed = sorted(workers) or None
        futures = self._client.map(work, pieces, key=keys, workers=allowed, order=self._order)
        tasks = (_Assignment(piece, confined_to=workers) for piece in pieces)
        self._waiting = dict(zip(futures, tasks, strict=True))
        while self._waiting:
            for future in self._wait_for_any():
                task = self._waiting[future]
                try:
                    future.result()
                except Exception as error:
                    if not self._retry(future, error):
                        raise _explained(error, name) from error
                else:
                    del self._waiting[future]
                    self._mark_faulty(task)
                    yield task.piece

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be what has failed
            for future in self._waiting:
                future.release()

    def _wait_for_any(self) -> list[Any]:
        next_check = time.monotonic() + _HEALTH_CHECK_SECONDS
        while not (done := [future for future in self._waiting if future.done()]):
            if self._stopping.wait(_POLL_SECONDS):
                raise KeyboardInterrupt
            if time.monotonic() > next_check:
                with suppress(Exception):  # the futures tell of a scheduler that has gone
                    self._move_stranded()
                    self._warn_if_paused()
                next_check = time.monotonic() + _HEALTH_CHECK_SECONDS
        return done

    def _move_stranded(self) -> None:
        """A task whose workers have all left would wait for them for ever."""
        confined = {future: task for future, task in self._waiting.items() if task.confined_to}
        present = set(self._client.nthreads()) if confined else set()
        for future, task in confined.items():
            if not task.confined_to & present:
                self._submit_again(future)

    def _warn_if_paused(self) -> None:
        stalled = {} if self._warned_of_pause else ask_workers(self._client, is_stalled)
        if stalled and all(stalled[worker] for worker in self._allowed or stalled):
            self._warned_of_pause = True
            _log.warning(
                "Dask has paused every worker, for want of memory; the job waits until one is "
                "started again, best with --memory-limit 0"
            )

    def _retry(self, future: Any, error: Exception) -> bool:
        from distributed import KilledWorker

        task = self._waiting[future]
        task.failures += 1
        # Dask has already moved a task from worker to worker before it says that they died.
        if isinstance(error, KilledWorker) or task.failures == _MAX_ATTEMPTS:
            return False
        with suppress(Exception):  # without a scheduler, the first error is the one to tell
            workers = self._client.run_on_scheduler(_failed_on, future.key)
            task.causes |= dict.fromkeys(workers, one_line(error))
            self._submit_again(future)
            return True
        return False

    def _submit_again(self, future: Any) -> None:
        task = self._waiting[future]
        present = set(self._client.nthreads())
        present = present & self._allowed or present
        task.confined_to = _retry_candidates(present, set(task.causes), self._faulty)
        workers = sorted(task.confined_to) or None
        again = self._client.submit(
            work, task.piece, order=self._order, key=_new_key(), workers=workers
        )
        self._waiting[again] = self._waiting.pop(future)
        future.release()

    def _mark_faulty(self, task: _Assignment) -> None:
        for worker, cause in task.causes.items():
            if worker not in self._faulty:
                self._faulty.add(worker)
                _log.warning(f"worker {worker} failed ({cause}); its segments are done again")


def ask_workers(client: Any, question: Callable[[Any], T]) -> dict[str, T]:
    """The answers, by address, of the workers that can give one."""

    def ask(dask_worker: Any) -> T:
        return question(dask_worker)

    with suppress(Exception):  # the tasks will tell what is wrong with the cluster
        return dict(client.run(ask, on_error="ignore"))
    return {}


def _retry_candidates(present: set[str], failed: set[str], faulty: set[str]) -> set[str]:
    """Where to try next. A machine's workers share its faults, so other machines come first."""
    others = present - failed
    healthy = others - faulty or others
    hosts = {worker.rpartition(":")[0] for worker in failed}
    return {worker for worker in healthy if worker.rpartition(":")[0] not in hosts} or healthy


def _failed_on(key: str, dask_scheduler: Any) -> list[str]:
    """Asked of the scheduler, since a worker with a broken install cannot tell us itself."""
    return list(dask_scheduler.tasks[key].erred_on or ())


def _new_key() -> str:
    return f"segment-{uuid.uuid4().hex[:8]}"


def _explained(error: Exception, name: str) -> DenoiseError:
    from distributed import KilledWorker

    if isinstance(error, DenoiseError):
        return type(error)(*error.args)
    if isinstance(error, KilledWorker):
        return DenoiseError(
            f"{name}: every worker that tried one of its segments died; give them more memory"
        )
    return DenoiseError(
        f"{name}: the cluster failed ({one_line(error)}); check that the scheduler is running, "
        "and that the workers have this release of videodenoise"
    )
