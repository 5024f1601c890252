"""Stored planes as 8-bit RGB pictures, the way a player would show them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from videodenoise.colour import code_range
from videodenoise.frame import Layout, Look, Plane, Planes
from videodenoise.quality.scores import luma
from videodenoise.report.hdr import tone_mapped
from videodenoise.report.lift import lifted, suggested_stops
from videodenoise.report.outlines import MAGENTA, outlines
from videodenoise.report.results import Snapshot
from videodenoise.settings.rectangle import Rectangle

Rgb = NDArray[np.uint8]

# The luma coefficients (Kr, Kb), by H.273 matrix code.
_BT601, _BT709, _BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)
_MATRICES = {1: _BT709, 5: _BT601, 6: _BT601, 7: (0.212, 0.087), 9: _BT2020, 10: _BT2020}
_MAX_SD_HEIGHT = 576
# A deep picture that uses less of its range would be shown as black, and so is stretched.
_MIN_RANGE_FRACTION = 0.25
# What was removed is amplified up to this standard deviation.
_REMOVED_SIGMA_CODES = 32
GAINS = (1, 2, 4, 8, 16, 32)


@dataclass(frozen=True)
class Views:
    """A frame before and after, and the difference around mid-grey, amplified `gain` times."""

    before: Rgb
    after: Rgb
    removed: Rgb
    gain: int


class Screen:
    """How a clip's stored planes are shown. Black and white are those of the `first` frame."""

    def __init__(self, first: Planes, layout: Layout, look: Look) -> None:
        self._layout, self._look = layout, look
        self._black, self._white = used_range(first, layout)
        is_sd = len(first[0]) <= _MAX_SD_HEIGHT
        self._luma_weights = _MATRICES.get(look.matrix, _BT601 if is_sd else _BT709)
        height, width = look.upright(first[0]).shape
        self.whole = Rectangle(0, 0, width, height)

    def floats(
        self, planes: Planes, box: Rectangle | None = None, size: tuple[int, int] | None = None
    ) -> Plane:
        """A box of the upright frame as (H, W, 3) values from 0 to 1, resampled to `size`."""
        layout, box = self._layout, box or self.whole
        colour = [self._look.upright(plane) for plane in planes[: layout.colour_planes]]
        colour = [_resampled(plane, colour[0].shape, box, size or box[2:]) for plane in colour]
        if layout.colour == "yuv":
            rgb = self._from_yuv(*colour)
        else:
            rgb = np.dstack(colour if len(colour) == 3 else colour * 3) / np.float32(layout.peak)
        rgb = tone_mapped(rgb, self._look.transfer)
        return (rgb - self._black) / np.float32(self._white - self._black)

    def _from_yuv(self, y: Plane, u: Plane, v: Plane) -> Plane:
        black, luma_span, neutral, chroma_span = code_range(self._layout, self._look)
        kr, kb = self._luma_weights
        y = (y - black) / luma_span
        u, v = ((plane - neutral) / chroma_span for plane in (u, v))
        red, blue = y + 2 * (1 - kr) * v, y + 2 * (1 - kb) * u
        return np.dstack([red, (y - kr * red - kb * blue) / (1 - kr - kb), blue])

    def views(
        self,
        noisy: Planes,
        results: Sequence[Planes],
        lift: float = 0,
        box: Rectangle | None = None,
        gain: int | None = None,
    ) -> list[Views]:
        """`lift` raises the shadows, in stops. The default `gain` suits the strongest result."""
        before, *afters = (self.floats(planes, box) for planes in (noisy, *results))
        removed = [before - after for after in afters]
        if gain is None:
            sigma = 255 * max(float(difference.std()) for difference in removed)
            gain = max([1, *(g for g in GAINS if g * sigma <= _REMOVED_SIGMA_CODES)])
        first = to_bytes(before, lift)
        return [
            Views(first, to_bytes(after, lift), to_bytes(128 / 255 + gain * difference), gain)
            for after, difference in zip(afters, removed, strict=True)
        ]


def to_bytes(picture: Plane, lift: float = 0) -> Rgb:
    """From values of 0 to 1, with the shadows raised by `lift` stops."""
    return np.rint(255 * lifted(picture, lift)).clip(0, 255).astype(np.uint8)


def views(snapshot: Snapshot, mark: bool = False, lift: float = 0) -> Views:
    """Upright pictures with one pixel for each stored one."""
    return matched_views([snapshot], mark, lift)[0]


def matched_views(
    snapshots: Sequence[Snapshot], mark: bool = False, lift: float = 0
) -> list[Views]:
    """The views of several results for one frame. With `mark`, repairs are outlined."""
    first = snapshots[0]
    screen = Screen(first.noisy, first.layout, first.look)
    made = screen.views(first.noisy, [snapshot.denoised.planes for snapshot in snapshots], lift)
    if mark and (repaired := first.denoised.repairs.pixels) is not None:
        for picture in made[0].before, *(view.after for view in made):
            picture[first.look.upright(outlines(repaired))] = MAGENTA
    return made


def automatic_lift(planes: Planes, layout: Layout, look: Look) -> float:
    """The stops by which a frame has to be lifted for its noise to be seen."""
    return suggested_stops(Screen(planes, layout, look).floats(planes))


def display_aspect(picture: Plane, look: Look) -> float:
    """Width over height at which an upright picture should be shown."""
    stretch = 1 / look.pixel_aspect if look.is_on_its_side else look.pixel_aspect
    return float(stretch * picture.shape[1] / picture.shape[0])


def png(picture: Rgb | Image.Image, software: str | None = None) -> bytes:
    file, text = io.BytesIO(), PngInfo()
    if software:
        text.add_text("Software", software)
    image = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
    # Noise barely compresses, so effort is wasted.
    image.save(file, "PNG", compress_level=2, pnginfo=text)
    return file.getvalue()


def _finite(plane: Plane) -> Plane:
    floats = plane.astype(np.float32)
    return np.nan_to_num(floats, posinf=0, neginf=0) if plane.dtype.kind == "f" else floats


def _resampled(
    plane: Plane, luma_shape: tuple[int, ...], box: Rectangle, size: tuple[int, ...]
) -> Plane:
    """The part of a plane under a box of luma pixels, at a size of (width, height)."""
    if plane.shape == luma_shape and size == box[2:]:
        return _finite(plane[box.slices])
    down, across = (side / whole for side, whole in zip(plane.shape, luma_shape, strict=True))
    x, y, width, height = box
    edges = x * across, y * down, (x + width) * across, (y + height) * down
    image = Image.fromarray(np.ascontiguousarray(_finite(plane)))
    return np.asarray(image.resize((size[0], size[1]), Image.Resampling.BILINEAR, edges))


def used_range(planes: Planes, layout: Layout) -> tuple[float, float]:
    """Black and white, from 0 to 1: the whole range, or the part that a dim, deep picture uses."""
    if layout.colour == "yuv" or planes[0].dtype.itemsize == 1:
        return 0, 1
    low, high = np.percentile(_finite(luma(planes, layout)), [0.1, 99.9]) / layout.peak
    return (float(low), float(high)) if 0 < high - low < _MIN_RANGE_FRACTION else (0, 1)
