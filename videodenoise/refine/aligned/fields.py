"""Motion fields for the frames of a stream."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from videodenoise.compute.grid import Grid, address, scratch
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.noise.field import shrink
from videodenoise.refine.aligned import motion
from videodenoise.refine.aligned.motion import DX, DY, MISMATCH, Extent
from videodenoise.refine.aligned.patches import PITCH, patch_counts

# Rows of patches in a task. Shifts spread from patch to patch only within one.
BAND = 6
# The coarse search works on pictures this many times smaller, or twice that beyond this width.
_REDUCTION, _WIDEST = 4, 2048
# Chroma distrusts a patch by this share of luma's mismatch, since it has less detail to misplace.
_CHROMA_MISMATCH = 0.25


def bands(rows: int) -> list[tuple[int, int]]:
    return [(top, min(top + BAND, rows)) for top in range(0, rows, BAND)]


class Track:
    """A frame's guide for finding motion, with its steps to the adjacent frames once known."""

    def __init__(self, guide: Plane, grid: Grid, variance: Plane) -> None:
        self.guide, self.grid, self.variance = guide, grid, variance
        self.reduction = _REDUCTION * (1 + (grid.width > _WIDEST))
        height, width = (-(-size // self.reduction) for size in grid.shape)
        self.small_grid = Grid(
            height, width, motion.COARSE_SIDE + motion.COARSE_PLACES // 2, slab=1
        )
        self.small = self.small_grid.adopt(shrink(guide, (height, width)))
        self.steps: dict[int, Plane] = {}  # by direction in time, -1 or 1


def motion_fields(tracks: Sequence[Track], centre: int, workers: Workers) -> Plane:
    """The motion from frame `centre` to each frame, as (frame, row, column, DY DX MISMATCH)."""
    own = tracks[centre]
    steps = np.empty((len(tracks), *patch_counts(own.grid.shape), 3), np.float32)
    steps[centre] = 0
    for frame, track in enumerate(tracks):
        if frame != centre:
            direction = 1 if frame > centre else -1
            start = tracks[frame - direction]
            if direction not in start.steps:
                start.steps[direction] = _step(start, track, workers)
            steps[frame] = start.steps[direction]
    if max(centre, len(tracks) - 1 - centre) < 2:
        return steps
    fields = np.empty_like(steps)

    def follow(band: tuple[int, int]) -> None:
        fields[:, slice(*band)] = steps[:, slice(*band)]
        _follow(tracks, centre, steps, 2, fields, band)

    workers.each(follow, bands(fields.shape[1]))
    return fields


def for_chroma(fields: Plane, luma: tuple[int, ...], chroma: tuple[int, ...]) -> Plane:
    """Luma's motion at the patches of a plane of another size."""
    ratios = [max(round(whole / part), 1) for whole, part in zip(luma, chroma, strict=True)]
    rows, columns = (
        np.minimum(np.arange(count) * ratio, most - 1)
        for count, ratio, most in zip(patch_counts(chroma), ratios, fields.shape[1:3], strict=True)
    )
    scale = np.array([1 / ratios[DY], 1 / ratios[DX], _CHROMA_MISMATCH], np.float32)
    return fields.take(rows, axis=1).take(columns, axis=2) * scale


def for_luma(fields: Plane) -> Plane:
    """The fields without their mismatch, which merging measures better on the guide's own plane."""
    fields[..., MISMATCH] = 0
    return fields


def _step(own: Track, other: Track, workers: Workers) -> Plane:
    """The motion from one frame to an adjacent one."""
    rows, columns = patch_counts(own.grid.shape)
    side = motion.COARSE_SIDE
    coarse = np.zeros((*(-(-size // side) for size in own.small.shape), 3), np.float32)

    def search(row: int) -> None:
        planes, work = (address(own.small), address(other.small)), scratch(motion.SCRATCH_FLOATS)
        last = min(row + BAND, len(coarse))
        motion.coarse_shifts(*planes, own.small_grid.stride, row, last, coarse, work)

    workers.each(search, range(0, len(coarse), BAND))
    down, across = (
        np.minimum(np.arange(count) * PITCH // (side * own.reduction), most - 1)
        for count, most in zip((rows, columns), coarse.shape, strict=False)
    )
    steps, fields = np.zeros((2, 2, rows, columns, 3), np.float32)
    steps[1] = (coarse * own.reduction)[down][:, across]
    workers.each(partial(_follow, (own, other), 0, steps, 1, fields), bands(rows))
    return fields[1].copy()


def _follow(
    tracks: Sequence[Track],
    centre: int,
    steps: Plane,
    nearest: int,
    fields: Plane,
    band: tuple[int, int],
) -> None:
    own = tracks[centre]
    planes = np.array([address(track.guide) for track in tracks], np.uintp)
    extent = Extent(*own.grid.shape, own.grid.stride, centre)
    work = scratch(motion.SCRATCH_FLOATS)
    motion.follow_patches(planes, extent, own.variance, steps, nearest, *band, fields, work)
