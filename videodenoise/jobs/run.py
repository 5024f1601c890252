"""Running one job from wherever an earlier run left it, here or on a cluster."""

import logging
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from typing import Any

from videodenoise.engine.keywords import read_keywords
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.jobs import segmenter
from videodenoise.jobs.cluster.client import Cluster, choose_cluster
from videodenoise.jobs.pipeline import Pipeline, ready_to_seek
from videodenoise.jobs.segment import Segment
from videodenoise.jobs.segmenter import Piece, fill
from videodenoise.jobs.spec import CallbackListener, Job, Listener, Outcome, Start
from videodenoise.jobs.state import Gap, Store, has_segments, open_store, stored_crf
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Span
from videodenoise.media.options import Encoding, Rate, Time, Trim
from videodenoise.media.write.workspace import folder_beside
from videodenoise.media.write.writer import Writer, write_errors
from videodenoise.quality.scores import FrameScore

_log = logging.getLogger("videodenoise")

Name = str | os.PathLike[str]


def denoise_file(
    input: Name,
    output: Name | None = None,
    *,
    reference: Name | None = None,
    report: Name | None = None,
    grain_table: Name | None = None,
    start: Time | None = None,
    duration: Time | None = None,
    frames: int | None = None,
    codec: str | None = None,
    crf: float | None = None,
    lossless: bool = False,
    encoder_options: Mapping[str, str] | None = None,
    fps: Rate | None = None,
    keep_times: bool = False,
    as_float: bool = False,
    depth: int | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int | None], object] | None = None,
    **options: Any,
) -> list[FrameScore]:
    """Denoise a video, a picture, a stack or a folder of pictures, and keep all else that it holds.

    The output appears only when it is complete. A long job that was interrupted carries on from
    its finished segments. Whatever cannot be kept is logged as a warning on the "videodenoise"
    logger before the work starts.

    Parameters
    ----------
    input, output
        The output's extension chooses its container. Without an output, NAME.denoised.EXT is
        written beside the input. An existing file is replaced only with `overwrite`.
    reference, report
        A clean clip to score each frame against, and a .csv, .json, .png or .html to write.
    grain_table
        A file for what was removed, as an AV1 film grain table in libaom's text format.
    start, duration, frames
        The part to denoise. Times are seconds, or text such as "1:30".
    codec, crf, lossless, encoder_options
        By default the codec follows the container and the source, and the crf the source.
        `encoder_options` are FFmpeg's.
    fps
        The frame rate of pictures, Y4M or a bare stream, such as 24 or "30000/1001".
    keep_times
        Give the output the input file's date.
    as_float
        Write a TIFF of 32-bit floats on the input's scale, as counts of a few photons need.
    depth
        The output's bits: 8, 10, 12 or 16. More than the input's keep the precision that denoising
        wins, and fewer are dithered.
    workers, scheduler
        The size of a local Dask cluster to start, or the address of one to join. A script that
        gives `workers` needs an ``if __name__ == "__main__"`` guard.
    progress
        Called on this thread as ``progress(done, total)``, at the start and after each frame.
        `total` is an estimate, or None, until the last call. An exception in it stops the job.
    **options
        As for `denoise`.

    Returns
    -------
    A score for each frame. Without a reference it holds only the frame's time and its noise.

    Examples
    --------
    >>> scores = denoise_file("clip.mp4", "out.mp4", reference="clean.mp4")  # doctest: +SKIP
    """
    settings = read_keywords(denoise_file, options)
    if not (progress is None or callable(progress)):
        raise UsageError(f"progress cannot be {progress!r}; give a function of (done, total)")
    trim, extra = Trim(start, duration, frames), encoder_options or {}
    encoding = Encoding(codec, crf, lossless, extra, fps, keep_times, as_float, depth)
    job = Job(input, output, settings, reference, report, trim, encoding, overwrite, grain_table)
    listener = CallbackListener(progress or (lambda _done, _total: None))
    outcome = run_job(job, listener, workers=workers, scheduler=scheduler)
    listener.finished(outcome)
    return list(outcome.scores)


def run_job(
    job: Job,
    listener: Listener | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Outcome:
    with choose_cluster(workers, scheduler) or nullcontext() as cluster:
        return run_on(cluster, job, listener or Listener())


def run_on(cluster: Cluster | None, job: Job, listener: Listener) -> Outcome:
    try:
        with Pipeline(job, cluster.check_memory if cluster else None) as pipeline:
            if job.settings.max_memory:
                pipeline.sample_memory_needs()
            _choose_crf(pipeline)
            with pipeline.writer() as writer, write_errors(pipeline.target):
                tally = _write(pipeline, writer, cluster, listener)
            return pipeline.outcome(tally)
    except MemoryError as error:
        raise DenoiseError(
            f"{job.input}: memory ran out; close other programs, or use --preset fast"
        ) from error


def dry_run(job: Job, *, workers: int | None = None, scheduler: str | None = None) -> Start:
    """Make every check and give every warning that comes before the work, and write nothing."""
    cluster = choose_cluster(workers, scheduler)
    with Pipeline(job, cluster.check_memory if cluster else None) as pipeline:
        pipeline.check_places()
        _check_inputs(pipeline, cluster)
        pipeline.sample_memory_needs()
        return pipeline.announce(Listener())


def _choose_crf(pipeline: Pipeline) -> None:
    """A job that is resumed keeps its crf, even if this release or processor would differ."""
    if not (codec := pipeline.codec_without_crf):
        return
    from videodenoise.jobs.default_crf import default_crf  # a Y4M job never loads FFmpeg

    pipeline.check_places()
    assert pipeline.target.path is not None
    stored = stored_crf(pipeline, folder_beside(pipeline.target.path))
    pipeline.use_crf(*stored or default_crf(pipeline, codec))


def _check_inputs(pipeline: Pipeline, cluster: Cluster | None) -> bool:
    """Refuse what cannot be done with them, and say whether one is a pipe."""
    source, reference = pipeline.source, pipeline.reference
    if reference:
        reference.check_length()
    ready_to_seek(source, pipeline.job.trim)
    piped = not source.files or (reference is not None and not reference.source.files)
    if cluster and (piped or pipeline.target.is_stream):
        raise UsageError(
            "workers cannot share a pipe; name files, or leave out --workers and --scheduler"
        )
    return piped


def _write(
    pipeline: Pipeline, writer: Writer, cluster: Cluster | None, listener: Listener
) -> Tally:
    piped, workspace = _check_inputs(pipeline, cluster), writer.workspace
    can_resume = not (piped or pipeline.job.transform or pipeline.job.compose)
    needs_store = cluster or pipeline.sidecars or _may_be_long(pipeline)
    if not (can_resume and workspace and (needs_store or has_segments(workspace.folder))):
        pipeline.announce(listener)
        with _reporting_changed_inputs(pipeline):
            tally = _assemble(pipeline, [Gap(None, None)], None, writer, listener)
            writer.finish(tally.reached_end)  # first, since no later run could finish it
        pipeline.write_sidecars(tally)
        return tally
    try:
        with write_errors(pipeline.target), _reporting_changed_inputs(pipeline):
            store = open_store(pipeline, workspace.folder)
            tally = _write_in_segments(pipeline, writer, store, cluster, listener)
            # The output is named last, so that where it exists, all that was asked for does.
            pipeline.write_sidecars(tally)
            writer.finish(tally.reached_end)
            return tally
    except BaseException as error:
        workspace.keep = True  # in case the folder cannot be read either
        with suppress(OSError):
            workspace.keep = has_segments(workspace.folder)
        if workspace.keep:
            error.add_note("(The finished segments are kept, and the same command carries on.)")
        raise


@contextmanager
def _reporting_changed_inputs(pipeline: Pipeline) -> Iterator[None]:
    """An input that was moved or rewritten can make anything fail, and is then the cause."""
    try:
        yield
    except (OSError, DenoiseError):
        pipeline.check_inputs_unchanged()
        raise


def _may_be_long(pipeline: Pipeline) -> bool:
    """A header's duration is no promise: recordings get joined, and frame rates vary."""
    clip = pipeline.source.clip
    bounds = [pipeline.span.frames, clip.frames if clip.counted or clip.indexed else None]
    if clip.counted:
        bounds.append(pipeline.frames)
    return all(bound is None or bound > segmenter.MAX_LOST_FRAMES for bound in bounds)


def _write_in_segments(
    pipeline: Pipeline, writer: Writer, store: Store, cluster: Cluster | None, listener: Listener
) -> Tally:
    source, name = pipeline.source, pipeline.target.name
    with closing(pipeline.target.encoder()) as encoder:
        header = zlib.crc32(encoder.header)
    parts, unusable = store.parts(header)
    if unusable:
        pipeline.warn(f"{name}: damaged segments of an earlier run are done again ({unusable})")
    resumed = sum(part.tally.frames for part in parts if isinstance(part, Segment))
    if resumed:
        _log.warning(f"Resuming {name}: {resumed} frames were finished by an earlier run")
        source.check_clock()
    if not any(isinstance(part, Gap) for part in parts):
        cluster = None
    if cluster:
        cluster.size()  # a wrong address is an error before the work starts
    pipeline.announce(listener, resumed)
    if cluster:
        with closing(source.pictures(pipeline.job.trim)) as pictures:
            pipeline.steering.inspect(pictures)
        cluster.fill(pipeline, parts, store, listener)
        listener.joining()
        parts, unusable = store.parts(header)
        if unusable:
            pipeline.warn(
                f"{name}: segments that came back damaged are done again here ({unusable})"
            )
    return _assemble(pipeline, parts, store, writer, listener)


def _assemble(
    pipeline: Pipeline,
    parts: Sequence[Segment | Gap],
    store: Store | None,
    writer: Writer,
    listener: Listener,
) -> Tally:
    """Write the job in order: a finished segment is copied, and a gap is filled on the spot."""
    tally, whole = Tally(), pipeline.span
    for part in parts:
        if isinstance(part, Segment):
            writer.write(part.packets())
            tally.extend(part.tally)
            continue
        start = whole.start if part.start is None else part.start
        left = None if whole.frames is None else whole.frames - tally.frames
        span = Span(start, whole.end if part.end is None else part.end, left)
        piece = Piece(part, span, tally.frames, pipeline.position(start))
        tally.extend(fill(pipeline, piece, store, writer, listener))
    if not tally.frames:
        if store:
            store.clear()
        raise pipeline.source.no_frames(pipeline.job.trim)
    pipeline.check_inputs_unchanged()
    pipeline.warn_of_findings(tally)
    return tally
