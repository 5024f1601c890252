"""What the settings make of the visible part of some frames: quick drafts, then the job's pixels.

A draft denoises only a box, among a few neighbours, for noise that was measured once on the whole
frame. The exact result is made as the job makes it.
"""

import itertools
import logging
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from videodenoise.checkpoints import checkpoint
from videodenoise.commands.tune.frames import FrameCache
from videodenoise.commands.tune.source_view import DRAFT_RADIUS
from videodenoise.compute.pairing import paired
from videodenoise.engine.selection import profile_within
from videodenoise.engine.stream import margin
from videodenoise.frame import Denoised
from videodenoise.jobs.memory import check_memory
from videodenoise.jobs.steering import Steering
from videodenoise.media.clip import Picture
from videodenoise.media.source import Source
from videodenoise.profile import NoiseProfile
from videodenoise.report.outlines import MAGENTA, outlines
from videodenoise.report.pictures import Screen, Views
from videodenoise.settings import Settings
from videodenoise.settings.rectangle import Rectangle

# The first draft is of the middle of the view, unless that is most of the view.
FIRST_DRAFT_SIZE = 512, 288
_MAX_FIRST_DRAFT_FRACTION = 0.7
# On each side of a draft's box, to hide its mirrored edge.
_CONTEXT_PIXELS = 8
# In frames. A codec's noise lingers for three.
_MEASURING_RADIUS = 2
_MEASURING_OPTIONS = "region", "mask", "noise_area", "fields", "threads"
# How far a measured profile serves for drafts, within its shot.
_PROFILE_SECONDS = 1.0
_MAX_PROFILES = 200
_CACHE_BYTES = 400 << 20

_Result = tuple[Picture, Denoised]


@dataclass
class ViewRequest:
    seconds: float  # of the first frame
    frames: int
    box: Rectangle  # the visible part of the upright frame
    settings: Settings
    lift: float = 0
    gain: int | None = None  # of what was removed; the first result fills it in
    warn: Callable[[str], None] = logging.getLogger("videodenoise").warning

    def key(self, draft: Rectangle | None) -> Hashable:
        """Equal for requests whose draft of a box, or whose exact result, is the same."""
        return self.seconds, self.frames, repr(self.settings), draft


@dataclass(frozen=True)
class Tile:
    """A box of one frame, ready for the screen."""

    index: int  # among the request's frames
    box: Rectangle
    exact: bool  # the job gives these very pixels
    views: Views
    outlines: NDArray[np.uint8] | None  # RGBA, around what was repaired
    denoised: Denoised


class ResultViewer:
    """Answers one request at a time, and remembers the latest results.

    `cuts` holds the times of those found so far.
    """

    def __init__(self, source: Source, frames: FrameCache, cuts: Sequence[float]) -> None:
        self._source, self._frames, self._cuts = source, frames, cuts
        self._profiles: deque[tuple[str, float, NoiseProfile]] = deque(maxlen=_MAX_PROFILES)
        self._results: dict[Hashable, list[_Result]] = {}

    def drafts(self, request: ViewRequest) -> Iterator[Tile]:
        """The middle of the view, and then all of it, unless something better is known."""
        if request.key(None) in self._results:
            return
        visible = self._visible(request)
        width, height = map(min, FIRST_DRAFT_SIZE, visible[2:])
        middle = Rectangle(visible.x, visible.y, width, height)
        middle = middle.moved((visible.width - width) // 2, (visible.height - height) // 2)
        is_small = width * height < _MAX_FIRST_DRAFT_FRACTION * visible.width * visible.height
        if is_small and request.key(visible) not in self._results:
            yield from self._tiles(request, middle, exact=False)
        yield from self._tiles(request, visible, exact=False)

    def exact(self, request: ViewRequest) -> Iterator[Tile]:
        """The whole of a single frame, so that panning needs no more; of several, the view."""
        box = self._whole(request) if request.frames == 1 else self._visible(request)
        return self._tiles(request, box, exact=True)

    def _first(self, request: ViewRequest) -> Picture:
        return self._frames.around(request.seconds, 0, 0)[1][0]

    def _whole(self, request: ViewRequest) -> Rectangle:
        height, width = self._source.clip.look.upright(self._first(request).planes[0]).shape
        return Rectangle(0, 0, width, height)

    def _visible(self, request: ViewRequest) -> Rectangle:
        whole = self._whole(request)
        return request.box.overlap(whole) or whole

    def _tiles(self, request: ViewRequest, box: Rectangle, exact: bool) -> Iterator[Tile]:
        first, key = self._first(request), request.key(None if exact else box)
        clip = self._source.clip_at(first.pts)
        screen = Screen(first.planes, clip.layout, clip.look)
        stream: Iterable[_Result] = self._results.get(key) or (
            self._denoise_exactly(request) if exact else self._denoise_draft(request, box)
        )
        results: list[_Result] = []
        for picture, denoised in map(checkpoint, stream):
            if (picture.size, picture.series) != (first.size, first.series):
                break
            planes, marks = [denoised.planes], None
            (views,) = screen.views(picture.planes, planes, request.lift, box, request.gain)
            request.gain = views.gain
            if (repaired := denoised.repairs.pixels) is not None:
                lines = clip.look.upright(outlines(repaired))[box.slices]
                marks = lines[..., None] * np.array([*MAGENTA, 255], np.uint8)
            results.append((picture, denoised))
            yield Tile(len(results) - 1, box, exact, views, marks, denoised)
        self._remember(key, results)

    def _remember(self, key: Hashable, results: list[_Result]) -> None:
        self._results.pop(key, None)
        self._results[key] = results
        sizes = {
            key: sum(plane.nbytes for pair in pairs for each in pair for plane in each.planes)
            for key, pairs in self._results.items()
        }
        while sum(sizes.values()) > _CACHE_BYTES:
            oldest = next(iter(sizes))
            del sizes[oldest], self._results[oldest]

    def _denoise_exactly(self, request: ViewRequest) -> Iterator[_Result]:
        check_memory(self._source, request.settings)
        lead, pictures = self._source.seek(self._first(request).pts, margin(request.settings))
        return self._denoise(request, pictures, lead)

    def _denoise_draft(self, request: ViewRequest, box: Rectangle) -> Iterator[_Result]:
        settings, whole = request.settings, self._whole(request)
        profile = settings.profile
        if settings.sigma is None and profile is None:
            profile = self._measured(request)
        after = request.frames - 1 + DRAFT_RADIUS
        lead, pictures = self._frames.around(request.seconds, DRAFT_RADIUS, after)
        size = (side + 2 * _CONTEXT_PIXELS for side in box[2:])
        with_context = Rectangle(box.x - _CONTEXT_PIXELS, box.y - _CONTEXT_PIXELS, *size)
        if not (region := with_context.overlap(settings.region or whole)):
            shown, noise = pictures[lead:][: request.frames], profile or NoiseProfile(())
            return ((picture, Denoised(picture.planes, noise)) for picture in shown)
        settings = replace(settings, region=region, profile=profile, noise_area=None)
        return self._denoise(replace(request, settings=settings), pictures, lead)

    def _denoise(
        self, request: ViewRequest, pictures: Iterable[Picture], lead: int
    ) -> Iterator[_Result]:
        denoise = partial(Steering(self._source, request.settings, request.warn).denoise, lead=lead)
        with closing(paired(map(checkpoint, pictures), denoise, lead)) as results:
            yield from itertools.islice(results, request.frames)

    def _measured(self, request: ViewRequest) -> NoiseProfile:
        """No strength or repair enters, so that a slider never has to wait for it."""
        given, seconds = request.settings, request.seconds
        kept = {name: getattr(given, name) for name in _MEASURING_OPTIONS}
        settings = Settings(preset="paper" if given.preset == "paper" else "balanced", **kept)
        for key, measured_at, profile in reversed(self._profiles):
            earlier, later = sorted((seconds, measured_at))
            is_near = key == repr(settings) and later - earlier <= _PROFILE_SECONDS
            if is_near and not any(earlier < cut <= later for cut in self._cuts):
                return profile
        lead, pictures = self._frames.around(seconds, _MEASURING_RADIUS, _MEASURING_RADIUS)
        steering = Steering(self._source, settings, request.warn)
        profile = list(steering.measure(pictures))[lead]
        if settings.noise_area:  # those frames are too few to tell picture from noise
            steering.inspect(self._frames.around(seconds, DRAFT_RADIUS, 2 * DRAFT_RADIUS)[1])
        if settings.region:  # a given profile describes the whole frame
            look, shape = self._source.clip.look, pictures[lead].planes[0].shape
            whole = Rectangle(0, 0, *shape[::-1])
            profile = profile_within(profile, whole, look.stored_rectangle(settings.region, shape))
        self._profiles.append((repr(settings), seconds, profile))
        return profile
