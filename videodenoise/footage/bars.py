"""Black bars. The picture between them is denoised as if they had been cropped off."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

import numpy as np

from videodenoise.colour import quantised, to_working
from videodenoise.compute.robust import median
from videodenoise.compute.threads import Workers
from videodenoise.footage.cuts import split_at_new_sizes
from videodenoise.frame import NO_BARS, WHITE, Bars, Frame, Layout, Plane, Planes
from videodenoise.stage import Frames, Stage, Tagged, shot_windows

# A bar's edge has to stand in one place in some of the pictures within the radius.
BAR_RADIUS = 3
_MIN_VOTES = 3
# The brightest black, and the departure from it that a codec may leave.
_MAX_BLACK_LEVEL = 32.0
_RIPPLE_LEVELS = 1.0
# A codec rings beside the picture, by a share of the step between them, up to a limit.
_RINGING_LINES = 16
_RINGING_SHARE = 0.1
_MAX_RINGING_LEVELS = 8.0
# A line is picture if its median absolute deviation (MAD) from black is this multiple of the bar's.
_PICTURE_MADS = 1.45
# A pixel further from black than the sum of these is a mark, such as a subtitle.
_MARK_MADS = 8.0
_MARK_LEVELS = 12.0
_MIN_BAR_LINES = 4
_MAX_BAR_SHARE = 0.42
# The width over which scaling and coding blur an edge.
_BLUR_LINES = 2
# The least level just inside a sharp edge, relative to that of the next lines.
_SHARP_EDGE_SHARE = 0.65
_SAMPLES_PER_LINE = 256
_MIN_SIDE_PIXELS = 48
# A bar's means over runs of columns vary by at most a multiple of what white noise would give,
# which allows for grain, plus a share of the picture's contrast.
_RUN_COLUMNS = 8
_MAX_UNEVEN_SIGMAS = 3.0
_MAX_UNEVEN_SHARE = 0.02
# In a noisy bar, what has this multiple of the noise's power over a small square stays.
_MARK_SQUARE = 5, 5
_MARK_POWER_RATIO = 2.5


class _Side(NamedTuple):
    depth: int = 0  # the black lines from the frame's edge inwards
    is_bar: bool = False  # they end at a straight edge
    is_blank: bool = False  # and have neither noise nor marks


class MarkBars(Stage):
    """Set each frame's `bars`, and start a shot where they change."""

    name, radius, gives = "bars", BAR_RADIUS, ("bars",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        return _with_bars_marked(frames)


def _with_bars_marked(frames: Frames) -> Frames:
    found = (Tagged(frame, _sides(frame.stored, frame.layout)) for frame in frames)
    before = NO_BARS
    for window in shot_windows(found, BAR_RADIUS):
        frame, present = window.centre
        sides = zip(*(item.tag for item in window.items), strict=True)
        bars = _aligned(map(_steady_depth, present, sides), frame.stored)
        yield replace(frame, bars=bars, starts_shot=frame.starts_shot or bars != before)
        before = bars


def find_bars(clip: list[Planes], layout: Layout) -> Bars:
    """The bars that most of these frames of one shot have."""
    frames = split_at_new_sizes(Frame(planes, layout) for planes in clip)
    return mode(frame.bars for frame in _with_bars_marked(frames))


def _steady_depth(present: _Side, around: tuple[_Side, ...]) -> int:
    """The commonest edge that lies in this picture's black, give or take a codec's ringing."""
    votes = Counter(side.depth for side in around if side.is_bar)
    needed = min(_MIN_VOTES, max(len(around) // 2, 2), len(around))
    depths = [depth for depth, n in votes.items() if n >= needed]
    return min((depth for depth in depths if depth <= present.depth + _BLUR_LINES), default=0)


def _aligned(depths: Iterable[int], stored: Planes) -> Bars:
    """Bars that end between chroma's pixels, which may leave a line of them in the picture."""
    top, bottom, left, right = depths
    if not (top or bottom or left or right):
        return NO_BARS
    (height, width), (down, across) = stored[0].shape, subsampling(stored[len(stored) > 2], stored)
    return Bars(
        top - top % down,
        max(bottom - (bottom - height) % down, 0),
        left - left % across,
        max(right - (right - width) % across, 0),
    )


def subsampling(plane: Plane, stored: Planes) -> tuple[int, int]:
    down, across = (round(a / b) for a, b in zip(stored[0].shape, plane.shape, strict=True))
    return down, across


def _sides(stored: Planes, layout: Layout) -> tuple[_Side, ...]:
    """Top, bottom, left and right. Each pair is sought between the other's bars."""
    planes = stored[: 3 if layout.colour == "rgb" else 1]
    level = _opposite_sides(planes, layout)
    upright = _opposite_sides([_inside(plane, level).T for plane in planes], layout)
    if any(side.is_bar for side in upright) and not any(side.is_bar for side in level):
        level = _opposite_sides([_inside(plane.T, upright).T for plane in planes], layout)
    return *level, *upright


def _inside(plane: Plane, sides: tuple[_Side, ...]) -> Plane:
    first, last = (side.depth * side.is_bar for side in sides)
    return plane[first : len(plane) - last]


def _opposite_sides(planes: Planes | list[Plane], layout: Layout) -> tuple[_Side, ...]:
    """A dark sky over a level horizon is no bar: one that is not blank needs its like opposite."""
    if min(planes[0].shape) < _MIN_SIDE_PIXELS:
        return _Side(), _Side()
    step = max(planes[0].shape[1] // _SAMPLES_PER_LINE, 1)
    sides = [_side([plane[::way, ::step] for plane in planes], layout) for way in (1, -1)]
    first, last = (side.depth * side.is_bar for side in sides)
    alike = abs(first - last) <= 2 * _BLUR_LINES + 0.1 * min(first, last) and first and last
    return tuple(side if alike or side.is_blank else side._replace(is_bar=False) for side in sides)


def _side(planes: list[Plane], layout: Layout) -> _Side:
    def lines(count: int) -> Plane:
        brightest = np.maximum.reduce([plane[:count] for plane in planes])
        return brightest.astype(np.float32) * np.float32(WHITE / layout.peak)

    outer = lines(_MIN_BAR_LINES)
    if not (black := median(outer.ravel())) <= _MAX_BLACK_LEVEL or not np.isfinite(outer).all():
        return _Side()
    noise = float(np.abs(outer - black).mean()) * 0.85  # as a median, but not in whole codes
    values = lines(int(_MAX_BAR_SHARE * len(planes[0])) + _BLUR_LINES + 1)
    departures = np.abs(values - black)
    medians = median(departures)
    active = medians > _PICTURE_MADS * noise + _RIPPLE_LEVELS
    if not active.any():
        return _Side(len(active))
    ringing = _RINGING_SHARE * float(medians[active.argmax() :][:_RINGING_LINES].max())
    active = medians > _PICTURE_MADS * noise + _RIPPLE_LEVELS + min(ringing, _MAX_RINGING_LEVELS)
    depth = int(active.argmax())
    if not _MIN_BAR_LINES <= depth < len(active) - _BLUR_LINES or not active[depth + _BLUR_LINES]:
        return _Side(depth)
    peaks = departures[: depth - _BLUR_LINES].max(axis=1)
    marked = peaks > _MARK_MADS * noise + _MARK_LEVELS + 3 * ringing
    # A gradual rise out of black is a vignette or a shadow.
    before, after = (
        medians[depth - _BLUR_LINES - 1],
        medians[depth + _BLUR_LINES :][: 5 * _BLUR_LINES],
    )
    is_sharp = after[0] > max(2 * before + _RIPPLE_LEVELS / 2, _SHARP_EDGE_SHARE * after.mean())
    is_flat = median(medians[: depth - _BLUR_LINES]) < 1.15 * noise + _RIPPLE_LEVELS / 2
    is_bar = bool(is_sharp and is_flat and not marked[-1] and not marked[0])
    is_bar = is_bar and _is_featureless(values[: depth - _BLUR_LINES][~marked], float(after.mean()))
    is_blank = (
        noise < min(_RIPPLE_LEVELS / 4, _MAX_UNEVEN_SHARE * float(after.mean()))
        and not marked.any()
    )
    return _Side(depth, is_bar, is_bar and is_blank)


def _is_featureless(lines: Plane, contrast: float) -> bool:
    """Whether the lines hold only noise, all together and the last few alone.

    The dark edge of a dim picture does not, nor do the lines that cut off a piece of a round shape.
    The test is free of the data's scale, of which a microscope may use very little.
    """
    whole_runs = lines.shape[1] // _RUN_COLUMNS * _RUN_COLUMNS
    for part, share in (lines, _MAX_UNEVEN_SHARE), (lines[-_MIN_BAR_LINES:], _RINGING_SHARE):
        sigma = np.abs(part[:, 2:] - part[:, :-2]).mean() / 1.13  # as for normal noise
        means = part[:, :whole_runs].reshape(len(part), -1, _RUN_COLUMNS).mean(axis=(0, 2))
        if (
            means.std()
            > _MAX_UNEVEN_SIGMAS * sigma / (_RUN_COLUMNS * len(part)) ** 0.5 + share * contrast
        ):
            return False
    return True


def between_bars(stored: Planes, bars: Bars) -> Planes:
    if bars == NO_BARS:
        return stored
    return tuple(plane[_picture_area(plane, stored, bars)] for plane in stored)


def picture_floats(frame: Frame, stored: Planes = ()) -> Planes:
    """The picture between the bars as new float planes. It is cut from `stored`, if given."""
    return to_working(between_bars(stored or frame.stored, frame.bars), frame.layout)


def picture_values(frame: Frame) -> Planes:
    """`picture_floats` to read, but that bytes which need no converting stay as they are."""
    planes = between_bars(frame.stored, frame.bars)[: frame.layout.colour_planes]
    if planes[0].dtype == np.uint8 and frame.layout.peak == WHITE and frame.layout.colour != "rgb":
        return tuple(np.require(plane, requirements=["C", "W"]) for plane in planes)
    return picture_floats(frame)


def corner(frame: Frame, k: int) -> tuple[int, int]:
    """Where (y, x) the picture starts in plane `k` of the file's frame."""
    down, across = subsampling(frame.stored[k], frame.stored)
    rows, columns = _picture_area(frame.stored[k], frame.stored, frame.bars)
    return rows.start + frame.origin[0] // down, columns.start + frame.origin[1] // across


def _picture_area(plane: Plane, stored: Planes, bars: Bars) -> tuple[slice, slice]:
    (height, width), (down, across) = stored[0].shape, subsampling(plane, stored)
    return (
        slice(bars.top // down, -(-(height - bars.bottom) // down)),
        slice(bars.left // across, -(-(width - bars.right) // across)),
    )


def with_bars(
    picture: Planes, stored: Planes, bars: Bars, layout: Layout, shares: tuple[float, ...]
) -> Planes:
    """The picture back between the bars of `stored`, which lose these shares of their noise."""
    if bars == NO_BARS:
        return picture
    planes = tuple(plane.copy() for plane in stored)
    for k, (plane, inner) in enumerate(zip(planes, picture, strict=True)):
        rows, columns = _picture_area(plane, stored, bars)
        plane[rows, columns] = inner
        level, upright = (plane[: rows.start], plane[rows.stop :]), plane[rows]
        for bar in *level, upright[:, : columns.start], upright[:, columns.stop :]:
            if k < layout.colour_planes and bar.size:
                _flatten(bar, layout, shares[k])
    return planes


def _flatten(bar: Plane, layout: Layout, share: float) -> None:
    sample = bar[::2, ::2].ravel().astype(np.float32)
    black = median(sample)
    deviations = np.sort(np.abs(sample - black))
    # The upper quartile finds noise that is clipped at black too, and leaves out subtitles.
    if (quartile := deviations[3 * len(deviations) // 4]) > 0 and np.isfinite(bar).all():
        import cv2

        sigma = np.sqrt(np.square(deviations[deviations <= 4 * quartile]).mean())
        noise = bar.astype(np.float32) - black
        noise -= noise[np.abs(noise) <= 4 * quartile].mean()
        power = cv2.blur(noise * noise, _MARK_SQUARE).clip(_MARK_POWER_RATIO * sigma**2)
        values = bar - share * noise * (_MARK_POWER_RATIO * sigma**2 / power)
        bar[:] = quantised(values, bar.dtype, layout)
