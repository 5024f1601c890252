"""Planes in another pixel format, range, matrix or size. Only what differs is touched."""

from dataclasses import replace

import numpy as np

from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import FULL_RANGE, LIMITED_RANGE, RGB_MATRIX, UNKNOWN, Clip
from videodenoise.media.pixels import PixelFormat

BT709, BT601 = 1, 6
# The luma coefficients Kr and Kb, by H.273's matrix code.
_LUMA_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    **dict.fromkeys((5, BT601), (0.299, 0.114)),
    7: (0.212, 0.087),
    **dict.fromkeys((9, 10), (0.2627, 0.0593)),
}
# Players take untagged video for BT.709 above the height of PAL.
_MAX_BT601_ROWS = 576
# Far beyond any integer format's range, and far within float32's.
_MAX_NORMALISED = 1e6


def in_format(clip: Clip, form: PixelFormat) -> Clip:
    """The description of a clip once its pictures are stored in another format."""
    colour = clip.colour
    if form.colour == "rgb" != clip.format.colour:
        colour = replace(colour, range=FULL_RANGE, matrix=RGB_MATRIX, siting=None)
    elif clip.format.colour == "rgb" != form.colour:
        colour = replace(colour, range=LIMITED_RANGE, matrix=_matrix(clip))
    elif clip.format.colour == "grey" != form.colour:
        colour = replace(colour, range=FULL_RANGE if clip.full_range else LIMITED_RANGE)
        colour = replace(colour, matrix=UNKNOWN) if colour.matrix == RGB_MATRIX else colour
    if form.chroma != clip.format.chroma:
        colour = replace(colour, siting=None)
    return replace(clip, format=form, colour=colour, white=clip.white if form.kind == "f" else None)


@np.errstate(over="ignore", invalid="ignore")  # floats may be infinite
def convert(planes: Planes, source: Clip, wanted: Clip, *, resize: bool = False) -> Planes:
    """`source`'s planes as `wanted` stores them. With `resize`, at its size too."""
    old, new = source.format, wanted.format
    height, width = (wanted.height, wanted.width) if resize else planes[0].shape
    shapes = new.shapes(width, height)
    to_rgb, stays_yuv = old.colour != "rgb", old.colour == new.colour == "yuv"
    weights_differ = _LUMA_WEIGHTS[_matrix(source)] != _LUMA_WEIGHTS[_matrix(wanted)]
    needs_matrix = (old.colour == "rgb") != (new.colour == "rgb") or (stays_yuv and weights_differ)
    levels_agree = source.full_range == wanted.full_range and source.white == wanted.white
    if old == new and levels_agree and not needs_matrix and planes[0].shape == shapes[0]:
        return planes
    fields = source.field_order is not None
    count = source.layout.colour_planes
    values = [_normalised(plane, source, index) for index, plane in enumerate(planes[:count])]
    if old.kind == "f" != new.kind:  # mixing and scaling would spread NaN and infinity
        values = [np.nan_to_num(v).clip(-_MAX_NORMALISED, _MAX_NORMALISED) for v in values]
    if count == 1 and new.colour != "grey":
        values += [np.zeros(shapes[1], np.float32)] * 2
    if needs_matrix:
        matrix = _colour_matrix(source if to_rgb else wanted, to_rgb=to_rgb)
        if old.colour == new.colour:
            matrix = _colour_matrix(wanted, to_rgb=False) @ matrix
        full = [_resized(value, (height, width), fields) for value in values]
        values = [a * full[0] + b * full[1] + c * full[2] for a, b, c in matrix]
    values = values[: wanted.layout.colour_planes]
    result = [
        _denormalised(_resized(value, shapes[index], fields), wanted, index)
        for index, value in enumerate(values)
    ]
    if new.alpha:
        opacity = planes[-1] / np.float32(old.peak) if old.alpha else np.ones(shapes[0], np.float32)
        result.append(_quantised(_resized(opacity, shapes[0], fields) * new.peak, new))
    return tuple(result)


def _matrix(clip: Clip) -> int:
    return clip.colour.matrix if clip.colour.matrix in _LUMA_WEIGHTS else usual_matrix(clip)


def usual_matrix(clip: Clip) -> int:
    return BT709 if clip.height > _MAX_BT601_ROWS else BT601


def _colour_matrix(clip: Clip, *, to_rgb: bool) -> Plane:
    """Y = Kr R + Kg G + Kb B, Cb = (B - Y) / (2 - 2 Kb), Cr = (R - Y) / (2 - 2 Kr) (H.273)."""
    red, blue = _LUMA_WEIGHTS[_matrix(clip)]
    luma = np.array([red, 1 - red - blue, blue])
    rows = [luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)]
    return (np.linalg.inv(rows) if to_rgb else np.array(rows)).astype(np.float32)


def _levels(clip: Clip, plane: int) -> tuple[float, float]:
    """The code of zero, and the number of codes from zero to one."""
    form = clip.format
    if form.kind == "f":
        return 0.0, clip.layout.peak
    step = 2.0 ** (form.bits - 8)
    if form.kind == "i":
        return -128 * step, form.peak
    if plane and form.colour == "yuv":
        return 128 * step, form.peak if clip.full_range else 224 * step
    return (0.0, form.peak) if clip.full_range else (16 * step, 219 * step)


def _normalised(plane: Plane, clip: Clip, index: int) -> Plane:
    zero, span = _levels(clip, index)
    if clip.format.kind == "f":  # whose scale may be beyond float32
        return (plane / np.float64(span)).astype(np.float32)
    return (plane.astype(np.float32) - zero) / span


def _denormalised(values: Plane, clip: Clip, index: int) -> Plane:
    zero, span = _levels(clip, index)
    scale = np.float64(span) if clip.format.kind == "f" else span
    return _quantised(values * scale + zero, clip.format)


def _quantised(values: Plane, form: PixelFormat) -> Plane:
    if form.kind == "f":
        return values.astype(form.dtype)
    lowest = -(2 ** (form.bits - 1)) if form.kind == "i" else 0
    exact = np.nan_to_num(values if form.bits <= 16 else values.astype(np.float64))
    return np.clip(np.rint(exact), lowest, lowest + form.peak).astype(form.dtype)


def _resized(values: Plane, shape: tuple[int, int], fields: bool) -> Plane:
    if values.shape == shape:
        return values
    if fields and shape[0] % 2 == values.shape[0] % 2 == 0:
        woven = np.empty(shape, np.float32)
        for parity in (0, 1):
            woven[parity::2] = _resized(values[parity::2], (shape[0] // 2, shape[1]), False)
        return woven
    import cv2

    shrinks = shape[0] <= values.shape[0] and shape[1] <= values.shape[1]
    method = cv2.INTER_AREA if shrinks else cv2.INTER_CUBIC
    return cv2.resize(np.ascontiguousarray(values, np.float32), shape[::-1], interpolation=method)
