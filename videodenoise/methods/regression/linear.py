"""Filters with fixed weights, and classic kernel regression, which is one of them."""

import cv2
import numpy as np
from numpy.typing import NDArray

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import WIDE, advance, load, pointer, splat, store
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import fill_in_bands, mirrored
from videodenoise.methods.local_fit import TERM_COUNTS, TERMS

Taps = NDArray[np.float64]


def offsets(radius: int) -> tuple[Taps, Taps]:
    """The x and y offsets from the centre of a square window."""
    down, across = np.mgrid[-radius : radius + 1, -radius : radius + 1].astype(np.float64)
    return across, down


def equivalent_kernels(weights: Taps, order: int) -> Taps:
    """The rows of (X'KX)^-1 X'K: taps that give the coefficient of each of the fit's `TERMS`.

    Where too few weights are above zero to settle the fit, the next lower order is used.
    """
    across, down = offsets(len(weights) // 2)
    design = np.stack([(across**i * down**j).ravel() for i, j in TERMS[: TERM_COUNTS[order]]], 1)
    root = np.sqrt(weights.ravel())
    weighted = design * root[:, None]
    if np.linalg.matrix_rank(weighted, rtol=1e-7) < design.shape[1]:
        return equivalent_kernels(weights, order - 1)
    return (np.linalg.pinv(weighted) * root).reshape(-1, *weights.shape)


def correlate(plane: Plane, taps: Taps, workers: Workers) -> Plane:
    """Each pixel's sum of its neighbours times a square of taps. Borders are mirrored."""
    source = mirrored(plane, len(taps) // 2)
    rows, columns = np.nonzero(taps)
    tap_offsets, weights = rows * source.shape[1] + columns, taps[rows, columns].astype(np.float32)
    return fill_in_bands(
        plane.shape, lambda band, top: _correlate(source[top:], tap_offsets, weights, band), workers
    )


def blurred(plane: Plane, sigma: float) -> Plane:
    """The plane under a Gaussian that is cut off at 4 sigma. Borders are mirrored."""
    return cv2.GaussianBlur(plane, (0, 0), sigma, borderType=cv2.BORDER_REFLECT_101)


@kernel
def _correlate(source: Plane, tap_offsets: Plane, weights: Plane, result: Plane) -> None:
    height, width = result.shape
    for y in range(height):
        for x in range(0, width, WIDE):
            corner = advance(pointer(source), y * source.shape[1] + x)
            # Two sums take turns, so that neither waits for its last addition.
            total, other = splat(0, WIDE), splat(0, WIDE)
            for tap in range(len(tap_offsets)):
                total, other = other, total + load(corner, tap_offsets[tap], WIDE) * weights[tap]
            store(pointer(result), y * width + x, total + other)
