"""The gate: the aperture in which a film's picture stands, within a dark border.

Unlike black bars its edges are soft and unsteady, and its corners may be round. The repairs for
film read and change only what lies inside it.
"""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.compute.robust import TINY, median
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import NO_BARS, Frame, Plane
from videodenoise.restore.repair import luma
from videodenoise.stage import Frames, Stage, map_windows

Box = tuple[slice, slice]

_MIN_SIDE_PIXELS = 48
# The limits of the border's brightness, and of its width as a fraction of the frame.
_MAX_BLACK_LEVEL = 40.0
_MAX_BORDER_SHARE = 0.3
# The rise from black at which the picture starts, relative to the upper quartile.
_LIT_SHARE = 0.12
# A straight edge's largest median deviation: a fraction of its length, plus two pixels.
_STRAIGHTNESS = 0.005
# The largest radius of a corner, as a share of the shorter side.
_CORNER_SHARE = 0.1
# The width of an edge's soft, unsteady zone: a fraction of the shorter side, plus two pixels.
_SOFT_EDGE_SHARE = 0.008
_EDGE_RADIUS_FRAMES = 3
# A large blotch, a jump in the gate or bars that come and go pass for a cut. The shot goes on if
# thumbnails correlate this well, unless they differ by less than the next, as in a freeze.
_SAME_SHOT_CORRELATION = 0.8
_FROZEN_LEVELS = 0.3
# The largest median change of a blotched frame within a shot, relative to its level.
_BLOTCHED_CHANGE_SHARE = 0.1
_THUMBNAIL = 24, 24


class _Border(NamedTuple):
    frame: Frame
    thumbnail: Plane
    depths: Plane  # top, bottom, left and right; 0 where there is no edge
    row_depths: Plane  # (left or right, row): the dark pixels with which each row starts


class FindGate(Stage):
    """Set each frame's `gate`, which takes the place of its bars, and undo false cuts."""

    name, radius, gives = "gate", 2 + _EDGE_RADIUS_FRAMES, ("gate",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        borders = map(_rejoined, sliding(workers.in_order(_find_border, frames, workers.lead), 2))
        return map_windows(_with_gate, borders, _EDGE_RADIUS_FRAMES, workers)


def _find_border(frame: Frame) -> _Border:
    bars = frame.bars
    frame = replace(frame, bars=NO_BARS, unrepaired=frame.unrepaired or frame)
    plane = luma(frame)
    thumbnail = shrink(plane[::2, ::2], _THUMBNAIL)
    depths, row_depths = np.array(bars), np.zeros((2, len(plane)), np.intp)
    if min(plane.shape) >= _MIN_SIDE_PIXELS:
        bright = float(np.quantile(thumbnail, 0.75))
        for side, lines in enumerate((plane.T, plane[::-1].T, plane, plane[:, ::-1])):
            black = float(median(lines[:, 1]))
            if black < min(_MAX_BLACK_LEVEL, bright / 2):
                outer = cv2.blur(lines[:, : int(_MAX_BORDER_SHARE * lines.shape[1])], (1, 5))
                starts = (outer > black + _LIT_SHARE * (bright - black)).argmax(axis=1)
                on_edge = np.abs(starts - median(starts)) <= 2 + _STRAIGHTNESS * len(starts)
                if on_edge.mean() > 0.5:
                    depths[side] = max(depths[side], median(starts[on_edge]))
                    if side > 1:
                        row_depths[side - 2] = starts
    return _Border(frame, thumbnail, depths, row_depths)


def _rejoined(window: Window[_Border]) -> _Border:
    border, before = window.centre, window.items[max(window.position - 1, 0)]
    if not border.frame.starts_shot or before is border or _shapes(before) != _shapes(border):
        return border
    thumbnails, at = np.array([item.thumbnail for item in window.items]), window.position
    if np.abs(np.diff(thumbnails[: at + 2], axis=0)).max(axis=(1, 2)).min() < _FROZEN_LEVELS:
        return border
    pairs = [thumbnails[[k, k + 2]] for k in (at - 2, at - 1) if 0 <= k < len(thumbnails) - 2]
    adjacent = _correlation(thumbnails[at - 1 : at + 1])
    change = np.median(np.abs(border.thumbnail - before.thumbnail))
    is_blotched = change < _BLOTCHED_CHANGE_SHARE * before.thumbnail.mean()
    bridged = max(map(_correlation, pairs), default=0) * is_blotched
    is_cut = max(adjacent, bridged) < _SAME_SHOT_CORRELATION
    return border._replace(frame=replace(border.frame, starts_shot=is_cut))


def _correlation(pair: Plane) -> float:
    """Of two thumbnails, without the border."""
    pair = pair[:, pair.max(axis=0) >= min(_MAX_BLACK_LEVEL, pair.mean())]
    pair -= pair.mean(axis=1, keepdims=True) if pair.size else 0
    return float(pair[0] @ pair[1] / (np.linalg.norm(pair, axis=1).prod() + TINY))


def _shapes(border: _Border) -> list[tuple[int, ...]]:
    return [plane.shape for plane in border.frame.stored[: border.frame.layout.colour_planes]]


def _with_gate(window: Window[_Border]) -> Frame:
    frame = window.centre.frame
    depths = median(np.array([border.depths for border in window.items]), axis=0)
    depths = np.maximum(depths, (frame.unrepaired or frame).bars)
    if not depths.any():
        return frame
    (height, width), (top, bottom), sides = frame.stored[0].shape, depths[:2], depths[2:, None]
    rows, corner = np.arange(height), int(_CORNER_SHARE * min(height, width))
    from_end = np.minimum(rows - top, height - 1 - bottom - rows)
    row_depths = median(np.array([border.row_depths for border in window.items]), axis=0)
    left, right = row_depths.clip(sides, sides + (corner - from_end).clip(0))[..., None]
    columns = np.arange(width)
    gate = (columns >= left) & (columns < width - right) & (from_end >= 0)[:, None]
    return replace(frame, gate=gate.view(np.uint8))


def interior(frame: Frame) -> Plane | None:
    """The frame's gate without its soft edge."""
    if frame.gate is None:
        return None
    inset = 2 + round(_SOFT_EDGE_SHARE * min(frame.gate.shape))
    return cv2.erode(frame.gate, np.ones((2 * inset + 1,) * 2, np.uint8))


def measurable(frame: Frame) -> Plane | None:
    """The `interior`, without what the user's mask leaves out."""
    inside = interior(frame)
    if frame.measured is None:
        return inside
    return (frame.measured > 0).view(np.uint8) & (1 if inside is None else inside)


def bounding_box(mask: Plane | None, shape: tuple[int, ...]) -> Box:
    """Of a gate or its interior; without one, of the whole picture."""
    left, top, width, height = (0, 0, 0, 0) if mask is None else cv2.boundingRect(mask)
    return np.s_[top : top + (height or shape[0]), left : left + (width or shape[1])]


def extended(plane: Plane, box: Box, multiple: int = 1) -> Plane:
    """The plane with the box's edge pixels repeated outwards, to sides that `multiple` divides."""
    (top, bottom), (left, right) = (
        (part.start, side - part.stop + -side % multiple)
        for part, side in zip(box, plane.shape, strict=True)
    )
    if not (top or bottom or left or right):
        return plane
    return cv2.copyMakeBorder(plane[box], top, bottom, left, right, cv2.BORDER_REPLICATE)
