"""Moving the lines of a plane by fractions of a pixel, without blurring them."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import WIDE, load, pointer, splat, store
from videodenoise.frame import Plane

# Lanczos's kernel with these taps is flat to 1% up to 0.4 cycles a pixel.
_TAPS = 16
_OFFSETS = np.arange(_TAPS) - (_TAPS // 2 - 1)
# Shifts are rounded to these phases of a pixel.
_PHASES = 256


def shifted_rows(plane: Plane, shifts: Plane) -> Plane:
    """Each row as it is at x + its shift. The end pixels stand for those beyond."""
    whole, fractions = np.divmod(np.rint(shifts * _PHASES).astype(np.intp), _PHASES)
    return filtered_rows(np.ascontiguousarray(plane), whole + _OFFSETS[0], _lanczos()[fractions])


@functools.cache
def _lanczos() -> Plane:
    """(fraction, tap)"""
    distances = _OFFSETS - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distances) * np.sinc(distances / (_TAPS // 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def filtered_rows(plane: Plane, starts: Plane, taps: Plane) -> Plane:
    height, width = plane.shape
    result = np.empty(height * width + WIDE, np.float32)  # the last vector may overhang
    line = np.empty(width + _TAPS + WIDE, np.float32)
    for y in range(height):
        row, start = plane[y], starts[y]
        for x in range(len(line)):
            line[x] = row[np.uintp(min(max(x + start, 0), width - 1))]
        for x in range(0, width, WIDE):
            total = splat(0, WIDE)
            for k in range(_TAPS):
                total += load(pointer(line), x + k, WIDE) * taps[y, k]
            store(pointer(result), y * width + x, total)
    return result[: height * width].reshape(height, width)


def filtered_rows_twin(plane: Plane, starts: Plane, taps: Plane) -> Plane:
    places = (starts[:, None] + np.arange(plane.shape[1] + _TAPS - 1)).clip(0, plane.shape[1] - 1)
    windows = sliding_window_view(np.take_along_axis(plane, places, 1), _TAPS, axis=1)
    return (windows * taps[:, None]).sum(axis=2)
