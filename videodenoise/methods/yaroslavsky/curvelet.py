"""Yaroslavsky's filter after hard thresholding of the uniform discrete curvelet transform.

The `curvelets` library gives the transform's windows. They are applied here, since its
`forward` and `backward` take nearly as long as all of non-local means.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.parameters import number, whole
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.yaroslavsky.preprocessed import Preprocessed, transform_library

# The picture is cut into tiles of at most this size, which threads share. The transform is set up
# for one size of tile, and that takes longer than using it.
MAX_TILE_PIXELS = 128
# The transform wraps around, so each tile has a margin of its neighbours.
MARGIN = 16  # pixels
_FORWARD, _INVERSE = 0, cv2.DFT_INVERSE | cv2.DFT_SCALE


@dataclass(frozen=True)
class CurveletYaroslavsky(Preprocessed):
    threshold: float = number(2.2, 0, 100)  # in standard deviations of each wedge's noise
    scales: int = whole(4, 2, 6)

    def __post_init__(self) -> None:
        _library()  # a missing library is reported before any work is done

    def pilot(self, plane: NoisyPlane, workers: Workers) -> Plane:
        height, width = plane.pixels.shape
        rows, columns = (_tile_size(size, self.scales) for size in (height, width))
        shape = rows + 2 * MARGIN, columns + 2 * MARGIN
        transform = _transform(shape, self.scales)
        thresholds = transform.noise * (self.threshold * plane.sigma)
        border = ((MARGIN, MARGIN + -height % rows), (MARGIN, MARGIN + -width % columns))
        tiles = sliding_window_view(np.pad(plane.pixels, border, "reflect"), shape)[
            ::rows, ::columns
        ]

        def shrink(strip: Plane) -> Plane:
            inner = slice(MARGIN, -MARGIN)
            return np.hstack(
                [_thresholded(tile, transform, thresholds)[inner, inner] for tile in strip]
            )

        return np.vstack(workers.each(shrink, tiles))[:height, :width]

    def defaults(self, plane: NoisyPlane) -> tuple[int, float]:
        return plane.window(13.0, 0.15), plane.sigma * plane.scaled(0.9, -0.25)


@dataclass(frozen=True)
class _Transform:
    """The wedges end to end. Each is a window on the spectrum, which folds into a smaller one."""

    low_pass: Plane  # the square of that window, over the flattened spectrum
    shapes: list[tuple[int, int]]  # of each wedge's coefficients
    # For each place in the folded spectra: where it comes from, the window there, and the standard
    # deviation of its wedge's coefficients under unit white noise.
    sources: Plane
    gains: Plane
    noise: Plane


def _thresholded(tile: Plane, transform: _Transform, thresholds: Plane) -> Plane:
    """The tile without the coefficients that are under their thresholds."""
    spectrum = _dft(tile.astype(np.complex64).ravel(), [tile.shape], _FORWARD)
    folded = spectrum.take(transform.sources) * transform.gains
    coefficients = _dft(folded, transform.shapes, _INVERSE)
    coefficients *= np.abs(coefficients) >= thresholds
    folded = _dft(coefficients, transform.shapes, _FORWARD)
    spectrum *= transform.low_pass
    # Twice, since a wedge stands for its mirror image in the spectrum too.
    np.add.at(spectrum, transform.sources, folded * (2 * transform.gains))
    return _dft(spectrum, [tile.shape], _INVERSE).real.reshape(tile.shape)


def _dft(values: Plane, shapes: list[tuple[int, int]], flags: int) -> Plane:
    """Transform, in place, complex arrays of these shapes that lie end to end."""
    rest = values.view(np.float32)
    for rows, columns in shapes:
        part = rest[: 2 * rows * columns].reshape(rows, columns, 2)
        rest = rest[part.size :]
        cv2.dft(part, part, flags)
    return values


def _tile_size(size: int, scales: int) -> int:
    """A tile's side, without its margins.

    The library gives a wrong picture back, with no error, unless each of its decimations divides
    the whole side.
    """
    multiple = max(16, 2 ** (scales - 1))
    needed = -(-size // -(-size // MAX_TILE_PIXELS)) + 2 * MARGIN
    return -(-needed // multiple) * multiple - 2 * MARGIN


@functools.lru_cache(maxsize=4)
def _transform(shape: tuple[int, int], scales: int) -> _Transform:
    by_scale = _library().UDCT(shape, num_scales=scales).windows
    smooth, *wedges = (window for scale in by_scale for side in scale for window in side)
    sources, gains, noise = [], [], []
    for wedge in wedges:
        count = math.prod(wedge.out_shape)
        sources.append(np.zeros(count, np.intp))
        gains.append(np.zeros(count, np.float32))
        sources[-1][wedge.folded_indices] = wedge.indices
        gains[-1][wedge.folded_indices] = wedge.values
        size = math.sqrt(math.prod(shape) * np.sum(wedge.values**2)) / count
        noise.append(np.full(count, size, np.float32))
    low_pass = smooth.to_dense(np.float32).ravel() ** 2
    shapes = [wedge.out_shape for wedge in wedges]
    return _Transform(low_pass, shapes, *map(np.concatenate, (sources, gains, noise)))


def _library() -> Any:
    return transform_library("curvelets.numpy", "yaroslavsky-curvelet")
