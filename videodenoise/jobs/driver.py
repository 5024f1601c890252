"""Decoding, denoising and scoring a span of an open input. Every command goes through this."""

import logging
import math
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from pathlib import Path

from videodenoise.colour import in_floats
from videodenoise.compute.pairing import paired
from videodenoise.compute.threads import ahead
from videodenoise.engine.stream import margin, plan
from videodenoise.frame import Denoised, Planes
from videodenoise.jobs.grain_table import GrainTable
from videodenoise.jobs.spec import Job
from videodenoise.jobs.steering import Steering
from videodenoise.jobs.tally import Finished
from videodenoise.media.clip import Picture, Span
from videodenoise.media.read.reference.reader import Reference
from videodenoise.media.source import Pictures, Source, each_series
from videodenoise.media.write.encoding.depth import requantised
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.quality.scores import FrameScore, score_frame
from videodenoise.report.formats import needs_snapshot
from videodenoise.report.results import Snapshot

_log = logging.getLogger("videodenoise")

# Enough to ride out a key frame that is slow to decode or encode.
_QUEUE_FRAMES = 2
# A larger frame takes so long to denoise that one in hand is enough.
_MAX_QUEUED_PIXELS = 1920 * 1088
# The frame that a report shows where the length is unknown: far enough in to have neighbours.
_DEFAULT_SNAPSHOT_FRAME = 12
_UNMEASURED = NoiseProfile((PlaneNoise(0.0),))


class _Abandoned(Exception):
    """Unwinds a filter whose results nobody is waiting for."""


class Driver:
    depth: int | None = None  # bits to which the engine's unrounded results are quantised
    grain_table: GrainTable | None = None

    def __init__(self, job: Job, source: Source, reference: Reference | None) -> None:
        self.job, self.source, self.reference = job, source, reference
        self.frames = source.clip.frames_in(job.trim)  # an estimate
        self.takes_snapshot = job.report is not None and needs_snapshot(Path(job.report))
        self.snapshot: Snapshot | None = None
        is_large = source.clip.width * source.clip.height > _MAX_QUEUED_PIXELS
        self._queue = 1 if is_large else _QUEUE_FRAMES
        self._is_oracle = plan(job.settings).needs_reference
        self.warnings: list[str] = []
        self.steering = Steering(source, job.settings, self.warn)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        _log.warning(message)

    def run(self, span: Span, first: int, position: int | None) -> Generator[Finished, None, None]:
        """A span's frames exactly as the whole job gives them, numbered from `first`.

        `position` is where the span starts in the reference. Decoding, the filter and the caller
        each have a thread.
        """
        lead_in = 0 if self.job.transform else margin(self.job.settings)
        lead, pictures = self.source.seek(span.start, lead_in)
        abandoned = threading.Event()
        results = ahead(self.filtered(pictures, lead, span, position, abandoned), self._queue)
        try:
            with closing(results), self.beside(position) as reference_of:
                for number, (picture, result) in enumerate(results, first):
                    yield self.scored(number, picture, result, reference_of(picture))
        finally:
            abandoned.set()

    def filtered(
        self,
        pictures: Pictures,
        lead: int,
        span: Span,
        position: int | None,
        abandoned: threading.Event | None = None,
    ) -> Generator[tuple[Picture, Denoised], None, None]:
        """The filter gets `lead` pictures ahead of the span, and all that it asks for beyond."""
        job, source, reference = self.job, self.source, self.reference
        length, taken = math.inf, 0
        needs_input = self.takes_snapshot or self.reference or job.compose or self.grain_table

        def read() -> Iterator[Picture]:
            nonlocal length
            with closing(ahead(pictures, self._queue)) as decoded:
                for index, picture in enumerate(decoded, -lead):
                    if abandoned and abandoned.is_set():
                        raise _Abandoned
                    if index >= 0 and span.is_over(picture, index):
                        length = min(length, index)
                    self.on_read(picture, lead + index + 1, index + 1 - taken)
                    yield picture

        def apply(fed: Iterator[Picture]) -> Iterator[Denoised]:
            unrounded = bool(job.encoding.as_float or self.depth)
            if transform := job.transform:
                series = (
                    transform((in_floats(p.planes) if unrounded else p.planes for p in run), layout)
                    for _, layout, run in each_series(fed, source)
                )
                return (Denoised(planes, _UNMEASURED) for each in series for planes in each)
            truth = reference.planes(position, lead) if reference and self._is_oracle else None
            return self.steering.denoise(
                fed,
                lead,
                truth,
                map_steps=self.takes_snapshot,
                keep_osa=reference is not None,
                unrounded=unrounded,
            )

        pairs = paired(read(), apply, lead, lambda p: p if needs_input else replace(p, planes=()))
        with closing(pairs):
            for taken, pair in enumerate(pairs, 1):
                if taken <= length:
                    yield pair
                if taken >= length:
                    return

    def on_read(self, picture: Picture, frames_read: int, frames_waiting: int) -> None:
        """Called before the filter gets a picture. Those that wait have no result yet."""

    def scored(self, number: int, picture: Picture, result: Denoised, truth: Planes) -> Finished:
        clip, noisy, planes = self.source.clip_at(picture.pts), picture.planes, result.planes
        score = FrameScore(number)
        if truth:
            score = score_frame(
                number, planes, truth, clip.layout, noisy=noisy, osa=result.osa_planes
            )
        time = self.source.clip.seconds(picture.pts)
        score = replace(score, sigma=float(result.noise.sigma), time=time)
        score = replace(score, repaired=result.repairs.share, gain=result.repairs.gain)
        shown = _DEFAULT_SNAPSHOT_FRAME if self.frames is None else self.frames // 2
        if self.takes_snapshot and (number <= shown or self.snapshot is None):
            self.snapshot = Snapshot(number, noisy, result, clip.layout, clip.look)
        grain = self.grain_table.measure(noisy, planes) if self.grain_table else None
        if self.job.compose:
            planes = self.job.compose(noisy, result, clip)
        if self.depth:
            planes = requantised(planes, clip, self.depth)
        return Finished(replace(picture, planes=planes), score, result.noise, grain)

    def beside(self, position: int | None) -> AbstractContextManager[Callable[[Picture], Planes]]:
        return self.reference.beside(position) if self.reference else nullcontext(lambda _: ())

    def position(self, pts: int | None) -> int | None:
        """Where an input timestamp lies in the reference."""
        return self.reference.position(pts) if self.reference else None
