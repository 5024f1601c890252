"""One file in, one file out: reader -> denoiser -> scores and encoder.

`jobs` drives a Pipeline over a whole file or over segments of it.
"""

import logging
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Self

from videodenoise.atomic_write import check_destination
from videodenoise.engine.stream import denoise_planes, margin, plan
from videodenoise.errors import UsageError
from videodenoise.frame import Denoised, Layout, Planes
from videodenoise.jobs.flow import through
from videodenoise.jobs.memory import check_memory
from videodenoise.jobs.spec import Job, Listener, Outcome, Start
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Picture, Span
from videodenoise.media.options import AUTOMATIC, WHOLE, Encoding, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.reference.reader import Reference
from videodenoise.media.source import Source
from videodenoise.media.write.outputs import plan_output
from videodenoise.media.write.target import Target
from videodenoise.media.write.writer import Writer, write_errors
from videodenoise.noise.profile import NoiseProfile
from videodenoise.quality.scores import FrameScore, score_frame
from videodenoise.report.formats import check_report, needs_snapshot, write_report
from videodenoise.report.results import Report, Run, Snapshot

_log = logging.getLogger("videodenoise")

# The frame that a report shows where the length is unknown: far enough in to have neighbours.
_EARLY_FRAME = 12

Finished = tuple[Picture, FrameScore, NoiseProfile]
Name = str | os.PathLike[str]


class Pipeline:
    """A job with its files open and its output's format settled. Nothing is written yet."""

    def __init__(self, job: Job) -> None:
        self.job, self.plan = job, plan(job.settings)
        self.report = None if job.report is None else Path(job.report)
        self.warnings: list[str] = []
        self._began = time.perf_counter()
        self._snapshot: Snapshot | None = None
        if self.report:
            check_report(self.report, has_reference=job.reference is not None)
        if self.plan.needs_reference and job.reference is None:
            raise UsageError(
                f"{job.settings.method} with these settings is an oracle; add --reference"
            )
        with ExitStack() as stack:
            self.source = stack.enter_context(open_source(job.input))
            check_memory(self.source, job.settings)
            self.target = plan_output(job.output, self.source, job.encoding, job.trim)
            self.reference: Reference | None = None
            if job.reference is not None:
                self.reference = stack.enter_context(
                    Reference(job.reference, self.source, job.trim)
                )
            self._resources = stack.pop_all()
        self.span = self.source.clip.span(job.trim)
        self.frames = self.source.clip.frames_in(job.trim)  # an estimate

    def writer(self) -> Writer:
        """Check the report's place, and give what will write the output."""
        others = list(self.reference.source.files) if self.reference else []
        if self.report:
            kept = [*self.source.files, *others, self.target.path]
            check_destination(self.report, overwrite=self.job.overwrite, others=kept)
        return Writer(self.target, overwrite=self.job.overwrite, others=others)

    def announce(self, listener: Listener, resumed: int = 0) -> None:
        for warning in losses_warning(self.target):
            self.warn(warning)
        source, target = self.source, self.target
        listener.started(
            Start(
                source.name,
                target.name,
                self.frames,
                source.clip.description,
                target.codec,
                self.plan.in_effect,
                resumed,
            )
        )

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        _log.warning(message)

    def denoised(
        self, span: Span, first: int, position: int | None
    ) -> Generator[Finished, None, None]:
        """A span's frames exactly as the whole job gives them, numbered from `first`.

        `position` is where the span starts in the reference.
        """
        source, reference, layout = self.source, self.reference, self.source.clip.layout
        shows = self.report is not None and needs_snapshot(self.report)
        shown = _EARLY_FRAME if self.frames is None else self.frames // 2
        lead, pictures = source.seek(span.start, margin(self.job.settings))
        truth = (
            reference.planes(position, lead) if reference and self.plan.needs_reference else None
        )

        def denoise(frames: Iterator[Planes]) -> Iterator[Denoised]:
            settings = self.job.settings
            return denoise_planes(
                frames, layout, settings, lead=lead, reference=truth, map_steps=shows
            )

        with ExitStack() as stack:
            results = through(pictures, lead, span, denoise, keep_planes=shows or bool(reference))
            stack.enter_context(closing(results))
            clean = reference and stack.enter_context(closing(reference.beside(position)))
            for frame, (picture, result) in enumerate(results, first):
                sigma, seconds = float(result.noise.sigma), source.clip.seconds(picture.pts)
                score = FrameScore(frame, sigma=sigma, time=seconds)
                if clean:
                    score = score_frame(
                        frame,
                        result.planes,
                        clean.of(picture),
                        layout,
                        noisy=picture.planes,
                        sigma=sigma,
                        time=seconds,
                    )
                if shows and (frame <= shown or self._snapshot is None):
                    self._snapshot = Snapshot(
                        frame, picture.planes, result, layout, source.clip.look
                    )
                yield replace(picture, planes=result.planes), score, result.noise

    def position(self, pts: int | None) -> int | None:
        """Where an input timestamp lies in the reference."""
        return self.reference.position(pts) if self.reference else None

    def conclude(self, tally: Tally, resumed: int = 0) -> Outcome:
        """Say what was found on the way, and write the report."""
        source, target, in_effect = self.source, self.target, self.plan.in_effect
        for warning in tally.warnings(source.name, source.clip, target.keeps_sizes):
            self.warn(warning)
        seconds, noise = time.perf_counter() - self._began, tally.noise
        if self.report:
            snapshot = self._shown(tally) if needs_snapshot(self.report) else None
            run = Run(self.job.settings.method, tally.scores, in_effect, seconds, noise, snapshot)
            reference = self.reference.source.name if self.reference else None
            write_report(
                self.report, Report(source.name, [run], reference, target.name, self.warnings)
            )
        return Outcome(
            source.name,
            target.name,
            tally.frames,
            tally.missing,
            target.codec,
            seconds,
            tally.scores,
            noise,
            in_effect,
            resumed,
            tuple(self.warnings),
        )

    def _shown(self, tally: Tally) -> Snapshot | None:
        """Where other runs or machines did every frame, the middle one is denoised again."""
        if self._snapshot is None:
            middle = tally.scores[tally.frames // 2]
            pts = self.source.clip.pts_at(middle.time or 0)
            list(self.denoised(Span(pts, frames=1), middle.frame, self.position(pts)))
        return self._snapshot

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()


def losses_warning(target: Target) -> list[str]:
    """One line that names all that the output will not keep, or none."""
    if not target.losses:
        return []
    return [f"{target.name} will not keep: {'; '.join(target.losses)}"]


def ready_to_seek(source: Source, trim: Trim) -> None:
    """Make seeking to the trim exact, and refuse now one that starts past the end."""
    if not trim.start:
        return
    if source.clock_may_jump:  # only reading such a stream through shows whether it does
        source.check_clock()
    if (duration := source.clip.duration) is not None and trim.start >= duration:
        with closing(source.pictures(trim)) as pictures:
            next(pictures)


def transform_file(
    input: Name,
    output: Name | None,
    transform: Callable[[Iterator[Planes], Layout, int], Iterator[Planes]],
    *,
    trim: Trim = WHOLE,
    encoding: Encoding = AUTOMATIC,
    overwrite: bool = False,
    lead: int = 0,
    others: Iterable[Name | None] = (),
    listener: Listener | None = None,
) -> Outcome:
    """Write a file with other planes and all else kept.

    `transform` is given the frames, their layout, and how many of them (up to `lead`) precede the
    trim. It yields planes of the same shapes for each of the rest. `others` are never replaced.
    """
    began, listener, tally = time.perf_counter(), listener or Listener(), Tally()
    with open_source(input) as source, ExitStack() as stack:
        clip, target = source.clip, plan_output(output, source, encoding, trim)
        ready_to_seek(source, trim)
        kept = [Path(other) for other in others if other is not None]
        writer = stack.enter_context(Writer(target, overwrite=overwrite, others=kept))
        warnings = losses_warning(target)
        for warning in warnings:
            _log.warning(warning)
        listener.started(
            Start(source.name, target.name, clip.frames_in(trim), clip.description, target.codec)
        )
        span = clip.span(trim)
        fed, pictures = source.seek(span.start, lead)
        results = through(pictures, fed, span, lambda frames: transform(frames, clip.layout, fed))
        with write_errors(target), closing(results), closing(target.encoder()) as encoder:
            for old, planes in results:
                picture = replace(old, planes=planes)
                writer.write(encoder.encode(picture), encoder)
                score = FrameScore(tally.frames, time=clip.seconds(picture.pts))
                tally.note(clip, picture, score, None)
                listener.scored(score)
            if not tally.frames:
                raise source.no_frames(trim)
            writer.write(encoder.flush(), encoder)
            writer.finish(tally.reached_end)
    for warning in (found := tally.warnings(source.name, clip, target.keeps_sizes)):
        _log.warning(warning)
    seconds = time.perf_counter() - began
    counts = tally.frames, tally.missing
    return Outcome(
        source.name, target.name, *counts, target.codec, seconds, warnings=warnings + found
    )
