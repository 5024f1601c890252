"""A job's film grain table, in the colours that an AV1 encoder will be given."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from videodenoise.atomic_write import write_whole
from videodenoise.errors import UsageError
from videodenoise.frame import Planes
from videodenoise.jobs.tally import Tally
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.pixels import SUBSAMPLING, PixelFormat
from videodenoise.media.source import Source
from videodenoise.media.write.target import Target
from videodenoise.noise.grain.statistics import MIN_SIDE_PIXELS, measure_grain
from videodenoise.noise.grain.table import GrainEntry, grain_entries, table_text

_AV1_CHROMA = ("420", "422", "444")
_MEASURING_BITS = 16


class GrainTable:
    """It describes the output's planes, or 4:2:0 where AV1 has no such sampling.

    AV1 codes RGB as G, B and R in the places of Y, U and V.
    """

    def __init__(self, path: Path, source: Source, target: Target) -> None:
        self.entries: Sequence[GrainEntry] = ()  # once it is written
        self.path, self._clip, self._target = path, source.clip, target
        clip, stored, form = source.clip, target.stored, target.stored.format
        if clip.series > 1 or clip.mosaic or clip.white_is_zero:
            raise UsageError(
                f"{source.name}: AV1 has no grain for separate channels, a sensor's mosaic or a "
                "negative; leave out --grain-table"
            )
        if min(clip.width, clip.height) < MIN_SIDE_PIXELS:
            raise UsageError(
                f"{source.name}: grain cannot be measured in frames under {MIN_SIDE_PIXELS} pixels "
                "a side; leave out --grain-table"
            )
        chroma = form.chroma if form.chroma in _AV1_CHROMA else "420"
        coded = PixelFormat(form.colour, _MEASURING_BITS, chroma)
        self._coded = in_format(stored, coded)
        is_as_stored = replace(clip.format, bits=_MEASURING_BITS, alpha=False) == coded
        if is_as_stored and clip.full_range == stored.full_range:
            self._coded = clip

    def use_420(self) -> None:
        """For a job that was begun by release 0.3.0 or earlier, which measured RGB as 4:2:0."""
        self._coded = in_format(self._target.stored, PixelFormat("yuv", _MEASURING_BITS, "420"))

    def measure(self, before: Planes, after: Planes) -> bytes:
        code = 2.0 ** (self._coded.format.bits - 8)
        return measure_grain(self._as_coded(before), self._as_coded(after), code)

    def _as_coded(self, planes: Planes) -> Planes:
        planes, layout = convert(planes, self._clip, self._coded), self._coded.layout
        return (*planes[1:3], planes[0]) if self.is_rgb else planes[: layout.colour_planes]

    @property
    def is_rgb(self) -> bool:
        return self._coded.format.colour == "rgb"

    @property
    def svt_av1_options(self) -> str:
        from videodenoise.media.write.encoding.codecs import svt_av1_colour_options  # loads FFmpeg

        return svt_av1_colour_options(self._target.stored)

    def write(self, tally: Tally) -> None:
        times = [score.time or 0 for score in tally.scores]
        if not self._target.keeps_timestamps:
            times = [float(number / self._target.stored.rate) for number in range(tally.frames)]
        self.entries = grain_entries(tally.grain, times, SUBSAMPLING[self._coded.format.chroma])
        write_whole(self.path, table_text(self.entries).encode())
