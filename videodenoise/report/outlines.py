"""Outlines around repaired pixels. They keep clear of the repair, so that it can be judged."""

import numpy as np

from videodenoise.frame import Layout, Plane, Planes

MAGENTA = 255, 0, 255
# The same as fractions of white in Y, U and V, within the limited range.
_MAGENTA_YUV = 0.42, 0.8, 0.87
# Lines thicken with the picture, so that they survive reduction.
_SIDE_TO_LINE_WIDTH = 640
_GAP_IN_LINE_WIDTHS = 2


def outlines(repaired: Plane) -> Plane:
    import cv2

    def dilated(radius: int) -> Plane:
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
        return cv2.dilate(repaired.astype(np.uint8), disc) > 0

    width = max(round(max(repaired.shape) / _SIDE_TO_LINE_WIDTH), 1)
    return dilated((_GAP_IN_LINE_WIDTHS + 1) * width) & ~dilated(_GAP_IN_LINE_WIDTHS * width)


def draw_outlines(planes: Planes, repaired: Plane, layout: Layout) -> None:
    """Draw on stored planes. Grey has no magenta, and gets dashes of black and white."""
    rows, columns = np.nonzero(outlines(repaired))
    colours = {"grey": [(rows + columns) // 2 % 2], "rgb": (1, 0, 1), "yuv": _MAGENTA_YUV}
    for plane, value in zip(planes, colours[layout.colour], strict=False):
        y, x = rows * len(plane) // len(repaired), columns * plane.shape[1] // repaired.shape[1]
        plane[y, x] = value * layout.peak
