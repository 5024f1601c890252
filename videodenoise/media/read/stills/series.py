"""Sources that hold several series: channels, positions, slices or layers, never to be mixed."""

from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from videodenoise.frame import Plane
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.conversion import convert
from videodenoise.media.source import NumberedSource, Pictures
from videodenoise.quality.float_scale import unusual_white

# More single pictures than a sample has dyes may be a time series under the wrong label.
MAX_CHANNELS = 8
# Floats up to here are on a 0-1 scale with some highlights; beyond it they are counts.
_MAX_UNIT_SCALE_VALUE = 4.0


def float_white(first: Plane, later: Iterable[Plane], *, is_tiff: bool) -> float | None:
    """None for a 0-1 scale. Only a TIFF may hold counts of 8 or 16 bits."""
    peak = float(np.abs(np.nan_to_num(first, posinf=0, neginf=0)).max()) if is_tiff else 0
    usual = None if peak <= _MAX_UNIT_SCALE_VALUE else 255.0 if peak <= 512 else 65535.0
    return unusual_white(chain([first], later), usual or 1) or usual


class SeriesSource(NumberedSource):
    """Its frames are those of each series in turn. `clip` has the first one's size and format."""

    starts: Sequence[int] = (0,)  # the number of each series' first frame
    division = ""  # what an output loses that cannot keep the series apart

    @abstractmethod
    def series_clip(self, series: int) -> Clip: ...

    def _count(self, lengths: Sequence[int]) -> None:
        *self.starts, frames = accumulate(lengths, initial=0)
        self.clip = replace(self.clip, frames=frames, counted=True, series=len(lengths))
        if len(lengths) > 1 and not self.division:
            self.division = f"the division into {len(lengths)} series (they follow one another)"
            self.clip = replace(self.clip, unkept=(*self.clip.unkept, self.division))

    def _without_time(self) -> list[str]:
        if not self.clip.frames == self.clip.series > MAX_CHANNELS:
            return []
        return [
            f"{self.name}: its {self.clip.frames} pictures are marked as channels, slices or "
            "positions, so each is denoised alone; if they are frames, mark them as time points"
        ]

    def locate(self, pts: int) -> tuple[int, int]:
        """A frame's series, and its place in it."""
        series = bisect_right(self.starts, pts) - 1
        return series, pts - self.starts[series]

    def clip_at(self, pts: int) -> Clip:
        series = self.locate(max(pts, 0))[0]
        clip = self.series_clip(series) if series else self.clip
        clip = replace(clip, field_order=self.clip.field_order)
        return clip.in_floats() if self.in_floats else clip.at_depth(self.depth)

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        return super().seek(start, min(before, self.locate(max(start or 0, 0))[1]))

    def in_first_format(self, picture: Picture) -> Picture:
        clip = self.clip_at(picture.pts)
        if clip.format == self.clip.format:
            return picture
        return replace(picture, planes=convert(picture.planes, clip, self.clip), conformed=True)

    def shown(self, picture: Picture) -> Picture:
        picture = self.in_first_format(picture)
        if not self.clip.white_is_zero:
            return picture
        grey, *alpha = picture.planes
        white = grey.dtype.type(-1 if grey.dtype.kind == "i" else self.clip.layout.peak)
        negative = white - grey
        return replace(picture, planes=(negative, *alpha))
