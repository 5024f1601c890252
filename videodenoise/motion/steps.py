"""The stage that links each frame to the adjacent ones, on reduced pictures, ahead of OSA."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.colour import to_working
from videodenoise.compute.grid import Grid, address, as_floats, scratch
from videodenoise.compute.planes import shrink
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.footage.bars import between_bars, picture_values
from videodenoise.frame import Frame, Plane, Step
from videodenoise.motion import search
from videodenoise.motion.light import OFFSET, fit_light, inverse, relit
from videodenoise.motion.patches import BORDER, ROWS, patch_counts
from videodenoise.motion.search import COARSE_SIDE, Extent
from videodenoise.motion.warp import dense, regularised, warped
from videodenoise.profile import cell_shape
from videodenoise.stage import Frames, Stage
from videodenoise.white_noise import white_sigma

# Patches are followed on luma this many times smaller, or twice that beyond this width.
# Thumbnails are half as large again.
_REDUCTION, _WIDEST = 2, 2048
# They lie this far apart there.
_PITCH = 8
# A thumbnail less its mean over a square of this side is blind to a change of light.
_SURROUND = 9
# The search's thresholds are for estimates, which differ by a fifteenth of the noise's variance.
# Smoothing leaves the guide a seventh of its own.
_AS_NOISE = 15 / 7
# Rounds of the median that steadies the shifts. One wider median would cut the corners off things.
_ROUNDS = 3
# There are bands if the rows' medians change by this many times what is left within them.
_BANDS = 0.5
# Light and noise are compared on about so many blocks of this side.
_BLOCKS, _SIDE = 500, 6
# Under steady light, a change of the noise's variance by less than this factor is left out: a
# codec's kinds of frame differ so much.
_STEADY_NOISE = 1.6
_TINY = 1e-20


class _Reduced(NamedTuple):
    frame: Frame
    luma: Plane
    detail: Plane  # of luma's thumbnail, on the grid of thumbnails
    guide: Plane  # smoothed luma, on the grid of guides
    variance: float
    levels: Plane  # smoothed thumbnails, as (y, x, plane)


class FindSteps(Stage):
    """Set each frame's `thumbnails`, `backward` and `forward`."""

    name, radius, float_frames, hands_over = "motion", 1, 3, True

    def run(self, frames: Frames, workers: Workers) -> Frames:
        reduced = workers.in_order(_reduced, frames, workers.lead)
        pairs = map(Window.copy, sliding(reduced, 1, lambda item: item.frame.starts_shot))
        return _linked(workers.in_order(_steps_to_next, pairs, workers.lead))


def _linked(found: Iterator[tuple[Frame, Step | None, Step | None]]) -> Frames:
    backward = None
    for frame, forward, back_from_next in found:
        yield replace(frame, backward=backward, forward=forward)
        backward = back_from_next


@functools.lru_cache(maxsize=6)
def _grid(shape: tuple[int, int]) -> Grid:
    return Grid(*shape, BORDER, slab=1)


def _reduction(frame: Frame) -> int:
    return _REDUCTION * (1 + (frame.stored[0].shape[1] > _WIDEST))


def _reduced(frame: Frame) -> _Reduced:
    import cv2

    planes, reduction = picture_values(frame), _reduction(frame)
    luma = _grid(planes[0].shape).adopt(planes[0])
    small = shrink(luma, tuple(max(size // reduction, 1) for size in luma.shape))
    shape = tuple(max(size // 2, 1) for size in small.shape)
    thumbnails = tuple(shrink(as_floats(plane), shape) for plane in (small, *planes[1:]))
    detail = _without_row_means(thumbnails[0])
    detail -= cv2.blur(detail, (_SURROUND, _SURROUND))
    detail = detail * np.float32(1 / (np.abs(detail).mean() + _TINY))
    guide = _grid(small.shape).adopt(cv2.GaussianBlur(small, (3, 3), 0))
    variance = _AS_NOISE * white_sigma(small, 2000) ** 2 + 1e-10
    return _Reduced(
        replace(frame, thumbnails=thumbnails),
        luma,
        _grid(shape).adopt(detail),
        guide,
        variance,
        cv2.blur(cv2.merge(thumbnails), (3, 3)),
    )


def _steps_to_next(window: Window[_Reduced]) -> tuple[Frame, Step | None, Step | None]:
    """The centre, its step to the next frame, and the step back."""
    first, second = window.centre, window.items[-1]
    if second is first:
        return first.frame, None, None
    nodes = ((size + COARSE_SIDE // 2 - 1) // COARSE_SIDE + 1 for size in first.detail.shape)
    coarse = np.zeros((*nodes, 2), np.float32)
    details, stride = (
        (address(first.detail), address(second.detail)),
        _grid(first.detail.shape).stride,
    )
    search.coarse_shifts(*details, stride, 0, len(coarse), coarse, scratch(search.SCRATCH_FLOATS))
    reduction = _reduction(first.frame)
    pair, seen = (first, second), np.ones(2, np.float32)
    light = _first_light(*pair, coarse * 2 * reduction, 2 * COARSE_SIDE * reduction)
    there = _followed(first, second, light[0], 2 * coarse, 2 * COARSE_SIDE)
    levels = _aligned_levels(*pair, there * reduction, _PITCH * reduction)
    light = _light(levels)  # the finer motion gives it better
    if _has_bands(levels[..., 0], light[0]):
        first, second, seen[OFFSET] = _without_bands(first), _without_bands(second), 0
        there = _followed(first, second, light[0] * seen, 2 * coarse, 2 * COARSE_SIDE)
    lights, pitch = (light, inverse(light)), _PITCH * reduction // 2
    back = -warped(there, -there / _PITCH)
    forward, backward = (
        Step(_chosen(own, other, shifts * reduction, pitch, lit[0] * seen), pitch, lit)
        for own, other, shifts, lit in zip(
            (first, second), (second, first), (there, back), lights, strict=True
        )
    )
    ratio = _noise_ratio(first.frame, second.frame, forward)
    return (
        first.frame,
        forward._replace(noise_ratio=ratio),
        backward._replace(noise_ratio=1 / ratio),
    )


def _first_light(first: _Reduced, second: _Reduced, shifts: Plane, pitch: int) -> Plane:
    """On a plain gradient a wrong shift passes for a change of light, so rest is tried as well."""
    moved = _aligned_levels(first, second, shifts, pitch)
    if ((light := _light(moved)) == (1, 0)).all():
        return light
    at_rest = _aligned_levels(first, second, 0 * shifts, pitch)
    fits = (moved, light), (at_rest, _light(at_rest))
    left = (np.abs(levels[0] - relit(levels[1], lit[0]))[..., 0] for levels, lit in fits)
    return fits[np.argmin([np.nanmedian(rest) for rest in left])][1]


def _has_bands(levels: Plane, light: Plane) -> bool:
    """Whether whole rows differ. A sensor's bands would pass for motion up and down."""
    changes = np.nan_to_num(levels[0] - relit(levels[1], light))
    rows = np.sort(changes)[:, changes.shape[1] // 2, None]
    return bool(np.median(np.abs(rows)) > _BANDS * np.median(np.abs(changes - rows)))


def _without_row_means(plane: Plane) -> Plane:
    return plane - plane.mean(axis=1, keepdims=True)


def _without_bands(reduced: _Reduced) -> _Reduced:
    luma, guide = (
        _grid(p.shape).adopt(_without_row_means(p)) for p in (reduced.luma, reduced.guide)
    )
    return reduced._replace(luma=luma, guide=guide)


def _followed(own: _Reduced, other: _Reduced, light: Plane, proposed: Plane, pitch: int) -> Plane:
    grid = _grid(own.guide.shape)
    fields = np.zeros((2, *patch_counts(grid.shape, _PITCH), 3), np.float32)
    search.follow_patches(
        np.array([address(own.guide), address(other.guide)], np.uintp),
        Extent(*grid.shape, grid.stride, 0),
        np.full(cell_shape(grid.shape), own.variance, np.float32),
        np.array([(1, 0), light], np.float32),
        np.array([proposed, proposed]),
        pitch, _PITCH, 0, fields.shape[1], fields, scratch(search.SCRATCH_FLOATS),
    )  # fmt: skip
    # A patch that overhangs the picture is mirrored, and so seems to stand still.
    rows, columns = (
        np.arange(count).clip(1, max((size - ROWS // 2) // _PITCH, 1)).clip(max=count - 1)
        for count, size in zip(fields.shape[1:3], grid.shape, strict=True)
    )
    return regularised(fields[1, ..., :2][np.ix_(rows, columns)], _ROUNDS)


def _chosen(own: _Reduced, other: _Reduced, coarse: Plane, pitch: int, light: Plane) -> Plane:
    grid = _grid(own.luma.shape)
    shifts = np.empty((*(size // pitch + 1 for size in grid.shape), 2), np.float32)
    planes, extent = (address(own.luma), address(other.luma)), Extent(*grid.shape, grid.stride, 0)
    search.choose_shifts(*planes, extent, light, coarse, pitch, shifts)
    return shifts


def _matched_places(shifts: Plane, pitch: int, room: tuple[int, ...]) -> tuple[Plane, Plane]:
    """Some nodes and where they go, as (y x, node), if both lie within `room`."""
    skip = max(int(math.sqrt(shifts.size / 2 / _BLOCKS)), 1)
    moves = np.rint(shifts[::skip, ::skip]).astype(np.intp).transpose(2, 0, 1)
    here = np.indices(moves.shape[1:]).reshape(2, -1) * (skip * pitch)
    there = here + moves.reshape(2, -1)
    inside = ((there >= 0) & (np.maximum(here, there) < np.array(room)[:, None])).all(axis=0)
    return here[:, inside], there[:, inside]


def _aligned_levels(first: _Reduced, second: _Reduced, shifts: Plane, pitch: int) -> Plane:
    """Some of both frames' `levels` along a motion, as (frame, y, x, plane)."""
    skip = max(int(math.sqrt(first.detail.size / _BLOCKS)), 1)
    shape = tuple(-(-size // skip) for size in first.detail.shape)
    # Each goes half the way, so that interpolation blurs them alike.
    half = dense(shifts, pitch, first.luma.shape, shape) / 2
    levels = np.array([warped(first.levels, -half, np.nan), warped(second.levels, half, np.nan)])
    return levels.reshape(2, *shape, -1)


def _light(levels: Plane) -> Plane:
    return fit_light(*levels[:, np.isfinite(levels[..., 0]).all(axis=0)].swapaxes(1, 2))


def _noise_ratio(first: Frame, second: Frame, step: Step) -> float:
    """The second frame's noise variance over the first's, from the finest detail of plain blocks.

    The picture is the same in both, so it drops out of the difference between their powers.
    """
    pictures = [between_bars(f.stored, f.bars) for f in (first, second)]
    room = tuple(size - _SIDE for size in pictures[0][0].shape)
    places = _matched_places(step.shifts, step.pitch, room)
    if places[0].shape[1] < _SIDE**2:
        return 1.0
    layout = first.layout if first.layout.colour == "rgb" else replace(first.layout, colour="grey")
    details = []
    for planes, (y, x) in zip(pictures, places, strict=True):
        stored = (
            sliding_window_view(p, (_SIDE, _SIDE))[y, x] for p in planes[: layout.colour_planes]
        )
        blocks = to_working(tuple(stored), layout)[0]
        details.append(np.diff(np.diff(blocks, axis=1), axis=2).reshape(len(y), -1))
    gain = float(step.light[0, 0])
    own, other = details[0], details[1] * np.float32(gain)
    before, after, apart = (
        np.square(d).mean(axis=1, dtype=float) for d in (own, other, own - other)
    )
    weights = apart / ((before + after) ** 2 + _TINY)
    excess = (weights * (after - before)).sum() / ((weights * apart).sum() + _TINY)
    ratio = (1 + min(max(excess, -0.95), 0.95)) / (1 - min(max(excess, -0.95), 0.95)) / gain**2
    # Noise that is as it was, or that has changed with the light as in a fade, is the likeliest.
    likely = min(1, gain**-2, key=lambda guess: abs(math.log(ratio / guess)))
    return likely if abs(math.log(ratio / likely)) < math.log(_STEADY_NOISE) else float(ratio)
