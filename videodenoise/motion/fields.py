"""Fine motion fields from a frame to its neighbours, found on the estimate so far."""

import numpy as np

from videodenoise.compute.grid import address, scratch
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.motion import search
from videodenoise.motion.light import relighting
from videodenoise.motion.patches import PITCH, patch_counts
from videodenoise.motion.search import DX, DY, MISMATCH, Extent
from videodenoise.motion.warp import outward_fields, regularised

# Rows of patches in a task. Vectors propagate from patch to patch only within one.
BAND_PATCH_ROWS = 4
# Chroma's mismatch relative to luma's: it has less detail to misplace.
_CHROMA_MISMATCH_RATIO = 0.25
_MAX_STILL_PIXELS = 0.5
# A vector further than this from the median of its neighbours follows a separate object.
_MAX_MEDIAN_PIXELS = 0.5


def bands(rows: int) -> list[tuple[int, int]]:
    return [(top, min(top + BAND_PATCH_ROWS, rows)) for top in range(0, rows, BAND_PATCH_ROWS)]


def motion_fields(window: Window[Frame], workers: Workers) -> Plane:
    """The motion from the centre to each frame, as (frame, row, column, DY DX MISMATCH)."""
    frames, centre, frame = window.items, window.position, window.centre
    grid, links = frame.grids[0], list(outward_fields(window))
    fields = np.zeros((len(frames), *patch_counts(grid.shape), 3), np.float32)
    if not links:
        return fields
    steps = np.zeros((len(frames), *links[0][2].shifts.shape), np.float32)
    for index, _, link in links:
        steps[index] = link.shifts
    planes = grid.table([address(other.estimate[0]) for other in frames])
    extent, light = Extent(*grid.shape, grid.stride, centre), relighting(window, 0)

    def follow(band: tuple[int, int]) -> None:
        search.follow_patches(
            planes, extent, frame.noise_variance[0], light, steps, links[0][2].pitch, PITCH,
            *band, fields, scratch(search.SCRATCH_FLOATS),
        )  # fmt: skip

    def regularise(field: Plane) -> None:
        field[..., :MISMATCH] = regularised(field[..., :MISMATCH], max_change=_MAX_MEDIAN_PIXELS)

    workers.each(follow, bands(fields.shape[1]))
    workers.each(regularise, (fields[index] for index, _, _ in links))
    return fields


def fields_within(window: Window[Frame], radius: int, workers: Workers) -> Plane:
    """`motion_fields` up to `radius`. Further off, patches that stood still go on doing so.

    The others are given an infinite mismatch there.
    """
    near = window.near(radius, radius)
    fields, first = motion_fields(near, workers), window.position - near.position
    counts = first, len(window.items) - first - len(near.items)
    if not any(counts):
        return fields
    ends, (dy, dx, _) = np.zeros_like(fields[:2]), np.abs(fields[[0, -1]]).transpose(3, 0, 1, 2)
    ends[..., MISMATCH] = np.where(np.maximum(dy, dx) < _MAX_STILL_PIXELS, 0, np.inf)
    return np.concatenate([ends[:1].repeat(counts[0], 0), fields, ends[1:].repeat(counts[1], 0)])


def for_chroma(fields: Plane, luma: tuple[int, ...], chroma: tuple[int, ...]) -> Plane:
    """Luma's motion at the patches of a plane of another size."""
    ratios = [max(round(whole / part), 1) for whole, part in zip(luma, chroma, strict=True)]
    rows, columns = (
        np.minimum(np.arange(count) * ratio, most - 1)
        for count, ratio, most in zip(patch_counts(chroma), ratios, fields.shape[1:3], strict=True)
    )
    scale = np.array([1 / ratios[DY], 1 / ratios[DX], _CHROMA_MISMATCH_RATIO], np.float32)
    return fields.take(rows, axis=1).take(columns, axis=2) * scale
