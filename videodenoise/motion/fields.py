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
from videodenoise.motion.warp import outward_steps, regularised

# Rows of patches in a task. Shifts spread from patch to patch only within one.
BAND = 4
# Chroma distrusts a patch by this share of luma's mismatch, since it has less detail to misplace.
_CHROMA_MISMATCH = 0.25
# A patch that has moved by less than this many pixels stands still.
_STILL = 0.5
# A patch takes the median of those around it if that is within so many pixels.
_NEAR_MEDIAN = 0.5


def bands(rows: int) -> list[tuple[int, int]]:
    return [(top, min(top + BAND, rows)) for top in range(0, rows, BAND)]


def motion_fields(window: Window[Frame], workers: Workers) -> Plane:
    """The motion from the centre to each frame, as (frame, row, column, DY DX MISMATCH)."""
    frames, centre, frame = window.items, window.position, window.centre
    grid, links = frame.grids[0], list(outward_steps(window))
    fields = np.zeros((len(frames), *patch_counts(grid.shape), 3), np.float32)
    if not links:
        return fields
    steps = np.zeros((len(frames), *links[0][2].shifts.shape), np.float32)
    for index, _, step in links:
        steps[index] = step.shifts
    planes = grid.table([address(other.estimate[0]) for other in frames])
    extent, light = Extent(*grid.shape, grid.stride, centre), relighting(window, 0)

    def follow(band: tuple[int, int]) -> None:
        search.follow_patches(
            planes, extent, frame.noise_variance[0], light, steps, links[0][2].pitch, PITCH,
            *band, fields, scratch(search.SCRATCH_FLOATS),
        )  # fmt: skip

    def regularise(field: Plane) -> None:
        field[..., :MISMATCH] = regularised(field[..., :MISMATCH], reach=_NEAR_MEDIAN)

    workers.each(follow, bands(fields.shape[1]))
    workers.each(regularise, (fields[index] for index, _, _ in links))
    return fields


def fields_within(window: Window[Frame], radius: int, workers: Workers) -> Plane:
    """`motion_fields` up to `radius`. Further off, patches that stood still go on doing so.

    The others are given an infinite mismatch there.
    """
    first = max(window.position - radius, 0)
    near = Window(window.items[first : window.position + radius + 1], window.position - first)
    fields = motion_fields(near, workers)
    counts = first, len(window.items) - first - len(near.items)
    if not any(counts):
        return fields
    ends = np.zeros_like(fields[:2])
    ends[..., MISMATCH] = np.where(
        np.abs(fields[[0, -1], ..., :2]).max(axis=-1) < _STILL, 0, np.inf
    )
    return np.concatenate([ends[:1].repeat(counts[0], 0), fields, ends[1:].repeat(counts[1], 0)])


def for_chroma(fields: Plane, luma: tuple[int, ...], chroma: tuple[int, ...]) -> Plane:
    """Luma's motion at the patches of a plane of another size."""
    ratios = [max(round(whole / part), 1) for whole, part in zip(luma, chroma, strict=True)]
    rows, columns = (
        np.minimum(np.arange(count) * ratio, most - 1)
        for count, ratio, most in zip(patch_counts(chroma), ratios, fields.shape[1:3], strict=True)
    )
    scale = np.array([1 / ratios[DY], 1 / ratios[DX], _CHROMA_MISMATCH], np.float32)
    return fields.take(rows, axis=1).take(columns, axis=2) * scale
