"""Stored planes as 8-bit RGB pictures, the way a player would show them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from videodenoise.frame import Layout, Look, Plane, Planes
from videodenoise.quality.scores import luma
from videodenoise.report.hdr import tone_mapped
from videodenoise.report.lift import lifted, suggested_stops
from videodenoise.report.outlines import MAGENTA, outlines
from videodenoise.report.results import Snapshot

Rgb = NDArray[np.uint8]

# The shares of red and blue in luma, by H.273 matrix code.
_BT601, _BT709, _BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)
_MATRICES = {1: _BT709, 5: _BT601, 6: _BT601, 7: (0.212, 0.087), 9: _BT2020, 10: _BT2020}
_TALLEST_SD = 576
# A deep picture that stays under this share of its range would be shown as black.
_DIM = 0.25
# What was removed is amplified until its standard deviation is about this, of 255.
_VISIBLE_SPREAD = 32
_GAINS = (1, 2, 4, 8, 16, 32)


@dataclass(frozen=True)
class Views:
    """A frame before and after, and the difference around mid-grey, amplified `gain` times."""

    before: Rgb
    after: Rgb
    removed: Rgb
    gain: int


def views(snapshot: Snapshot, mark: bool = False, lift: float = 0) -> Views:
    """Upright pictures with one pixel for each stored one."""
    return matched_views([snapshot], mark, lift)[0]


def matched_views(
    snapshots: Sequence[Snapshot], mark: bool = False, lift: float = 0
) -> list[Views]:
    """The views of several results for one frame, all at the gain that suits the strongest.

    With `mark`, repairs are outlined before and after, and `lift` raises their shadows, in stops.
    """
    noisy, layout, look = snapshots[0].noisy, snapshots[0].layout, snapshots[0].look
    before, *afters = _on_screen([noisy, *(s.denoised.planes for s in snapshots)], layout, look)

    def shown(picture: Plane) -> Rgb:
        return upright(np.rint(255 * picture).clip(0, 255).astype(np.uint8), look)

    spread = 255 * max(float((before - after).std()) for after in afters)
    gain = max([1, *(g for g in _GAINS if g * spread <= _VISIBLE_SPREAD)])
    first = shown(lifted(before, lift))
    made = [
        Views(first, shown(lifted(after, lift)), shown(128 / 255 + gain * (before - after)), gain)
        for after in afters
    ]
    if mark and (repaired := snapshots[0].denoised.repairs.pixels) is not None:
        for picture in first, *(view.after for view in made):
            picture[upright(outlines(repaired), look)] = MAGENTA
    return made


def automatic_lift(planes: Planes, layout: Layout, look: Look) -> float:
    """The stops by which a frame has to be lifted for its noise to be seen."""
    return suggested_stops(*_on_screen([planes], layout, look))


def _on_screen(frames: Sequence[Planes], layout: Layout, look: Look) -> list[Plane]:
    """(H, W, 3) floats from 0 to 1, on the range that the first frame uses."""
    black, white = used_range(frames[0], layout)
    pictures = (tone_mapped(_rgb(planes, layout, look), look.transfer) for planes in frames)
    return [(rgb - black) / np.float32(white - black) for rgb in pictures]


def upright(picture: Plane, look: Look) -> Plane:
    """A view of the picture, turned and mirrored as its display matrix says, in quarter turns."""
    if look.display_matrix is None:
        return picture
    a, b, _, c, d = look.display_matrix[:5]
    if is_on_its_side(look):
        picture, a, d = picture.swapaxes(0, 1), c, b
    return picture[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]


def is_on_its_side(look: Look) -> bool:
    matrix = look.display_matrix
    return matrix is not None and abs(matrix[1]) > abs(matrix[0])


def display_aspect(picture: Plane, look: Look) -> float:
    """Width over height at which an upright picture should be shown."""
    stretch = 1 / look.pixel_aspect if is_on_its_side(look) else look.pixel_aspect
    return float(stretch * picture.shape[1] / picture.shape[0])


def png(picture: Rgb | Image.Image, software: str | None = None) -> bytes:
    file, text = io.BytesIO(), PngInfo()
    if software:
        text.add_text("Software", software)
    image = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
    # Noise barely compresses, so effort is wasted.
    image.save(file, "PNG", compress_level=2, pnginfo=text)
    return file.getvalue()


def _rgb(planes: Planes, layout: Layout, look: Look) -> Plane:
    """(H, W, 3) floats on which black is 0 and white is 1."""
    colour = [_finite(plane) for plane in planes[: layout.colour_planes]]
    if layout.colour != "yuv":
        return np.dstack(colour if len(colour) == 3 else colour * 3) / np.float32(layout.peak)
    height, width = colour[0].shape
    step = (layout.peak + 1) / 256 if layout.peak >= 255 else layout.peak / 255
    black, y_span, c_span = (
        (0, layout.peak, layout.peak) if look.full_range else (16 * step, 219 * step, 224 * step)
    )
    y = (colour[0] - black) / y_span
    u, v = ((_enlarged(plane, width, height) - 128 * step) / c_span for plane in colour[1:])
    kr, kb = _MATRICES.get(look.matrix, _BT601 if height <= _TALLEST_SD else _BT709)
    red, blue = y + 2 * (1 - kr) * v, y + 2 * (1 - kb) * u
    return np.dstack([red, (y - kr * red - kb * blue) / (1 - kr - kb), blue])


def _finite(plane: Plane) -> Plane:
    return np.nan_to_num(plane.astype(np.float32), posinf=0, neginf=0)


def _enlarged(plane: Plane, width: int, height: int) -> Plane:
    return np.asarray(Image.fromarray(plane).resize((width, height), Image.Resampling.BILINEAR))


def used_range(planes: Planes, layout: Layout) -> tuple[float, float]:
    """Black and white, from 0 to 1: the whole range, or the part that a dim, deep picture uses."""
    if layout.colour == "yuv" or planes[0].dtype.itemsize == 1:
        return 0, 1
    low, high = np.percentile(_finite(luma(planes, layout)), [0.1, 99.9]) / layout.peak
    return (float(low), float(high)) if 0 < high - low < _DIM else (0, 1)
