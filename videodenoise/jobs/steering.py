"""The options that say where and when, tied to an open input: its zones and its mask by frame."""

import itertools
import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from videodenoise.compute.pairing import paired
from videodenoise.engine.selection import Selection, profile_within
from videodenoise.engine.stream import measure_frames, run_plan
from videodenoise.errors import UsageError
from videodenoise.footage.combing import CombDetector
from videodenoise.frame import Denoised, Frame, Layout, Plane, Planes
from videodenoise.jobs.mask import Mask
from videodenoise.media.clip import Picture
from videodenoise.media.read.opening import open_source
from videodenoise.media.source import Source, each_series
from videodenoise.noise.area import holds_picture
from videodenoise.profile import NoiseProfile
from videodenoise.settings import Rectangle, Settings, Zone

_log = logging.getLogger("videodenoise")

# From the start of each run.
_COMB_WATCH_FRAMES = 500
# The noise area is judged on runs of this length.
_AREA_RUN_FRAMES = 8
_ORDERS: dict[str, Literal["tff", "bff"]] = {"tff": "tff", "bff": "bff"}


def open_input(name: str | os.PathLike[str], settings: Settings) -> Source:
    """The source, described as `--fields` says, so that an output is flagged so too."""
    source = open_source(name)
    if settings.fields:
        source.clip = replace(
            source.clip, field_order=_ORDERS.get(settings.fields), field_code=None
        )
    return source


class Steering:
    """Raises DenoiseError at once if the options do not fit the source. It holds no file open."""

    def __init__(
        self, source: Source, settings: Settings, warn: Callable[[str], None] = _log.warning
    ) -> None:
        self._source, self._settings, self.warn = source, settings, warn
        self._warned: set[str] = set()
        try:
            settings.check_rectangles(source.clip.look.upright_shape(source.clip.shapes[0]))
        except UsageError as error:
            raise UsageError(f"{source.name}: {error}") from None
        self.mask = None if settings.mask is None else Mask(settings.mask, source)

    @property
    def files(self) -> Sequence[Path]:
        """Those of the mask, which no output may replace."""
        return self.mask.files if self.mask else ()

    def denoise(
        self,
        pictures: Iterable[Picture],
        lead: int = 0,
        reference: Iterable[Planes] | None = None,
        **wanted: bool,
    ) -> Generator[Denoised, None, None]:
        """A result for each of consecutive pictures, but for the first `lead`."""
        settings, truths = self._settings, iter(reference or ())
        if settings.profile and settings.region:  # the profile describes the whole frame
            clip = self._source.clip
            region = clip.look.stored_rectangle(settings.region, clip.shapes[0])
            whole = Rectangle(0, 0, clip.width, clip.height)
            settings = replace(settings, profile=profile_within(settings.profile, region, whole))

        def run(layout: Layout, lead: int, selections: Iterator[Selection]) -> Iterator[Denoised]:
            frames = map(Selection.take_frame, selections)
            return run_plan(frames, layout, settings, lead=lead, **wanted)

        for passed, layout, series in each_series(self._watched(pictures), self._source):
            layout = layout.with_fields(settings.fields)
            selections, lead_left = self._select(series, layout, truths), max(0, lead - passed)
            with closing(paired(selections, partial(run, layout, lead_left), lead_left)) as pairs:
                yield from itertools.starmap(Selection.pasted, pairs)

    def measure(self, pictures: Iterable[Picture]) -> Iterator[NoiseProfile]:
        """The profile that denoising would use for each of consecutive pictures."""
        for _, layout, series in each_series(self._watched(pictures), self._source):
            layout = layout.with_fields(self._settings.fields)
            frames = map(Selection.take_frame, self._select(series, layout, iter(())))
            yield from measure_frames(frames, layout, self._settings)

    def inspect(self, pictures: Iterable[Picture]) -> None:
        """Give the warnings that denoising these pictures would, for work done elsewhere."""
        deque(self._watched(itertools.islice(pictures, _COMB_WATCH_FRAMES)), maxlen=0)

    def _select(
        self, pictures: Iterable[Picture], layout: Layout, truths: Iterator[Planes]
    ) -> Iterator[Selection]:
        settings, look = self._settings, self._source.clip.look
        controls = {zone: settings.controls(zone) for zone in (None, *settings.zones)}
        idle = {zone for zone in controls if settings.zones and settings.in_zone(zone).is_idle}
        masked = self.mask.beside(pictures) if self.mask else zip(pictures, itertools.repeat(None))
        for picture, mask in masked:
            zone = self._zone_at(picture.pts)
            frame = Frame(picture.planes, layout, next(truths, ()), controls=controls[zone])
            yield Selection(frame, mask, look, settings, zone in idle)

    def _zone_at(self, pts: int) -> Zone | None:
        pts_at = self._source.clip.pts_at
        for zone in self._settings.zones:
            if pts_at(zone.start) <= pts and (zone.end is None or pts < pts_at(zone.end)):
                return zone
        return None

    def _watched(self, pictures: Iterable[Picture]) -> Iterator[Picture]:
        return self._watched_for_picture(self._watched_for_combs(pictures))

    def _watched_for_combs(self, pictures: Iterable[Picture]) -> Iterator[Picture]:
        is_watching = not self._settings.fields and self._source.clip.layout.period == (1, 1)
        combs = CombDetector()
        for index, picture in enumerate(pictures):
            is_watching &= index < _COMB_WATCH_FRAMES
            if is_watching and (order := combs.field_order(picture.planes[0])):
                is_watching = False
                self._warn_once(
                    "combs",
                    "it is flagged progressive, but is combed as interlaced footage is; "
                    f"add --fields {order}, or --fields progressive if the flag is right",
                )
            yield picture

    def _watched_for_picture(self, pictures: Iterable[Picture]) -> Iterator[Picture]:
        clip, area = self._source.clip, self._settings.noise_area
        down, across = clip.layout.with_fields(self._settings.fields).period
        crops: list[Plane] = []
        for picture in pictures:
            if area and "area" not in self._warned and picture.size == (clip.width, clip.height):
                luma = picture.planes[clip.layout.colour == "rgb"]  # green stands in for it
                stored = clip.look.stored_rectangle(area, luma.shape)
                crops.append(luma[stored.slices][::down, ::across].copy())
                is_due = picture.last or len(crops) == _AREA_RUN_FRAMES
                if is_due and holds_picture(crops):
                    self._warn_once(
                        "area",
                        f"noise-area {area} holds picture near {clip.seconds(picture.pts):.1f} s, "
                        "which is then taken for noise and blurred; choose a plainer area",
                    )
                crops = [] if is_due else crops
            yield picture

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self.warn(f"{self._source.name}: {message}")
