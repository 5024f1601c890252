"""Black bars. The picture between them is denoised as if they had been cropped off."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

import numpy as np

from videodenoise.colour import quantised, to_working
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import sliding
from videodenoise.footage.cuts import split_at_new_sizes
from videodenoise.frame import NO_BARS, WHITE, Bars, Frame, Layout, Plane, Planes
from videodenoise.stage import Frames, Stage

# A bar's edge has to stand in one place in this many of the pictures within the radius.
BAR_RADIUS, _STEADY = 3, 3
# On a 0-255 scale: the brightest black, and the departure from it that a codec may leave.
_BLACK, _RIPPLE = 32.0, 1.0
# A codec rings for up to so many lines beside the picture, by this share of the step between them,
# and by no more than this.
_RINGS_FOR, _RINGING, _MOST_RINGING = 16, 0.1, 8.0
# A line is picture if its median departure from black is this many times that of the bar's noise.
_ACTIVE = 1.45
# A pixel this many of those medians from black, and this many codes, is a mark such as a subtitle.
_MARK, _MARK_CODES = 8.0, 12.0
# The thinnest bar in pixels, and the thickest as a share of the frame.
_THINNEST, _THICKEST = 4, 0.42
# Scaling and coding blur an edge over this many lines.
_BLUR = 2
# By then the picture has this share of the brightness of its next few lines.
_SUDDEN = 0.65
# Lines are judged on about this many pixels. A frame with fewer lines than this has no bars.
_SAMPLES, _SMALLEST = 256, 48
# A bar's means over runs of so many columns differ by at most this many times what white noise
# would give, which allows for grain, and by this share of the picture's contrast.
_RUN, _UNEVEN, _FAINT = 8, 3.0, 0.02
# In a noisy bar, whatever has this many times the noise's power over a small square stays.
_SQUARE, _STANDS_OUT = (5, 5), 2.5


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
    found = ((frame, _sides(frame.stored, frame.layout)) for frame in frames)
    before = NO_BARS
    for window in sliding(found, BAR_RADIUS, lambda item: item[0].starts_shot):
        frame, own = window.centre
        sides = zip(*(item[1] for item in window.items), strict=True)
        bars = _aligned(map(_steady_depth, own, sides), frame.stored)
        yield replace(frame, bars=bars, starts_shot=frame.starts_shot or bars != before)
        before = bars


def find_bars(clip: list[Planes], layout: Layout) -> Bars:
    """The bars that most of these frames of one shot have."""
    frames = split_at_new_sizes(Frame(planes, layout) for planes in clip)
    return mode(frame.bars for frame in _with_bars_marked(frames))


def _steady_depth(own: _Side, around: tuple[_Side, ...]) -> int:
    """The commonest edge that lies in this picture's black, give or take a codec's ringing."""
    votes = Counter(side.depth for side in around if side.is_bar)
    needed = min(_STEADY, max(len(around) // 2, 2), len(around))
    depths = [depth for depth, n in votes.items() if n >= needed]
    return min((depth for depth in depths if depth <= own.depth + _BLUR), default=0)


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
    if min(planes[0].shape) < _SMALLEST:
        return _Side(), _Side()
    step = max(planes[0].shape[1] // _SAMPLES, 1)
    sides = [_side([plane[::way, ::step] for plane in planes], layout) for way in (1, -1)]
    first, last = (side.depth * side.is_bar for side in sides)
    alike = abs(first - last) <= 2 * _BLUR + 0.1 * min(first, last) and first and last
    return tuple(side if alike or side.is_blank else side._replace(is_bar=False) for side in sides)


def _side(planes: list[Plane], layout: Layout) -> _Side:
    def lines(count: int) -> Plane:
        brightest = np.maximum.reduce([plane[:count] for plane in planes])
        return brightest.astype(np.float32) * np.float32(WHITE / layout.peak)

    outer = lines(_THINNEST)
    if not (black := _median(outer.ravel())) <= _BLACK or not np.isfinite(outer).all():
        return _Side()
    noise = float(np.abs(outer - black).mean()) * 0.85  # as a median, but not in whole codes
    values = lines(int(_THICKEST * len(planes[0])) + _BLUR + 1)
    departures = np.abs(values - black)
    medians = _median(departures)
    active = medians > _ACTIVE * noise + _RIPPLE
    if not active.any():
        return _Side(len(active))
    ringing = _RINGING * float(medians[active.argmax() :][:_RINGS_FOR].max())
    active = medians > _ACTIVE * noise + _RIPPLE + min(ringing, _MOST_RINGING)
    depth = int(active.argmax())
    if not _THINNEST <= depth < len(active) - _BLUR or not active[depth + _BLUR]:
        return _Side(depth)
    peaks = departures[: depth - _BLUR].max(axis=1)
    marked = peaks > _MARK * noise + _MARK_CODES + 3 * ringing
    # A gradual rise out of black is a vignette or a shadow.
    before, after = medians[depth - _BLUR - 1], medians[depth + _BLUR :][: 5 * _BLUR]
    is_sharp = after[0] > max(2 * before + _RIPPLE / 2, _SUDDEN * after.mean())
    is_flat = _median(medians[: depth - _BLUR]) < 1.15 * noise + _RIPPLE / 2
    is_bar = bool(is_sharp and is_flat and not marked[-1] and not marked[0])
    is_bar = is_bar and _is_featureless(values[: depth - _BLUR][~marked], float(after.mean()))
    is_blank = noise < min(_RIPPLE / 4, _FAINT * float(after.mean())) and not marked.any()
    return _Side(depth, is_bar, is_bar and is_blank)


def _is_featureless(lines: Plane, contrast: float) -> bool:
    """Whether the lines hold only noise, all together and the last few alone.

    The dark edge of a dim picture does not, nor do the lines that cut off a piece of a round shape.
    The test is free of the data's scale, of which a microscope may use very little.
    """
    whole_runs = lines.shape[1] // _RUN * _RUN
    for own, share in (lines, _FAINT), (lines[-_THINNEST:], _RINGING):
        sigma = np.abs(own[:, 2:] - own[:, :-2]).mean() / 1.13  # as for normal noise
        means = own[:, :whole_runs].reshape(len(own), -1, _RUN).mean(axis=(0, 2))
        if means.std() > _UNEVEN * sigma / (_RUN * len(own)) ** 0.5 + share * contrast:
            return False
    return True


def _median(values: Plane) -> Plane:
    return np.sort(values).take(values.shape[-1] // 2, axis=-1)


def between_bars(stored: Planes, bars: Bars) -> Planes:
    if bars == NO_BARS:
        return stored
    return tuple(plane[_picture_area(plane, stored, bars)] for plane in stored)


def picture_floats(frame: Frame, stored: Planes = ()) -> Planes:
    """The picture between the bars as new float planes. It is the frame's own unless `stored`."""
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
    black = _median(sample)
    sizes = np.sort(np.abs(sample - black))
    # The upper quartile finds noise that is clipped at black too, and leaves out subtitles.
    if (quartile := sizes[3 * len(sizes) // 4]) > 0 and np.isfinite(bar).all():
        import cv2

        sigma = np.sqrt(np.square(sizes[sizes <= 4 * quartile]).mean())
        noise = bar.astype(np.float32) - black
        noise -= noise[np.abs(noise) <= 4 * quartile].mean()
        power = cv2.blur(noise * noise, _SQUARE).clip(_STANDS_OUT * sigma**2)
        values = bar - share * noise * (_STANDS_OUT * sigma**2 / power)
        bar[:] = quantised(values, bar.dtype, layout)
