"""The options that say where and when, tied to an open input: its zones and its mask by frame."""

import itertools
import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from videodenoise.engine.steering import SteeredFrame, denoise_steered, select
from videodenoise.engine.stream import measure_frames
from videodenoise.errors import UsageError
from videodenoise.footage.combing import CombDetector
from videodenoise.frame import Denoised, Plane, Planes
from videodenoise.jobs.mask import Mask
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.read.opening import open_source
from videodenoise.media.source import Source
from videodenoise.noise.area import holds_picture
from videodenoise.profile import NoiseProfile
from videodenoise.settings import Settings, Zone

_log = logging.getLogger("videodenoise")

# Each run looks for combs in this many of its first frames.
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
        for clip, passed, inputs in self._each_series(pictures, reference):
            lead_left = max(0, lead - passed)
            yield from denoise_steered(
                inputs, clip.layout, clip.look, self._settings, lead=lead_left, **wanted
            )

    def measure(self, pictures: Iterable[Picture]) -> Iterator[NoiseProfile]:
        """The profile that denoising would use for each of consecutive pictures."""
        for clip, _, inputs in self._each_series(pictures):
            layout = clip.layout.with_fields(self._settings.fields)
            selections = select(inputs, layout, clip.look, self._settings)
            yield from measure_frames((s.take_frame() for s in selections), layout, self._settings)

    def inspect(self, pictures: Iterable[Picture]) -> None:
        """Give the warnings that denoising these pictures would, for work done elsewhere."""
        for _, _, inputs in self._each_series(itertools.islice(pictures, _COMB_WATCH_FRAMES)):
            deque(inputs, maxlen=0)

    def _each_series(
        self, pictures: Iterable[Picture], reference: Iterable[Planes] | None = None
    ) -> Iterator[tuple[Clip, int, Iterator[SteeredFrame]]]:
        """For each series: its description, how many pictures precede it, and its inputs."""
        truths = iter(reference) if reference else itertools.repeat(())
        pictures = self._watched_for_picture(self._watched_for_combs(pictures))
        masked = self.mask.beside(pictures) if self.mask else zip(pictures, itertools.repeat(None))
        for _, series in itertools.groupby(enumerate(masked), lambda item: item[1][0].series):
            passed, (first, mask) = next(series)
            clip = self._source.clip_at(first.pts)
            pairs = itertools.chain([(first, mask)], (pair for _, pair in series))  # noqa: B031
            del first, mask
            inputs = (
                SteeredFrame(picture.planes, self._zone_at(picture.pts), mask, truth)
                for (picture, mask), truth in zip(pairs, truths, strict=False)
            )
            yield clip, passed, inputs

    def _zone_at(self, pts: int) -> Zone | None:
        pts_at = self._source.clip.pts_at
        for zone in self._settings.zones:
            if pts_at(zone.start) <= pts and (zone.end is None or pts < pts_at(zone.end)):
                return zone
        return None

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
