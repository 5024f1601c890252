"""What a worker of a cluster does: one segment, from the shared storage and back to it."""

import ctypes
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, replace

from videodenoise.compute.threads import core_count
from videodenoise.errors import DenoiseError
from videodenoise.jobs.fingerprint import total_size
from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.segment import Segment, segment_path
from videodenoise.jobs.segmenter import Piece, fill
from videodenoise.jobs.spec import Job, Listener
from videodenoise.jobs.state import Store, release
from videodenoise.media.write.writer import write_errors

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, at the values that it would reach by itself.
_ALLOCATOR = {-1: 64 << 20, -3: 32 << 20}


@dataclass(frozen=True)
class Order:
    """What a worker is told of the job: names and settings, and no pixels."""

    job: Job
    store: Store
    threads: int | None
    can_seek: tuple[bool, bool]  # in the input and in the reference
    input_bytes: int
    release: str
    crf: float | None  # where the client chose it

    @classmethod
    def of(cls, pipeline: Pipeline, store: Store, threads: int | None) -> "Order":
        job, reference, target = pipeline.job, pipeline.reference, pipeline.target
        folder = os.sep if getattr(target, "folder", False) else ""
        mask = job.settings.mask
        job = replace(
            job,
            settings=replace(
                job.settings, mask=os.path.abspath(mask) if type(mask) is str else mask
            ),
            input=os.path.abspath(job.input),
            output=os.path.abspath(target.name) + folder,
            reference=job.reference and os.path.abspath(job.reference),
            report=None,
        )
        can_seek = pipeline.source.can_seek, reference is None or reference.source.can_seek
        store = replace(store, folder=store.folder.absolute())
        return cls(
            job,
            store,
            job.settings.threads or threads,
            can_seek,
            total_size(pipeline.source.files),
            release(),
            pipeline.chosen_crf,
        )


def _reuse_freed_memory() -> None:
    """Dask has its workers return each freed array to the system, and fault it in again."""
    if sys.platform == "linux" and "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with suppress(AttributeError):  # not glibc
            for setting, value in _ALLOCATOR.items():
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
    done = Segment.read(segment_path(store.folder, piece.gap.start), store.digest)
    if done is not None and done.end == piece.gap.end:
        return
    _reuse_freed_memory()
    threads = order.threads or max(1, core_count() // get_worker().state.nthreads)
    job = replace(job, settings=replace(job.settings, threads=threads))
    with Pipeline(job) as pipeline, write_errors(pipeline.target):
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
