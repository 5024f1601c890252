"""Outlines around repaired pixels. They keep clear of the repair, so that it can be judged."""

import numpy as np

from videodenoise.frame import Layout, Plane, Planes

MAGENTA = 255, 0, 255
# The same as shares of white in Y, U and V, within the limited range.
_MAGENTA_YUV = 0.42, 0.8, 0.87
# A line is one pixel wide for so many pixels of the picture's longer side, to survive reduction.
_PIXELS_PER_LINE = 640
_GAP = 2


def outlines(repaired: Plane) -> Plane:
    import cv2

    def grown(radius: int) -> Plane:
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
        return cv2.dilate(repaired.astype(np.uint8), disc) > 0

    width = max(round(max(repaired.shape) / _PIXELS_PER_LINE), 1)
    return grown((_GAP + 1) * width) & ~grown(_GAP * width)


def draw_outlines(planes: Planes, repaired: Plane, layout: Layout) -> None:
    """Draw on stored planes. Grey has no magenta, and gets dashes of black and white."""
    rows, columns = np.nonzero(outlines(repaired))
    shares = {"grey": [(rows + columns) // 2 % 2], "rgb": (1, 0, 1), "yuv": _MAGENTA_YUV}
    for plane, share in zip(planes, shares[layout.colour], strict=False):
        y, x = rows * len(plane) // len(repaired), columns * plane.shape[1] // repaired.shape[1]
        plane[y, x] = share * layout.peak
