"""One frame, denoised among its neighbours exactly as the full job does it."""

import functools
import itertools
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from videodenoise.atomic_write import check_destination, write_whole
from videodenoise.commands.preview.pace import SAMPLE_FRAMES, Results, endless_results, job_pace
from videodenoise.commands.preview.request import Preview, Request, clock_text
from videodenoise.engine.floats import ToFloats
from videodenoise.engine.stream import margin, plan
from videodenoise.errors import DenoiseError
from videodenoise.jobs.memory import check_memory
from videodenoise.jobs.pipeline import sigma_warning
from videodenoise.jobs.steering import Steering, open_input
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.source import Pictures, Source
from videodenoise.progress import Track
from videodenoise.quality.scores import FrameScore
from videodenoise.report.pictures import automatic_lift, png, views
from videodenoise.report.preview_mark import PREVIEW_SOFTWARE
from videodenoise.report.results import Snapshot
from videodenoise.report.sheet import preview_sheet
from videodenoise.settings import Settings

_log = logging.getLogger("videodenoise")


def preview_picture(
    name: str, output: Path, settings: Settings, request: Request, overwrite: bool, track: Track
) -> Preview:
    variants = {f"Strength {s:g}": replace(settings, strength=s) for s in request.strengths}
    variants = variants or {"After": settings}
    with open_input(name, settings) as source:
        clip = source.clip
        others = [*source.files, *Steering(source, settings).files]
        check_destination(output, overwrite=overwrite, others=others)
        request.check_view(clip)
        check_memory(source, settings)
        for warning in sigma_warning(source, settings):
            _log.warning(warning)
        chosen = _ChosenFrame(source, request, margin(settings))
        results, pace = [], None
        for label, variant in variants.items():
            track(label if request.strengths else "Denoising one frame", None)
            timed = clip.frames != 1 and pace is None
            snapshot, measured_pace = chosen.denoise(variant, timed)
            results.append((label, snapshot))
            pace = measured_pace if timed else pace
    title = "the picture" if clip.frames == 1 else f"the frame at {clock_text(chosen.seconds)}"
    first, lift = results[0][1], request.lift
    if lift is None:
        lift = automatic_lift(first.noisy, first.layout, first.look)
    if request.only:
        picture = getattr(views(first, request.mark, lift), request.only)
        picture = picture.repeat(request.zoom or 1, axis=0).repeat(request.zoom or 1, axis=1)
    else:
        caption = f"{title.capitalize()}, {clip.description}"
        picture = preview_sheet(caption, results, request.crop, request.mark, lift, request.zoom)
    write_whole(output, png(picture, PREVIEW_SOFTWARE))
    noise, repairs = first.denoised.noise, first.denoised.repairs
    return Preview(
        title,
        str(output),
        plan(settings).in_effect,
        noise,
        clip.layout.peak,
        clip.frames,
        pace,
        [FrameScore(0, repaired=repairs.share, gain=repairs.gain)],
        0 if request.only == "removed" else lift,
    )


class _ChosenFrame:
    """A frame of the source with the frames around it, to be denoised any number of times."""

    def __init__(self, source: Source, request: Request, margin_frames: int) -> None:
        self._source, self._margin = source, margin_frames
        self._start = request.start(source)
        self._is_guess = request.at is None and request.frame is None
        self._held: tuple[int, list[Picture]] | None = None
        if not source.files:  # a pipe is read once, so its frames are kept
            lead, pictures = self._seek()
            with closing(pictures):
                self._held = lead, list(itertools.islice(pictures, lead + 1 + margin_frames))
        self.seconds, self._warn_once = 0.0, functools.cache(_log.warning)

    def denoise(self, settings: Settings, timed: bool) -> tuple[Snapshot, float | None]:
        """The frame's result and, if `timed`, the seconds that each frame of a long job takes."""
        clip = self._source.clip
        feed = _Feed(*(self._held or self._seek()))
        layout = self._source.clip_at(clip.pts_at(self._start)).layout
        steering = Steering(self._source, settings, self._warn_once)
        with closing(steering.denoise(feed.pictures(), feed.lead)) as stream:
            result = next(stream, None)
            pace = None
            if result and timed:
                pace = job_pace(feed.while_full(stream, settings), self._source)
        if result is None or feed.chosen is None:
            if self._is_guess and self._start:  # the header promised more than the file holds
                self._start = Fraction(0)
                return self.denoise(settings, timed)
            raise _past_the_end(self._source.name, clip, self._start)
        if timed and pace is None and len(feed.latest) > 1:
            pace = job_pace(endless_results(feed.latest, self._source, settings), self._source)
        self.seconds = clip.seconds(feed.chosen.pts)
        number = round(self.seconds * clip.rate)
        return Snapshot(number, feed.chosen.planes, result, layout, clip.look), pace

    def _seek(self) -> tuple[int, Pictures]:
        start = self._source.clip.pts_at(self._start) if self._start else None
        return self._source.seek(start, before=self._margin)


class _Feed:
    """Hands pictures to the denoiser, and notes the chosen one and whether the clip ran out."""

    def __init__(self, lead: int, pictures: Iterable[Picture]) -> None:
        self.lead, self._pictures = lead, pictures
        self.chosen: Picture | None = None
        self.latest: deque[Picture] = deque(maxlen=SAMPLE_FRAMES)
        self._following, self._ended = 0, False

    def pictures(self) -> Iterator[Picture]:
        for index, picture in enumerate(self._pictures):
            if index == self.lead:
                self.chosen = picture
            elif self.chosen and picture.series != self.chosen.series:
                break
            self.latest.append(picture)
            self._following = index - self.lead
            yield picture
        self._ended = True

    def while_full(self, results: Results, settings: Settings) -> Results:
        """The results after the chosen one that cost as much as those in the middle of a clip."""
        method = itertools.takewhile(
            lambda stage: not isinstance(stage, ToFloats), reversed(plan(settings).stages)
        )
        radius = sum(stage.radius for stage in method)
        with closing(results):
            for count in itertools.count(1):
                is_near_end = self._ended and self._following < count + radius
                if is_near_end or (result := next(results, None)) is None:
                    return
                yield result


def _past_the_end(name: str, clip: Clip, start: Fraction) -> DenoiseError:
    lasts = "" if clip.duration is None else f" (it lasts {clock_text(clip.duration)})"
    return DenoiseError(
        f"{name}: has no frame at {clock_text(float(start))}{lasts}; choose an earlier --at"
    )
