"""The stage that links each frame to the adjacent ones, on reduced pictures, ahead of OSA."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.colour import to_working
from videodenoise.compute.grid import Grid, address, scratch
from videodenoise.compute.planes import shrink
from videodenoise.compute.simd import single
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.footage.bars import between_bars, picture_floats
from videodenoise.frame import Frame, Plane, Step
from videodenoise.motion import search
from videodenoise.motion.light import fit_light, inverse
from videodenoise.motion.patches import BORDER, PITCH, patch_counts
from videodenoise.motion.search import COARSE_SIDE, Extent
from videodenoise.motion.warp import warped
from videodenoise.profile import cell_shape
from videodenoise.stage import Frames, Stage
from videodenoise.white_noise import white_sigma

# Patches are followed on luma this many times smaller, or twice that beyond this width.
# Thumbnails are half as large again.
_REDUCTION, _WIDEST = 2, 2048
# A thumbnail less its mean over a square of this side is blind to a change of light.
_SURROUND = 9
# The search's thresholds are for estimates, which differ by a fifteenth of the noise's variance.
# Smoothing leaves the guide a seventh of its own.
_AS_NOISE = 15 / 7
# Among noisy patches some shift fits this many times better than none by chance.
_STILLNESS = 1.25
# Noise levels are compared on about so many blocks of this side.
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


class FindSteps(Stage):
    """Set each frame's `thumbnails`, `backward` and `forward`."""

    name, radius, float_frames = "motion", 1, 4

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

    planes, reduction = picture_floats(frame), _reduction(frame)
    small = shrink(planes[0], tuple(max(size // reduction, 1) for size in planes[0].shape))
    shape = tuple(max(size // 2, 1) for size in small.shape)
    thumbnails = tuple(shrink(plane, shape) for plane in (small, *planes[1:]))
    detail = thumbnails[0] - cv2.blur(thumbnails[0], (_SURROUND, _SURROUND))
    detail = detail * np.float32(1 / (np.abs(detail).mean() + _TINY))
    guide = _grid(small.shape).adopt(cv2.GaussianBlur(small, (3, 3), 0))
    variance = _AS_NOISE * white_sigma(small, 2000) ** 2 + 1e-10
    return _Reduced(
        replace(frame, thumbnails=thumbnails),
        _grid(planes[0].shape).adopt(planes[0]),
        _grid(shape).adopt(detail),
        guide,
        variance,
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
    light = _light(first.frame, second.frame, coarse)
    there = _followed(first, second, light, 2 * coarse, 2 * COARSE_SIDE)
    back = _followed(second, first, inverse(light), -warped(there, -there / PITCH), PITCH)
    reduction = _reduction(first.frame)
    forward = _step(first, second, there * reduction, PITCH * reduction // 2, light)
    ratio = _noise_ratio(first.frame, second.frame, forward)
    backward = _step(second, first, back * reduction, forward.pitch, inverse(light))
    return (
        first.frame,
        forward._replace(noise_ratio=ratio),
        backward._replace(noise_ratio=1 / ratio),
    )


def _followed(own: _Reduced, other: _Reduced, light: Plane, proposed: Plane, pitch: int) -> Plane:
    grid = _grid(own.guide.shape)
    fields = np.zeros((2, *patch_counts(grid.shape), 3), np.float32)
    search.follow_patches(
        np.array([address(own.guide), address(other.guide)], np.uintp),
        Extent(*grid.shape, grid.stride, 0),
        np.full(cell_shape(grid.shape), own.variance, np.float32),
        np.array([(1, 0), light[0]], np.float32),
        np.array([proposed, proposed]),
        pitch, single(_STILLNESS), 0, fields.shape[1], fields, scratch(search.SCRATCH_FLOATS),
    )  # fmt: skip
    return fields[1, ..., :2].copy()


def _step(own: _Reduced, other: _Reduced, coarse: Plane, pitch: int, light: Plane) -> Step:
    grid = _grid(own.luma.shape)
    shifts = np.empty((*(size // pitch + 1 for size in grid.shape), 2), np.float32)
    planes, extent = (address(own.luma), address(other.luma)), Extent(*grid.shape, grid.stride, 0)
    search.choose_shifts(*planes, extent, light[0], coarse, pitch, shifts)
    return Step(shifts, pitch, light)


def _matched_places(shifts: Plane, pitch: int, room: tuple[int, ...]) -> tuple[Plane, Plane]:
    """Some nodes and where they go, as (y x, node), if both lie within `room`."""
    skip = max(int(math.sqrt(shifts.size / 2 / _BLOCKS)), 1)
    moves = np.rint(shifts[::skip, ::skip]).astype(np.intp).transpose(2, 0, 1)
    here = np.indices(moves.shape[1:]).reshape(2, -1) * (skip * pitch)
    there = here + moves.reshape(2, -1)
    inside = ((there >= 0) & (np.maximum(here, there) < np.array(room)[:, None])).all(axis=0)
    return here[:, inside], there[:, inside]


def _light(first: Frame, second: Frame, coarse: Plane) -> Plane:
    import cv2

    half = COARSE_SIDE // 2
    shifts = coarse.repeat(2, axis=0).repeat(2, axis=1)[1:, 1:]  # small pictures have few nodes
    places = _matched_places(shifts, half, first.thumbnails[0].shape)
    levels = (
        np.array([cv2.blur(plane, (half + 1, half + 1))[y, x] for plane in frame.thumbnails])
        for frame, (y, x) in zip((first, second), places, strict=True)
    )
    return fit_light(*levels)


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
