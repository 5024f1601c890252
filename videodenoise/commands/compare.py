"""Running several denoisers on one input, and scoring and timing each."""

import functools
import itertools
import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from videodenoise.commands.lineup import Contender
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.jobs.driver import Driver
from videodenoise.jobs.memory import check_memory
from videodenoise.jobs.pipeline import sigma_warning
from videodenoise.jobs.spec import Job
from videodenoise.jobs.steering import Steering
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Span
from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.reference.reader import Reference
from videodenoise.progress import Track, tracked, untracked
from videodenoise.report.formats import claim_report, write_report
from videodenoise.report.results import Report, Run
from videodenoise.settings import Rectangle

_log = logging.getLogger("videodenoise")

# Results are scored in batches with the clock stopped, or scoring would run beside the denoiser.
_BATCH_PIXELS = 30_000_000
_WARM_UP_FRAMES = 3
_WARM_UP_SIDE = 64


def compare_file(
    name: str,
    contenders: Sequence[Contender],
    *,
    reference: str | None = None,
    trim: Trim = WHOLE,
    report: str | None = None,
    overwrite: bool = False,
    track: Track = untracked,
) -> list[Run]:
    """Denoise the trim, as a separate clip, with each contender's settings."""
    with ExitStack() as stack:
        source = stack.enter_context(open_source(name))
        truth = None
        if reference is not None:
            truth = stack.enter_context(Reference(reference, source, trim))
        sources = [source, truth.source] if truth else [source]
        for each in sources:
            if not each.files:
                raise UsageError(f"{each.name}: a pipe cannot be read for each run; save it first")
        for contender in contenders:
            check_memory(source, contender.settings)
            if plan(contender.settings).needs_reference and not truth:
                raise UsageError(f"{contender.label} is an oracle; add --reference CLEAN")
        jobs = [Job(name, None, each.settings, report=report, trim=trim) for each in contenders]
        drivers = [Driver(job, source, truth) for job in jobs]
        inputs = [file for each in sources for file in each.files]
        inputs += [file for driver in drivers for file in driver.steering.files]
        repairs = any(each.settings.repairs for each in contenders)
        path = claim_report(
            report, has_reference=bool(truth), overwrite=overwrite, others=inputs, repairs=repairs
        )
        if truth:
            truth.check_length()
        warn_once, runs = functools.cache(_log.warning), []
        for warning in (line for job in jobs for line in sigma_warning(source, job.settings)):
            warn_once(warning)
        for contender, driver in zip(contenders, drivers, strict=True):
            driver.steering.warn = warn_once
            runs.append(_timed_run(contender.label, driver, track))
    if path:
        write_report(path, Report(source.name, runs, truth.source.name if truth else None))
    return runs


def _timed_run(label: str, driver: Driver, track: Track) -> Run:
    job, clip, tally = driver.job, driver.source.clip, Tally()
    _warm_up(driver)
    seconds, batch_frames = 0.0, max(1, _BATCH_PIXELS // (clip.width * clip.height))
    position = driver.position(clip.span(job.trim).start)
    filtered = driver.filtered(driver.source.pictures(job.trim), 0, Span(), position)
    with closing(filtered), driver.beside(position) as reference_of:
        results = tracked(filtered, track, label, driver.frames)
        while True:
            start = time.perf_counter()
            batch = list(itertools.islice(results, batch_frames))
            seconds += time.perf_counter() - start
            if not batch:
                break
            for noisy, result in batch:
                tally.record(clip, driver.scored(tally.frames, noisy, result, reference_of(noisy)))
    in_effect = plan(job.settings).in_effect
    return Run(label, tally.scores, in_effect, seconds, tally.noise, driver.snapshot)


def _warm_up(driver: Driver) -> None:
    """Denoise a corner of the first frames, so that compiling is not timed."""
    source = driver.source
    with closing(source.pictures(driver.job.trim)) as pictures:
        first = list(itertools.islice(pictures, _WARM_UP_FRAMES))
    side = min(_WARM_UP_SIDE, *first[0].size)
    settings = replace(driver.job.settings, region=Rectangle(0, 0, side, side), mask=None)
    steering = Steering(source, settings, warn=lambda _: None)
    list(steering.denoise(first, 0, (p.planes for p in first), map_steps=driver.takes_snapshot))
