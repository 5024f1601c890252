"""Brightening the shadows of a picture that is to be looked at, since noise hides in them."""

import math

import numpy as np
from PIL import Image

from videodenoise.colour import code_range
from videodenoise.frame import Layout, Look, Plane, Planes
from videodenoise.report.hdr import SCREEN_GAMMA

MAX_STOPS = 10
_MAX_AUTOMATIC_STOPS = 6
# As fractions of white. A picture with a dark median is lifted until that is near the target.
_DARK_MEDIAN = 0.25
_TARGET_MEDIAN = 0.42
# Rows and columns that are darker on average are bars, and no part of the picture.
_BAR_LEVEL = 0.005


def lifted(values: Plane, stops: float) -> Plane:
    """The curve s v / (1 + (s - 1) v), whose slope s at black is `stops` of light."""
    return values * _gain(values, stops) if stops else values


def lifted_planes(planes: Planes, layout: Layout, look: Look, stops: float) -> Planes:
    """The same for stored planes. Chroma grows with luma, so that colours do not pale."""
    is_yuv, (black, span, neutral, _) = layout.colour == "yuv", code_range(layout, look)
    luma_gain = _gain((planes[0] - np.float32(black)) / np.float32(span), stops)
    result = list(planes)
    for index, plane in enumerate(planes[: layout.colour_planes]):
        zero = np.float32(neutral if is_yuv and index else black)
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
    picture = grey[grey.mean(axis=1) > _BAR_LEVEL][:, grey.mean(axis=0) > _BAR_LEVEL]
    if not picture.size or (median := max(float(np.median(picture)), _BAR_LEVEL)) >= _DARK_MEDIAN:
        return 0
    slope = _TARGET_MEDIAN / (1 - _TARGET_MEDIAN) * (1 - median) / median
    return min(round(2 * SCREEN_GAMMA * math.log2(slope)) / 2, _MAX_AUTOMATIC_STOPS)


def lift_text(stops: float) -> str:
    return f"lifted by {stops:g} stop{'s' * (stops != 1)}"


def _gain(values: Plane, stops: float) -> Plane:
    slope = np.float32(2 ** (stops / SCREEN_GAMMA))
    return (slope / (1 + (slope - 1) * values.clip(0, 1))).astype(np.float32)
