"""Running several denoisers on one input, and scoring and timing each."""

import itertools
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

from videodenoise.commands.lineup import Contender
from videodenoise.engine.stream import denoise_planes, plan
from videodenoise.errors import UsageError
from videodenoise.frame import Denoised, Planes
from videodenoise.jobs.memory import check_memory
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.reference.reader import Reference
from videodenoise.media.source import Source
from videodenoise.noise.profile import NoiseProfile, average
from videodenoise.progress import Track, tracked, untracked
from videodenoise.quality.scores import FrameScore, score_frame
from videodenoise.report.formats import claim_report, needs_snapshot, write_report
from videodenoise.report.results import Report, Run, Snapshot

# Results wait until they hold this many pixels and are then scored with the clock stopped. Scoring
# frame by frame would run beside the denoiser, and disturb its time.
_BATCH_PIXELS = 30_000_000
# A corner of the first frames is denoised beforehand, so that compiling is not timed.
_WARM_UP_FRAMES, _WARM_UP_SIDE = 3, 64
_MOST_PROFILES = 500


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
        inputs = [file for each in sources for file in each.files]
        path = claim_report(report, has_reference=bool(truth), overwrite=overwrite, others=inputs)
        trial = _Trial(source, truth, trim, bool(path and needs_snapshot(path)), track)
        runs = [trial.run(contender) for contender in contenders]
    if path:
        write_report(path, Report(source.name, runs, truth.source.name if truth else None))
    return runs


@dataclass
class _Tally:
    """A run's scores so far, its noise, and the frame nearest to the one that is to be shown."""

    clip: Clip
    shown_frame: int | None
    scores: list[FrameScore] = field(default_factory=list)
    profiles: list[NoiseProfile] = field(default_factory=list)
    snapshot: Snapshot | None = None

    def add(self, picture: Picture, clean: Planes, result: Denoised) -> None:
        index, layout = len(self.scores), self.clip.layout
        score = FrameScore(index)
        if clean:
            score = score_frame(index, result.planes, clean, layout, noisy=picture.planes)
        seconds = self.clip.seconds(picture.pts)
        self.scores.append(replace(score, sigma=result.noise.sigma, time=seconds))
        if index % (1 + (self.clip.frames or 0) // _MOST_PROFILES) == 0:
            self.profiles.append(result.noise)
        if self.shown_frame is not None and index <= self.shown_frame:
            self.snapshot = Snapshot(index, picture.planes, result, layout, self.clip.look)


@dataclass(frozen=True)
class _Trial:
    source: Source
    reference: Reference | None
    trim: Trim
    shows_a_frame: bool
    track: Track

    def run(self, contender: Contender) -> Run:
        clip = self.source.clip
        total = clip.frames_in(self.trim)
        tally = _Tally(clip, (total or 0) // 2 if self.shows_a_frame else None)
        self._warm_up(contender)
        seconds, size = 0.0, max(1, _BATCH_PIXELS // (clip.width * clip.height))
        with ExitStack() as stack:
            results = tracked(self._results(contender, stack), self.track, contender.label, total)
            while True:
                start = time.perf_counter()
                batch = list(itertools.islice(results, size))
                seconds += time.perf_counter() - start
                if not batch:
                    break
                for item in batch:
                    tally.add(*item)
        in_effect, noise = plan(contender.settings).in_effect, average(tally.profiles)
        return Run(contender.label, tally.scores, in_effect, seconds, noise, tally.snapshot)

    def _pairs(self, stack: ExitStack) -> Iterator[tuple[Picture, Planes]]:
        pictures = stack.enter_context(closing(self.source.pictures(self.trim)))
        if self.reference is None:
            return ((picture, ()) for picture in pictures)
        return stack.enter_context(closing(self.reference.paired(pictures)))

    def _results(
        self, contender: Contender, stack: ExitStack
    ) -> Iterator[tuple[Picture, Planes, Denoised]]:
        waiting: deque[tuple[Picture, Planes]] = deque()

        def frames() -> Iterator[Planes]:
            with ExitStack() as reading:  # closed by the thread that reads
                for pair in self._pairs(reading):
                    waiting.append(pair)
                    yield pair[0].planes

        def truths() -> Iterator[Planes]:
            with ExitStack() as reading:
                yield from (clean for _, clean in self._pairs(reading))

        layout, shows = self.source.clip.layout, self.shows_a_frame
        stream = denoise_planes(
            frames(), layout, contender.settings, reference=truths(), map_steps=shows
        )
        for result in stack.enter_context(closing(stream)):
            yield *waiting.popleft(), result

    def _warm_up(self, contender: Contender) -> None:
        with closing(self.source.pictures(self.trim)) as pictures:
            corners = [_corner(p.planes) for p in itertools.islice(pictures, _WARM_UP_FRAMES)]
        layout, shows = self.source.clip.layout, self.shows_a_frame
        list(
            denoise_planes(corners, layout, contender.settings, reference=corners, map_steps=shows)
        )


def _corner(planes: Planes) -> Planes:
    height, width = planes[0].shape
    rows, columns = min(1, _WARM_UP_SIDE / height), min(1, _WARM_UP_SIDE / width)
    return tuple(
        plane[: round(plane.shape[0] * rows), : round(plane.shape[1] * columns)].copy()
        for plane in planes
    )
