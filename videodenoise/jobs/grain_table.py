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
from videodenoise.noise.grain.statistics import SMALLEST_SIDE, measure_grain
from videodenoise.noise.grain.table import GrainEntry, grain_entries, table_text

_AV1_CHROMA = ("420", "422", "444")
_FINE_BITS = 16


class GrainTable:
    """It describes the output's own planes, or 4:2:0 where AV1 is not given such as they are."""

    def __init__(self, path: Path, source: Source, target: Target) -> None:
        self.path, self._clip = path, source.clip
        clip, stored, form = source.clip, target.stored, target.stored.format
        if clip.series > 1 or clip.mosaic or clip.white_is_zero:
            raise UsageError(
                f"{source.name}: AV1 has no grain for separate channels, a sensor's mosaic or a "
                "negative; leave out --grain-table"
            )
        if min(clip.width, clip.height) < SMALLEST_SIDE:
            raise UsageError(
                f"{source.name}: grain cannot be measured in frames under {SMALLEST_SIDE} pixels "
                "a side; leave out --grain-table"
            )
        chroma = form.chroma if form.colour == "yuv" and form.chroma in _AV1_CHROMA else "420"
        seen = PixelFormat("yuv", _FINE_BITS, chroma)
        seen = PixelFormat("grey", _FINE_BITS) if form.colour == "grey" else seen
        self._seen = in_format(stored, seen)
        as_stored = replace(clip.format, bits=_FINE_BITS, alpha=False) == seen
        if as_stored and clip.full_range == stored.full_range:
            self._seen = clip

    def measure(self, before: Planes, after: Planes) -> bytes:
        seen, count = self._seen, self._seen.layout.colour_planes
        before, after = (convert(planes, self._clip, seen)[:count] for planes in (before, after))
        return measure_grain(before, after, 2.0 ** (seen.format.bits - 8))

    def write(self, tally: Tally) -> Sequence[GrainEntry]:
        times = [score.time or 0 for score in tally.scores]
        entries = grain_entries(tally.grain, times, SUBSAMPLING[self._seen.format.chroma])
        write_whole(self.path, table_text(entries).encode())
        return entries
