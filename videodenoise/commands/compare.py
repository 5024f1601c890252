"""Running several denoisers on one input, and scoring and timing each."""

import functools
import itertools
import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from videodenoise.commands.lineup import Contender
from videodenoise.engine.stream import denoise_planes, plan
from videodenoise.errors import UsageError
from videodenoise.frame import Planes
from videodenoise.jobs.driver import Driver
from videodenoise.jobs.memory import check_memory
from videodenoise.jobs.pipeline import sigma_warning
from videodenoise.jobs.spec import Job
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Span
from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.reference.reader import Reference
from videodenoise.progress import Track, tracked, untracked
from videodenoise.report.formats import claim_report, write_report
from videodenoise.report.results import Report, Run

_log = logging.getLogger("videodenoise")

# Results wait until they hold this many pixels and are then scored with the clock stopped. Scoring
# frame by frame would run beside the denoiser, and disturb its time.
_BATCH_PIXELS = 30_000_000
# A corner of the first frames is denoised beforehand, so that compiling is not timed.
_WARM_UP_FRAMES, _WARM_UP_SIDE = 3, 64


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
    """Denoise the trim, as a clip of its own, with each contender's settings."""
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
    seconds, size = 0.0, max(1, _BATCH_PIXELS // (clip.width * clip.height))
    position = driver.position(clip.span(job.trim).start)
    filtered = driver.filtered(driver.source.pictures(job.trim), 0, Span(), position)
    with closing(filtered), driver.beside(position) as reference_of:
        results = tracked(filtered, track, label, driver.frames)
        while True:
            start = time.perf_counter()
            batch = list(itertools.islice(results, size))
            seconds += time.perf_counter() - start
            if not batch:
                break
            for noisy, result in batch:
                tally.note(clip, *driver.scored(tally.frames, noisy, result, reference_of(noisy)))
    in_effect = plan(job.settings).in_effect
    return Run(label, tally.scores, in_effect, seconds, tally.noise, driver.snapshot)


def _warm_up(driver: Driver) -> None:
    with closing(driver.source.pictures(driver.job.trim)) as pictures:
        corners = [_corner(p.planes) for p in itertools.islice(pictures, _WARM_UP_FRAMES)]
    layout, settings = driver.source.clip.layout, driver.job.settings
    list(denoise_planes(corners, layout, settings, reference=corners, map_steps=driver.shows))


def _corner(planes: Planes) -> Planes:
    height, width = planes[0].shape
    rows, columns = min(1, _WARM_UP_SIDE / height), min(1, _WARM_UP_SIDE / width)
    return tuple(
        plane[: round(plane.shape[0] * rows), : round(plane.shape[1] * columns)].copy()
        for plane in planes
    )
