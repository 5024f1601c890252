"""A film grain table in libaom's text format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from videodenoise.noise.grain.model import AR_COEFF_SHIFT, FilmGrain, fit_film_grain
from videodenoise.noise.grain.scenes import grain_scenes
from videodenoise.noise.grain.statistics import LAG

_TICKS_PER_SECOND = 10**7
_LAST_TICK = 2**63 - 1
_SEED = 1009  # any but 0
# Multiplier of chroma, multiplier of luma and offset, such that chroma is scaled by luma alone.
_BY_LUMA = "128 192 256"


@dataclass(frozen=True)
class GrainEntry:
    """A scene. Its times are in ticks from the first frame."""

    start: int
    end: int
    frames: int
    sigma: float  # of luma, in 8-bit codes
    grain: FilmGrain | None


def grain_entries(
    frames: Sequence[bytes], times: Sequence[float], subsampling: tuple[int, int]
) -> list[GrainEntry]:
    """From each frame's packed statistics and its time in seconds."""

    def ticks(number: int) -> int:
        """Halfway from the frame before, so that no container's rounding moves a frame across."""
        if number in (0, len(times)):
            return _LAST_TICK if number else 0
        return round(((times[number - 1] + times[number]) / 2 - times[0]) * _TICKS_PER_SECOND)

    entries: list[GrainEntry] = []
    for numbers, scene in grain_scenes(frames):
        grain, end = fit_film_grain(scene, subsampling), ticks(numbers.stop)
        if entries and not (grain or entries[-1].grain):
            entries[-1] = replace(entries[-1], end=end, frames=entries[-1].frames + len(numbers))
        else:
            sigma = float(scene.sigmas[0])
            entries.append(GrainEntry(ticks(numbers.start), end, len(numbers), sigma, grain))
    return entries


def table_text(entries: Sequence[GrainEntry]) -> str:
    """SVT-AV1 gives every frame the first entry's grain, whatever its times.

    So the grain of the median frame comes first, in an entry of no length that libaom passes over.
    """
    by_level = sorted(entries, key=lambda entry: entry.sigma)
    counts = np.cumsum([entry.frames for entry in by_level])
    median = by_level[np.searchsorted(counts, counts[-1] / 2, side="right")].grain
    lead = [] if median == entries[0].grain else [_entry_text(0, 0, median)]
    return "".join(["filmgrn1\n", *lead, *(_entry_text(e.start, e.end, e.grain) for e in entries)])


def _entry_text(start: int, end: int, grain: FilmGrain | None) -> str:
    """After the times come `apply`, the seed and `update`."""
    if grain is None:  # rav1e's parser stops at parameters that are not applied
        return f"E {start} {end} 0 {_SEED} 0\n"
    shifts = f"{AR_COEFF_SHIFT} {grain.grain_scale_shift} {grain.scaling_shift}"
    lines = [
        f"E {start} {end} 1 {_SEED} 1",
        # The 0 and 1 say that chroma has separate points, and that blocks overlap.
        f"\tp {LAG} {shifts} 0 1 {_BY_LUMA} {_BY_LUMA}",
    ]
    for name, points in zip(("sY", "sCb", "sCr"), grain.points, strict=True):
        lines.append(" ".join(map(str, (f"\t{name}", len(points), *chain(*points)))))
    for name, values in zip(("cY", "cCb", "cCr"), grain.coefficients, strict=True):
        lines.append(" ".join(map(str, (f"\t{name}", *values))))
    return "".join(f"{line}\n" for line in lines)
