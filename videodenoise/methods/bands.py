"""Laying a plane out for vector kernels, and running them on bands of its rows."""

from collections.abc import Callable

import numpy as np

from videodenoise.compute.simd import WIDE
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane

# Enough rows to hide the cost of a call, and few enough for Ctrl-C to be prompt.
BAND_ROWS = 64


def whole_vectors(width: int) -> int:
    """The width that kernels fill: they write whole vectors, and the surplus is cut off."""
    return -(-width // WIDE) * WIDE


def mirrored(plane: Plane, margin: int, overhang: int = 0) -> Plane:
    """A copy with a mirrored border, and with whole vectors between the side borders.

    `overhang` adds columns on the right, for a kernel whose last vector reads past the row.
    """
    surplus = whole_vectors(plane.shape[1]) - plane.shape[1] + overhang
    border = ((margin, margin), (margin, margin + surplus))
    return np.pad(np.ascontiguousarray(plane, np.float32), border, "reflect")


def fill_in_bands(
    shape: tuple[int, ...],
    fill: Callable[[Plane, int], None],
    workers: Workers,
    rows: int = BAND_ROWS,
) -> Plane:
    """Make a plane by calling `fill(band, top)` on its bands, which hold whole vectors.

    The shape is (height, width), or (height, count, width) for several planes at once.
    """
    height, *count, width = shape
    result = np.empty((height, *count, whole_vectors(width)), np.float32)
    workers.each(lambda top: fill(result[top : top + rows], top), range(0, height, rows))
    return result[..., :width]


def filter_in_bands(
    plane: Plane, margin: int, apply: Callable[[Plane], Plane], workers: Workers
) -> Plane:
    """Run a library's filter, which reaches `margin` pixels and keeps its input's shape."""
    source = mirrored(plane, margin)

    def fill(band: Plane, top: int) -> None:
        filtered = apply(source[top : top + len(band) + 2 * margin])
        band[...] = filtered[margin:, margin:][: len(band), : band.shape[1]]

    return fill_in_bands(plane.shape, fill, workers)
