"""A job with its files open: the checks before the work, and the report after it."""

import os
import time
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from videodenoise.atomic_write import check_destination
from videodenoise.engine.plan import Plan
from videodenoise.engine.sigma_units import units_warning
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.frame import WHITE
from videodenoise.jobs.driver import Driver
from videodenoise.jobs.fingerprint import WatchedInput, stamp, total_size
from videodenoise.jobs.grain_table import GrainTable
from videodenoise.jobs.memory import Forecast, MemoryCheck, process_check
from videodenoise.jobs.spec import Job, Listener, Outcome, Start
from videodenoise.jobs.steering import open_input
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Picture, Span
from videodenoise.media.options import Encoding, Trim, parse_rate
from videodenoise.media.read.reference.reader import Reference
from videodenoise.media.source import Source
from videodenoise.media.write.encoding.depth import plan_at_depth
from videodenoise.media.write.outputs import plan_output
from videodenoise.media.write.target import Target
from videodenoise.media.write.workspace import folder_beside
from videodenoise.media.write.writer import Writer
from videodenoise.noise.photons import rounding_warning
from videodenoise.report.formats import check_report, write_report
from videodenoise.report.results import Report, Run, Snapshot
from videodenoise.settings import Settings

if TYPE_CHECKING:
    from videodenoise.media.write.encoding.codecs import Codec


class Pipeline(Driver, AbstractContextManager["Pipeline"]):
    """A job with its files open and its output's format settled. Nothing is written yet."""

    def __init__(self, job: Job, check_memory: MemoryCheck | None = None) -> None:
        self.job = job
        self._check_memory = check_memory or process_check()
        self.plan = Plan((), {}) if job.transform else plan(job.settings)
        self.report = None if job.report is None else Path(job.report)
        self._start_time = time.perf_counter()
        if self.report:
            check_report(
                self.report, has_reference=job.reference is not None, repairs=job.settings.repairs
            )
        if self.plan.needs_reference and job.reference is None:
            raise UsageError(
                f"{job.settings.method} with these settings is an oracle; add --reference"
            )
        with ExitStack() as stack:
            source = stack.enter_context(open_input(job.input, job.settings))
            self._inputs = [WatchedInput(source.name, source.files)]
            if job.encoding.fps:
                source.set_rate(parse_rate(job.encoding.fps))
            self.target = _planned(job.output, source, job.encoding, job.trim)
            in_floats = bool(job.encoding.as_float or self.target.source.depth)
            holds_input = any((job.reference, job.report, job.compose, job.grain_table))
            encoder_bytes = self.target.encoder_memory
            self._set_forecast(
                Forecast(source, job.settings, encoder_bytes, in_floats, holds_input)
            )
            plain = job.reference is None and not (job.transform or job.compose)
            self.target.take_layers(denoised=plain and job.trim.whole)
            self.depth = self.target.source.depth
            if job.grain_table is not None:
                self.grain_table = GrainTable(Path(job.grain_table), source, self.target)
            reference = None
            if job.reference is not None:
                reference = stack.enter_context(Reference(job.reference, source, job.trim))
                self._inputs.append(WatchedInput(reference.source.name, reference.source.files))
            super().__init__(job, source, reference)
            self._inputs.append(WatchedInput("the mask", self.steering.files))
            self._resources = stack.pop_all()
        self.span = source.clip.span(job.trim)
        self.asked_codec = self.target.codec  # as the options make it, but for the encoder's
        if job.encoding.options and (choice := getattr(self.target, "choice", None)):
            self.asked_codec = choice.codec.quality(replace(job.encoding, options={}))
        self.chosen_crf: float | None = None
        self.picture_crf: float | None = None  # the lower one, where the size limit raised it

    def _set_forecast(self, forecast: Forecast) -> None:
        self.forecast = forecast
        if not self.job.transform:
            self._check_memory(forecast)

    def sample_memory_needs(self) -> None:
        """Look through the footage for what the first frame does not show."""
        self._set_forecast(self.forecast.sampled(self.span, self.frames))

    def on_read(self, picture: Picture, frames_read: int, frames_waiting: int) -> None:
        """A job stops before it outgrows its memory, where footage asks for more than foreseen."""
        forecast = self.forecast.after(picture, frames_read, frames_waiting)
        if forecast is not self.forecast:
            self._set_forecast(forecast)

    @property
    def sidecars(self) -> list[Path]:
        """The files that are asked for beside the output."""
        return [Path(name) for name in (self.job.report, self.job.grain_table) if name is not None]

    def check_inputs_unchanged(self, *, sequences_too: bool = True) -> None:
        """Checking a sequence of files is slow, at a system call for each."""
        for watched in self._inputs:
            if sequences_too or len(watched.files) == 1:
                watched.check_unchanged()

    @property
    def codec_without_crf(self) -> "Codec | None":
        """The output's, where its crf is still to be chosen to suit a compressed source."""
        job, encoding, choice = self.job, self.job.encoding, getattr(self.target, "choice", None)
        if choice is None or job.transform or job.compose or self.chosen_crf is not None:
            return None
        from videodenoise.media.read.video import VideoFile  # a Y4M job never loads FFmpeg
        from videodenoise.media.write.encoding.codecs import rate_options

        is_set = encoding.lossless or encoding.crf is not None or rate_options(encoding)
        is_open = not is_set and choice.codec.crf is not None
        return choice.codec if is_open and isinstance(self.source, VideoFile) else None

    def use_crf(self, crf: float, picture_crf: float | None = None) -> None:
        codec = self.codec_without_crf
        assert codec is not None
        encoding = replace(self.job.encoding, codec=codec.name, crf=crf)
        self.target = _planned(self.target.path, self.source, encoding, self.job.trim)
        self.chosen_crf, self.picture_crf = crf, picture_crf

    def writer(self) -> Writer:
        """Check the other files' places, and give what will write the output."""
        overwrite, keep_times = self.job.overwrite, self.job.encoding.keep_times
        others = self._check_other_places()
        return Writer(self.target, overwrite=overwrite, others=others, keep_times=keep_times)

    def check_places(self) -> None:
        """Refuse a report, a grain table or an output that could not be written."""
        self.target.check(overwrite=self.job.overwrite, others=self._check_other_places())

    def _check_other_places(self) -> list[Path]:
        """Return the files of the reference and the mask, which no output may replace either."""
        others = [*(self.reference.source.files if self.reference else ()), *self.steering.files]
        kept = [*self.source.files, *others, self.target.path]
        for path in self.sidecars:
            is_ours = os.path.isfile(path) and os.path.exists(self._receipt(path))
            check_destination(path, overwrite=self.job.overwrite or is_ours, others=kept)
            kept.append(path)
        return others

    def _receipt(self, sidecar: Path) -> Path:
        """An empty file that says that an unfinished run wrote the sidecar as it now is."""
        return folder_beside(self.target.path or sidecar) / f"{stamp([sidecar])}.written"

    def _leave_receipt(self, sidecar: Path) -> None:
        with suppress(OSError):  # without one, the next run asks for --overwrite
            self._receipt(sidecar).touch()

    def announce(self, listener: Listener, resumed: int = 0) -> Start:
        source, target, in_effect = self.source, self.target, self.plan.in_effect
        sigma = sigma_warning(source, self.job.settings)
        for warning in (*losses_warning(target), *sigma, *source.notes):
            self.warn(warning)
        codec = target.codec
        if pending := self.codec_without_crf:
            codec = f"{pending.label}, at a crf to suit the source"
        codec += f", {self.depth}-bit" if self.depth else ""
        facts = self.frames, source.clip.description, codec, in_effect, resumed
        peaks = source.clip.layout.peak, self.forecast.peak_bytes
        self._start = Start(source.name, target.name, *facts, *peaks)
        listener.started(self._start)
        return self._start

    def warn_of_findings(self, tally: Tally) -> None:
        source, target, noise = self.source, self.target, tally.noise
        for warning in tally.warnings(source.name, target.source.clip, target.keeps_sizes):
            self.warn(warning)
        if noise and (written := target.source.clip).format.kind != "f":
            remedy = "add --float to write a TIFF of floats"
            if rounding := rounding_warning(noise.planes[0], written.layout.peak, remedy):
                self.warn(f"{source.name}: {rounding}")

    def write_sidecars(self, tally: Tally) -> None:
        if self.grain_table:
            self.grain_table.write(tally)
            self._leave_receipt(self.grain_table.path)
        if self.report:
            seconds, in_effect = time.perf_counter() - self._start_time, self.plan.in_effect
            snapshot = self._final_snapshot(tally) if self.takes_snapshot else None
            run = Run(
                self.job.settings.method, tally.scores, in_effect, seconds, tally.noise, snapshot
            )
            reference = self.reference.source.name if self.reference else None
            report = Report(self.source.name, [run], reference, self.target.name, self.warnings)
            write_report(self.report, report)
            self._leave_receipt(self.report)

    def outcome(self, tally: Tally) -> Outcome:
        return Outcome(
            **vars(replace(self._start, frames=tally.frames)),
            missing=tally.counts["missing"],
            seconds=time.perf_counter() - self._start_time,
            scores=tally.scores,
            noise=tally.noise,
            warnings=tuple(self.warnings),
            grain=self.grain_table.entries if self.grain_table else (),
            picture_crf=self.picture_crf,
            svt_av1_options=self.grain_table.svt_av1_options if self.grain_table else "",
            input_bytes=total_size(self.source.files),
            output_bytes=total_size([self.target.path] if self.target.path else []),
        )

    def _final_snapshot(self, tally: Tally) -> Snapshot | None:
        """Where other runs or machines did every frame, the middle one is denoised again."""
        if self.snapshot is None:
            middle = tally.scores[tally.frames // 2]
            pts = self.source.clip.pts_at(middle.time or 0)
            list(self.run(Span(pts, frames=1), middle.frame, self.position(pts)))
        return self.snapshot

    def __exit__(self, *_: object) -> None:
        self._resources.close()


def _planned(
    name: str | os.PathLike[str] | None, source: Source, encoding: Encoding, trim: Trim
) -> Target:
    return plan_at_depth(partial(plan_output, name, encoding=encoding, trim=trim), source, encoding)


def losses_warning(target: Target) -> list[str]:
    """One line that names all that the output will not keep, or none."""
    return [f"{target.name} will not keep: {'; '.join(target.losses)}"] if target.losses else []


def sigma_warning(source: Source, settings: Settings) -> list[str]:
    """One line on a sigma that seems to be in the data's native units, or none."""
    layout = source.clip.layout
    if not (settings.sigma and source.files) or layout.peak == WHITE:
        return []
    with closing(source.pictures()) as pictures:
        warning = units_warning(settings.sigma, next(pictures).planes, layout)
    return [f"{source.name}: {warning}"] if warning else []


def ready_to_seek(source: Source, trim: Trim) -> None:
    """Make seeking to the trim exact, and refuse now one that starts past the end."""
    if not trim.start:
        return
    if source.clock_may_jump:  # only reading such a stream through shows whether it does
        source.check_clock()
    if (duration := source.clip.duration) is not None and trim.start >= duration:
        with closing(source.pictures(trim)) as pictures:
            next(pictures)
