"""Non-local means with Gaussian-weighted patches, in space and time.

Each pixel is the mean of those in its search window, weighted by exp(-distance / h**2). The
distance is the weighted mean square difference of the two patches, less the 2 sigma**2 that noise
alone gives. It stops at 0, so the pixel itself counts as much as a perfect match and no more.

Buades, Coll and Morel, "A non-local algorithm for image denoising", 2005.
"""

import math
from dataclasses import dataclass

import numpy as np

from videodenoise.compute.grid import aligned
from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import (
    WIDE,
    Pointer,
    Vector,
    advance,
    exp2,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
)
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import BAND_ROWS, fill_in_bands, mirrored, whole_vectors
from videodenoise.methods.parameters import number, odd, patch_size
from videodenoise.methods.planewise import NoisyPlane, PlaneFilter
from videodenoise.settings import MAX_SIGMA, Patch

# Columns worked on together: a band's tile of this width stays in cache for all the offsets.
_TILE_COLUMNS = 4 * WIDE
# Far too small to count, and never a slow denormal number.
_MIN_LOG2_WEIGHT = -60.0


@dataclass(frozen=True)
class NonLocalMeans(PlaneFilter):
    patch: Patch = patch_size(9)  # noqa: RUF009 (it returns a field)
    patch_h: float | None = number(None, 0.1, 100)  # of the Gaussian over the patch, in pixels
    h: float | None = number(None, 1e-6, MAX_SIGMA)
    window: int | None = odd(None)
    frames: int = odd(5, 1, 15)  # searched; 1 is the papers' 2-D filter

    @property
    def radius(self) -> int:
        return self.frames // 2 + self.patch.frames // 2

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        patch, time_radius, sigma = self.patch, self.frames // 2, plane.sigma
        clip, centre = (*plane.before, plane.pixels, *plane.after), len(plane.before)
        searched = np.arange(max(centre - time_radius, 0), min(centre + time_radius + 1, len(clip)))
        # The papers' window in one picture; in several, one that holds about as many pixels.
        window = self.window or (21 if len(searched) == 1 else 11)
        h = self.h or sigma * plane.scaled(0.73, -0.36)
        patch_h = self.patch_h or plane.scaled(2.0, 0.5)

        # The frames that each searched frame's patches span, clamped to the clip.
        lags = np.arange(patch.frames) - patch.frames // 2
        spans = np.clip(searched[:, None] + lags, 0, len(clip) - 1)
        centre_span = np.clip(centre + lags, 0, len(clip) - 1)
        source = np.stack([mirrored(frame, window // 2 + patch.side // 2, WIDE) for frame in clip])
        taps, time_taps = _gaussian(patch.side, patch_h), _gaussian(patch.frames, patch_h)
        bias, gain = np.float32(2 * sigma**2), np.float32(math.log2(math.e) / h**2)

        def fill(band: Plane, top: int) -> None:
            scratch = aligned(4 * (BAND_ROWS + patch.side) * _pitch(patch.side))
            weighting = taps, time_taps, bias, gain
            _fill_band(source, top, centre_span, spans, window // 2, *weighting, scratch, band)

        return fill_in_bands(plane.pixels.shape, fill, workers)


def _gaussian(size: int, deviation: float) -> Plane:
    taps = np.exp(np.maximum(-0.5 * ((np.arange(size) - size // 2) / deviation) ** 2, -30))
    return (taps / taps.sum()).astype(np.float32)


def _pitch(side: int) -> int:
    """The row stride of a tile's scratch memory, in floats."""
    return _TILE_COLUMNS + whole_vectors(side - 1)


@kernel
def _fill_band(
    source: Plane,
    top: int,
    centre_span: Plane,
    spans: Plane,
    radius: int,
    taps: Plane,
    time_taps: Plane,
    bias: np.float32,
    gain: np.float32,
    scratch: Plane,
    result: Plane,
) -> None:
    (height, width), stride, side = result.shape, source.shape[2], len(taps)
    frame, middle = source.shape[1] * stride, len(centre_span) // 2
    part = len(scratch) // 4
    pitch = part // (BAND_ROWS + side)
    squares, blurred = pointer(scratch), advance(pointer(scratch), part)
    weights, totals = advance(squares, 2 * part), advance(squares, 3 * part)
    for left in range(0, width, _TILE_COLUMNS):
        columns = min(_TILE_COLUMNS, width - left)
        corner = advance(pointer(source), (top + radius) * stride + left + radius)
        pixels = advance(corner, side // 2 * (stride + 1))
        centres = advance(pixels, centre_span[middle] * frame)
        scratch[2 * part :] = 0
        for span in spans:
            for down in range(-radius, radius + 1):
                for offset in range(down * stride - radius, down * stride + radius + 1):
                    for lag in range(len(centre_span)):
                        here = advance(corner, centre_span[lag] * frame)
                        there = advance(corner, span[lag] * frame + offset)
                        for y in range(height + side - 1):
                            for x in range(0, columns + side - 1, WIDE):
                                at, to = y * stride + x, y * pitch + x
                                difference = load(here, at, WIDE) - load(there, at, WIDE)
                                square = difference * difference * time_taps[lag]
                                earlier = load(squares, to, WIDE) if lag else splat(0, WIDE)
                                store(squares, to, earlier + square)
                    for y in range(height + side - 1):
                        for to in range(y * pitch, y * pitch + columns, WIDE):
                            store(blurred, to, _weighted_sum(advance(squares, to), 1, taps))
                    others = advance(pixels, span[middle] * frame + offset)
                    for y in range(height):
                        for x in range(0, columns, WIDE):
                            at, to = y * stride + x, y * pitch + x
                            distance = _weighted_sum(advance(blurred, to), pitch, taps)
                            weight = _similarity(distance, bias, gain)
                            difference = load(others, at, WIDE) - load(centres, at, WIDE)
                            store(weights, to, load(weights, to, WIDE) + weight)
                            store(totals, to, load(totals, to, WIDE) + weight * difference)
        for y in range(height):
            for x in range(0, columns, WIDE):
                change = load(totals, y * pitch + x, WIDE) / load(weights, y * pitch + x, WIDE)
                mean = load(centres, y * stride + x, WIDE) + change
                store(pointer(result), y * width + left + x, mean)


@inlined
def _weighted_sum(first: Pointer, step: int, taps: Plane) -> Vector:
    """The taps are symmetric, so each one serves a pair of samples."""
    last = len(taps) - 1
    total = load(first, last // 2 * step, WIDE) * taps[last // 2]
    for tap in range(last // 2):
        pair = load(first, tap * step, WIDE) + load(first, (last - tap) * step, WIDE)
        total += pair * taps[tap]
    return total


@inlined
def _similarity(distance: Vector, bias: np.float32, gain: np.float32) -> Vector:
    return exp2(maximum(minimum((bias - distance) * gain, 0), _MIN_LOG2_WEIGHT))
