"""Spreading segments over a Dask cluster. Dask is imported only when one is used."""

import logging
import math
import threading
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any

from videodenoise.compute.threads import core_count
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.jobs import segmenter
from videodenoise.jobs.cluster.connection import connect
from videodenoise.jobs.cluster.local import start_local
from videodenoise.jobs.cluster.retries import Tasks, ask_workers
from videodenoise.jobs.cluster.task import Order, no_room_on_worker, room_per_task
from videodenoise.jobs.memory import Forecast, check_workers_memory, shared_memory
from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.segment import Segment
from videodenoise.jobs.segmenter import Piece
from videodenoise.jobs.spec import Listener
from videodenoise.jobs.state import Gap, Store
from videodenoise.media.clip import Span

_log = logging.getLogger("videodenoise")

MAX_WORKERS = 1024
# A shorter segment would spend more on its margins than another worker gains.
_MIN_SEGMENT_FRAMES = 50


def choose_cluster(workers: int | None, scheduler: str | None) -> "Cluster | None":
    if workers is not None and scheduler is not None:
        raise UsageError(
            "--workers starts a cluster and --scheduler joins one; give only one of them"
        )
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
        raise UsageError(
            f"workers cannot be {workers!r}; use a whole number from 1 to {MAX_WORKERS}"
        )
    return None if workers is None and scheduler is None else Cluster(workers, scheduler)


class Cluster(AbstractContextManager["Cluster"]):
    """It starts or connects when it is first given work. Several threads may share it."""

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        self._workers, self._scheduler = workers, scheduler
        self._client: Any = None
        self._lock = threading.Lock()
        self._resources = ExitStack()
        self.stopping = threading.Event()
        self.concurrent_jobs = 1  # the jobs that give it work at once
        self._faulty: set[str] = set()  # the addresses of workers that failed where others did not
        # Taken now, since in a batch the workers already hold their share when a file is checked.
        self._memory = shared_memory() if workers else 0

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        self._resources.close()

    def check_memory(self, forecast: Forecast) -> int | None:
        """Refuse a job that local workers have no room for, or return the bytes that each has."""
        if not (workers := self._workers):
            return None
        frames, busy = forecast.source.clip.frames, workers
        if frames is not None:
            busy = min(workers, self.concurrent_jobs * max(1, frames // _MIN_SEGMENT_FRAMES))
        return check_workers_memory(forecast, workers, busy, self._memory)

    def _workers_with_room(self, forecast: Forecast, tasks: int) -> set[str]:
        """Empty if any will do. A worker that cannot answer will show its fault in a task."""
        rooms = ask_workers(self._client, partial(room_per_task, tasks))
        small = {worker for worker, room in rooms.items() if room < forecast.peak_bytes}
        roomy = set(self._client.nthreads()) - small
        if small and not roomy:
            raise no_room_on_worker(forecast, max(rooms.values()))
        for worker in sorted(small):
            refusal = no_room_on_worker(forecast, rooms[worker])
            _log.warning(f"worker {worker} is left out: {refusal}")
        return roomy if small else set()

    def size(self) -> int:
        """How many segments it works on at once."""
        with self._lock:
            self._client = self._client or self._connect()
        return self._workers or sum(self._client.nthreads().values())

    def _connect(self) -> Any:
        try:
            import distributed  # noqa: F401
        except ImportError as error:
            raise DenoiseError(
                "a cluster needs Dask, which is not installed; pip install 'dask[distributed]'"
            ) from error
        # What goes wrong reaches us as an exception, and is reported once.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        if self._scheduler is None:
            client = start_local(self._resources, self._workers or 1)
        else:
            client = connect(self._scheduler)
        self._resources.callback(client.close)
        return client

    def fill(
        self, pipeline: Pipeline, parts: Sequence[Segment | Gap], store: Store, listener: Listener
    ) -> None:
        """Have the workers fill every gap."""
        if not (size := self.size()):
            _log.warning(f"{self._scheduler}: the cluster has no workers yet; waiting for one")
        gaps = [part for part in parts if isinstance(part, Gap)]
        pieces = list(divide(pipeline, gaps, max(1, size // self.concurrent_jobs)))
        settings, forecast, allowed = pipeline.job.settings, pipeline.forecast, set()
        if self._workers:
            threads = settings.threads or max(1, core_count() // self._workers)
            settings = replace(settings, threads=threads, max_memory=self.check_memory(forecast))
        else:
            allowed = self._workers_with_room(forecast, len(pieces))
        order = Order.of(pipeline, store, settings, len(pieces))
        with closing(Tasks(self._client, order, self._faulty, self.stopping)) as tasks:
            for piece in tasks.run(pieces, pipeline.source.name, allowed):
                segment = None
                with suppress(DenoiseError):  # it is read here only to show progress
                    segment = store.read(piece.gap.start, verify=False)
                for score in segment.tally.scores if segment else ():
                    listener.scored(score)


def divide(pipeline: Pipeline, gaps: Sequence[Gap], workers: int) -> Iterator[Piece]:
    """Cut gaps into pieces of about equal length, in a number that keeps every worker busy."""
    source, whole = pipeline.source, pipeline.span
    landmarks, end = source.landmarks(), whole.end
    if whole.frames is not None:
        past = source.index_of(whole.start) + whole.frames
        exact = source.timestamps(count=past + 1)
        if past < len(exact):
            end = exact[past] if end is None else min(end, exact[past])
    offset = 0 if whole.start is None else bisect_left(landmarks, whole.start)
    for gap in gaps:
        start = whole.start if gap.start is None else gap.start
        stop = end if gap.end is None else gap.end
        first = 0 if start is None else bisect_left(landmarks, start)
        length = (len(landmarks) if stop is None else bisect_left(landmarks, stop)) - first
        count = max(1, math.ceil(length / segmenter.MAX_LOST_FRAMES))
        if len(gaps) == 1:
            count = max(
                count, min(math.ceil(count / workers) * workers, length // _MIN_SEGMENT_FRAMES)
            )
        numbers = [first + length * piece // count for piece in range(count)]
        bounds = [gap.start, *(landmarks[number] for number in numbers[1:]), gap.end]
        for number, (a, b) in zip(numbers, pairwise(bounds), strict=True):
            span = Span(start if a is None else a, stop if b is None else b)
            yield Piece(Gap(a, b), span, number - offset, pipeline.position(span.start))
