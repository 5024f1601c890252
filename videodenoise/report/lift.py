"""Brightening the shadows of a picture that is to be looked at, since noise hides in them."""

import math

import numpy as np
from PIL import Image

from videodenoise.frame import Layout, Look, Plane, Planes
from videodenoise.report.hdr import SCREEN_GAMMA

MOST_STOPS = 10
# A picture whose median is under the first share of white is lifted until it is near the second.
_DARK, _WELL_LIT = 0.25, 0.42
_MOST_AUTOMATIC_STOPS = 6
# Rows and columns that are darker on average are bars, and no part of the picture.
_BLACK = 0.005


def lifted(values: Plane, stops: float) -> Plane:
    """Values from 0 to 1, with the shadows' light raised by `stops`. Black and white stay."""
    return values * _gain(values, stops) if stops else values


def lifted_planes(planes: Planes, layout: Layout, look: Look, stops: float) -> Planes:
    """The same for stored planes. Chroma grows with luma, so that colours do not pale."""
    is_yuv, step = layout.colour == "yuv", (layout.peak + 1) / 256
    black, span = (0, layout.peak) if look.full_range else (16 * step, 219 * step)
    luma_gain = _gain((planes[0] - np.float32(black)) / np.float32(span), stops)
    result = list(planes)
    for index, plane in enumerate(planes[: layout.colour_planes]):
        zero = np.float32(128 * step if is_yuv and index else black)
        if is_yuv:
            gain = np.asarray(Image.fromarray(luma_gain).resize(plane.shape[::-1]))
        else:
            gain = _gain((plane - zero) / np.float32(span), stops)
        values = zero + (plane - zero) * gain
        if plane.dtype.kind != "f":
            values = np.rint(values).clip(np.iinfo(plane.dtype).min, layout.peak)
        result[index] = values.astype(plane.dtype)
    return tuple(result)


def suggested_stops(rgb: Plane) -> float:
    """For (H, W, 3) values from 0 to 1: a multiple of a half, and 0 unless the picture is dark."""
    grey = rgb.clip(0, 1).mean(axis=2)
    picture = grey[grey.mean(axis=1) > _BLACK][:, grey.mean(axis=0) > _BLACK]
    if not picture.size or (median := max(float(np.median(picture)), _BLACK)) >= _DARK:
        return 0
    slope = _WELL_LIT / (1 - _WELL_LIT) * (1 - median) / median
    return min(round(2 * SCREEN_GAMMA * math.log2(slope)) / 2, _MOST_AUTOMATIC_STOPS)


def lift_text(stops: float) -> str:
    return f"lifted by {stops:g} stop{'s' * (stops != 1)}"


def _gain(values: Plane, stops: float) -> Plane:
    slope = np.float32(2 ** (stops / SCREEN_GAMMA))
    return (slope / (1 + (slope - 1) * values.clip(0, 1))).astype(np.float32)
