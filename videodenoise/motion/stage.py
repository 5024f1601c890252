"""The stage that links each frame to the adjacent ones, on reduced pictures, ahead of OSA."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from videodenoise.compute.grid import Grid, address, as_floats, row_stride, scratch, typed_address
from videodenoise.compute.planes import shrink
from videodenoise.compute.robust import TINY, median
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_values
from videodenoise.frame import Frame, MotionField, Plane
from videodenoise.motion import search
from videodenoise.motion.light import OFFSET, fit_light, inverse, is_identity, relit
from videodenoise.motion.patches import BORDER, ROWS, patch_counts
from videodenoise.motion.search import COARSE_SIDE, Extent
from videodenoise.motion.warp import dense, regularised, warped
from videodenoise.profile import cell_shape
from videodenoise.stage import Frames, Stage, map_windows
from videodenoise.white_noise import white_sigma

# Patches are matched on luma at half the size, or a quarter beyond this width. Thumbnails are half
# of that.
_MAX_HALVED_WIDTH = 2048
_PATCH_PITCH = 8
# The box filter of the high-pass that makes thumbnails blind to a change of light.
_HIGH_PASS_SIDE = 9
# The search's thresholds are for estimates, which differ by a fifteenth of the noise's variance.
# Smoothing leaves the guide a seventh of it.
_GUIDE_VARIANCE_FACTOR = 15 / 7
# One wider median would cut the corners off moving objects.
_MEDIAN_ROUNDS = 3
# There is banding if the median absolute row offset is above this, relative to the MAD in rows.
_MIN_BANDING_RATIO = 0.5
# About the number of blocks on which light and noise are compared.
_SAMPLE_BLOCKS = 500
# A codec's frame types differ by up to this in noise variance, so a smaller change is ignored.
_MIN_VARIANCE_RATIO = 1.6


class _Reduced(NamedTuple):
    frame: Frame
    luma: Plane
    detail: Plane  # luma's high-passed thumbnail, on the grid of thumbnails
    guide: Plane  # smoothed luma, on the grid of guides
    variance: float
    levels: Plane  # smoothed thumbnails, as (y, x, plane)


class FindMotion(Stage):
    """Set each frame's `thumbnails`, `backward` and `forward`."""

    name, radius, float_frames, hands_over = "motion", 1, 3, True
    gives = "thumbnails", "backward", "forward"

    def run(self, frames: Frames, workers: Workers) -> Frames:
        reduced = workers.in_order(_reduced, frames, workers.lead)
        backward = None
        for frame, forward, back_from_next in map_windows(_motion_to_next, reduced, 1, workers):
            yield replace(frame, backward=backward, forward=forward)
            backward = back_from_next


@functools.lru_cache(maxsize=8)
def _grid(shape: tuple[int, int], dtype: type) -> Grid:
    return Grid(*shape, BORDER, dtype, slab=1)


def _reduction(frame: Frame) -> int:
    return 4 if frame.stored[0].shape[1] > _MAX_HALVED_WIDTH else 2


def _halved(shape: tuple[int, ...]) -> tuple[int, int]:
    return max(shape[0] // 2, 1), max(shape[1] // 2, 1)


def _reduced(frame: Frame) -> _Reduced:
    import cv2

    planes, reduction = picture_values(frame), _reduction(frame)
    dtype = np.float16 if planes[0].dtype == np.uint8 else np.float32
    small = luma = _grid(planes[0].shape, dtype).adopt(planes[0])
    for _ in range(reduction // 2):
        small = _grid(_halved(small.shape), np.float32).reduced(small)
    shape = _halved(small.shape)
    thumbnails = tuple(shrink(as_floats(plane), shape) for plane in (small, *planes[1:]))
    detail = _without_row_means(thumbnails[0])
    detail -= cv2.blur(detail, (_HIGH_PASS_SIDE, _HIGH_PASS_SIDE))
    contrast = cv2.norm(detail, cv2.NORM_L1) / detail.size
    guide = _grid(small.shape, np.float32).adopt(cv2.GaussianBlur(small, (3, 3), 0))
    variance = _GUIDE_VARIANCE_FACTOR * white_sigma(small, 2000) ** 2 + 1e-10
    return _Reduced(
        replace(frame, thumbnails=thumbnails),
        luma,
        _grid(shape, np.float32).adopt(detail, 1 / (contrast + TINY)),
        guide,
        variance,
        cv2.blur(cv2.merge(thumbnails), (3, 3)),
    )


def _motion_to_next(
    window: Window[_Reduced],
) -> tuple[Frame, MotionField | None, MotionField | None]:
    """The centre, its motion to the next frame, and the motion back."""
    first, second = window.centre, window.items[-1]
    if second is first:
        return first.frame, None, None
    nodes = ((size + COARSE_SIDE // 2 - 1) // COARSE_SIDE + 1 for size in first.detail.shape)
    coarse = np.zeros((*nodes, 2), np.float32)
    details = address(first.detail), address(second.detail)
    search.coarse_shifts(*details, row_stride(first.detail), coarse, scratch(search.SCRATCH_FLOATS))
    reduction = _reduction(first.frame)
    pair, light_mask = (first, second), np.ones(2, np.float32)
    light = _first_light(*pair, coarse * 2 * reduction, 2 * COARSE_SIDE * reduction)
    ahead = _matched_shifts(first, second, light[0], 2 * coarse, 2 * COARSE_SIDE)
    levels = _aligned_levels(*pair, ahead * reduction, _PATCH_PITCH * reduction)
    light = _light(levels)  # the finer motion gives it better
    if _has_bands(levels[..., 0], light[0]):
        first, second, light_mask[OFFSET] = _without_bands(first), _without_bands(second), 0
        ahead = _matched_shifts(first, second, light[0] * light_mask, 2 * coarse, 2 * COARSE_SIDE)
    lights, pitch = (light, inverse(light)), _PATCH_PITCH * reduction // 2
    back = -warped(ahead, ahead, factor=-1 / _PATCH_PITCH)
    forward, backward = (
        MotionField(
            _full_size_shifts(current, other, shifts * reduction, pitch, lit[0] * light_mask),
            pitch,
            lit,
        )
        for current, other, shifts, lit in zip(
            (first, second), (second, first), (ahead, back), lights, strict=True
        )
    )
    ratio = _noise_ratio(*pair, forward)
    forward = forward._replace(noise_ratio=ratio)
    return first.frame, forward, backward._replace(noise_ratio=1 / ratio)


def _first_light(first: _Reduced, second: _Reduced, shifts: Plane, pitch: int) -> Plane:
    """On a plain gradient a wrong shift passes for a change of light, so zero is tried as well."""
    moved = _aligned_levels(first, second, shifts, pitch)
    if is_identity(light := _light(moved)):
        return light
    at_rest = _aligned_levels(first, second, 0 * shifts, pitch)
    fits = (moved, light), (at_rest, _light(at_rest))
    residuals = (np.abs(levels[0] - relit(levels[1], lit[0]))[..., 0] for levels, lit in fits)
    return fits[np.argmin([np.nanmedian(residual) for residual in residuals])][1]


def _has_bands(levels: Plane, light: Plane) -> bool:
    """Whether whole rows differ. A sensor's bands would pass for motion up and down."""
    changes = levels[0] - relit(levels[1], light)
    changes[np.isnan(changes)] = 0
    rows = median(changes)[:, None]
    return bool(
        median(np.abs(rows).ravel()) > _MIN_BANDING_RATIO * median(np.abs(changes - rows).ravel())
    )


def _without_row_means(plane: Plane) -> Plane:
    return plane - plane.mean(axis=1, keepdims=True)


def _without_bands(reduced: _Reduced) -> _Reduced:
    luma, guide = (
        _grid(plane.shape, cast(type, plane.dtype.type)).adopt(_without_row_means(as_floats(plane)))
        for plane in (reduced.luma, reduced.guide)
    )
    return reduced._replace(luma=luma, guide=guide)


def _matched_shifts(
    current: _Reduced, other: _Reduced, light: Plane, proposed: Plane, pitch: int
) -> Plane:
    grid = _grid(current.guide.shape, np.float32)
    fields = np.zeros((2, *patch_counts(grid.shape, _PATCH_PITCH), 3), np.float32)
    search.follow_patches(
        np.array([address(current.guide), address(other.guide)], np.uintp),
        Extent(*grid.shape, grid.stride, 0),
        np.full(cell_shape(grid.shape), current.variance, np.float32),
        np.array([(1, 0), light], np.float32),
        np.array([proposed, proposed]),
        pitch, _PATCH_PITCH, 0, fields.shape[1], fields, scratch(search.SCRATCH_FLOATS),
    )  # fmt: skip
    # A patch that overhangs the picture is mirrored, and so seems to stand still.
    inside = _inner_nodes(grid.shape)
    return regularised(fields[1, ..., :2].reshape(-1, 2).take(inside, 0), _MEDIAN_ROUNDS)


@functools.lru_cache(maxsize=4)
def _inner_nodes(shape: tuple[int, int]) -> Plane:
    """For each node, the flat index of the nearest one whose patch lies within the picture."""
    rows, columns = (
        np.arange(count).clip(1, max((size - ROWS // 2) // _PATCH_PITCH, 1)).clip(max=count - 1)
        for count, size in zip(patch_counts(shape, _PATCH_PITCH), shape, strict=True)
    )
    return rows[:, None] * len(columns) + columns


def _luma_pair(first: _Reduced, second: _Reduced) -> tuple[int, int, Extent]:
    extent = Extent(len(first.luma), first.luma.shape[1], row_stride(first.luma), 0)
    return typed_address(first.luma), typed_address(second.luma), extent


def _full_size_shifts(
    current: _Reduced, other: _Reduced, coarse: Plane, pitch: int, light: Plane
) -> Plane:
    shifts = np.empty((*(size // pitch + 1 for size in current.luma.shape), 2), np.float32)
    search.choose_shifts(*_luma_pair(current, other), light, coarse, pitch, shifts)
    return shifts


def _aligned_levels(first: _Reduced, second: _Reduced, shifts: Plane, pitch: int) -> Plane:
    """Some of both frames' `levels` along a motion, as (frame, y, x, plane)."""
    skip = max(int(math.sqrt(first.detail.size / _SAMPLE_BLOCKS)), 1)
    shape = tuple(-(-size // skip) for size in first.detail.shape)
    # Each goes half the way, so that interpolation blurs them alike.
    motion = dense(shifts, pitch, first.luma.shape, shape)
    levels = warped(first.levels, motion, np.nan, -0.5), warped(second.levels, motion, np.nan, 0.5)
    return np.array(levels).reshape(2, *shape, -1)


def _light(levels: Plane) -> Plane:
    return fit_light(*levels[:, np.isfinite(levels[..., 0]).all(axis=0)].swapaxes(1, 2))


def _noise_ratio(first: _Reduced, second: _Reduced, field: MotionField) -> float:
    """The second frame's noise variance over the first's."""
    gain, skip = (
        float(field.light[0, 0]),
        max(int(math.sqrt(field.shifts.size / 2 / _SAMPLE_BLOCKS)), 1),
    )
    imbalance = search.noise_imbalance(
        *_luma_pair(first, second), gain, field.shifts, field.pitch, skip
    )
    if math.isnan(imbalance):
        return 1.0
    imbalance = min(max(imbalance, -0.95), 0.95)
    ratio = (1 + imbalance) / (1 - imbalance) / gain**2
    # Noise that is as it was, or that has changed with the light as in a fade, is the likeliest.
    likely = min(1, gain**-2, key=lambda guess: abs(math.log(ratio / guess)))
    return likely if abs(math.log(ratio / likely)) < math.log(_MIN_VARIANCE_RATIO) else ratio
