"""What a worker of a cluster does: one segment, from the shared storage and back to it."""

import ctypes
import math
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from videodenoise.compute.threads import core_count
from videodenoise.errors import DenoiseError
from videodenoise.jobs.fingerprint import total_size
from videodenoise.jobs.memory import PROCESS_BYTES, Forecast, bytes_text, process_check
from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.segmenter import Piece, fill
from videodenoise.jobs.spec import Job, Listener
from videodenoise.jobs.state import Store, release
from videodenoise.media.write.writer import write_errors
from videodenoise.settings import Settings

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, at the values that it would reach by itself.
_MALLOC_OPTIONS = {-1: 64 << 20, -3: 32 << 20}
_TERMINATE_FRACTION = "distributed.worker.memory.terminate"


@dataclass(frozen=True)
class Order:
    """What a worker is told of the job: names and settings, and no pixels."""

    job: Job
    store: Store
    can_seek: tuple[bool, bool]  # in the input and in the reference
    input_bytes: int | None
    release: str
    crf: float | None  # where the client chose it
    rgb_grain: bool
    tasks: int  # in the whole job

    @classmethod
    def of(cls, pipeline: Pipeline, store: Store, settings: Settings, tasks: int) -> "Order":
        """`settings` are the job's, with a worker's share of the threads and the memory."""
        job, reference, target = pipeline.job, pipeline.reference, pipeline.target
        folder = os.sep if getattr(target, "folder", False) else ""
        if isinstance(settings.mask, str):
            settings = replace(settings, mask=os.path.abspath(settings.mask))
        job = replace(
            job,
            input=os.path.abspath(job.input),
            output=os.path.abspath(target.name) + folder,
            reference=job.reference and os.path.abspath(job.reference),
            report=None,
            settings=settings,
        )
        can_seek = pipeline.source.can_seek, reference is None or reference.source.can_seek
        store, size = Store(store.folder.absolute()), total_size(pipeline.source.files)
        rgb_grain = bool(pipeline.grain_table and pipeline.grain_table.is_rgb)
        return cls(job, store, can_seek, size, release(), pipeline.chosen_crf, rgb_grain, tasks)


def room_per_task(tasks: int, worker: Any) -> float:
    """The bytes that each of a job's `tasks` may take before Dask pauses or kills the worker."""
    import dask

    manager = worker.memory_manager
    fractions = manager.memory_pause_fraction, dask.config.get(_TERMINATE_FRACTION)
    if not manager.memory_limit:
        return math.inf
    limit = manager.memory_limit * min(filter(None, fractions), default=math.inf)
    busy = min(tasks, worker.state.nthreads)
    return float(min(limit, PROCESS_BYTES + (limit - PROCESS_BYTES) / busy))


def no_room_on_worker(forecast: Forecast, room: float) -> DenoiseError:
    return forecast.refusal(
        forecast.peak_bytes,
        f"Dask's limit leaves a worker's task {bytes_text(int(room))}; start fewer workers on "
        "each machine, or give them a higher --memory-limit",
    )


def is_stalled(worker: Any) -> bool:
    return bool(worker.status.name == "paused" and not worker.state.executing_count)


def _reuse_freed_memory() -> None:
    """Dask has its workers return each freed array to the system, and fault it in again."""
    if sys.platform == "linux" and "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with suppress(AttributeError):  # not glibc
            for setting, value in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(setting, value)


def work(piece: Piece, order: Order) -> None:
    """One task: seek, decode the piece with its margins, denoise, encode and save."""
    from distributed import get_worker

    store, job = order.store, order.job
    if release() != order.release:
        raise DenoiseError(
            f"a worker has {release()}, not {order.release}; install the same on all"
        )
    if not store.folder.is_dir():
        raise DenoiseError(
            f"{store.folder.parent}: a worker cannot see this folder; "
            "put the files on storage that every machine has at the same path"
        )
    # A worker may have been lost after it finished, and before it could say so.
    done = store.read(piece.gap.start)
    if done is not None and done.end == piece.gap.end:
        return
    _reuse_freed_memory()
    threads = job.settings.threads or max(1, core_count() // get_worker().state.nthreads)
    job = replace(job, settings=replace(job.settings, threads=threads))
    check_machine, room = process_check(), room_per_task(order.tasks, get_worker())

    def check_memory(forecast: Forecast) -> None:
        if forecast.peak_bytes > room:
            raise no_room_on_worker(forecast, room)
        check_machine(forecast)

    with Pipeline(job, check_memory) as pipeline, write_errors(pipeline.target):
        if (table := pipeline.grain_table) and table.is_rgb and not order.rgb_grain:
            table.use_420()
        if order.crf is not None:
            pipeline.use_crf(order.crf)
        if total_size(pipeline.source.files) != order.input_bytes:
            raise DenoiseError(
                f"{job.input}: a worker sees another file there; check the shared storage"
            )
        pipeline.steering.warn = lambda _: None  # the client has looked, and has said it
        pipeline.source.can_seek = order.can_seek[0]
        if pipeline.reference:
            pipeline.reference.source.can_seek = order.can_seek[1]
        fill(pipeline, piece, store, None, Listener())
