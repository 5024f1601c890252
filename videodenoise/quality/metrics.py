"""PSNR and SSIM."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from videodenoise.errors import UsageError
from videodenoise.quality.float_scale import unusual_white

# A last axis of one of these lengths holds a picture's channels: grey, RGB or RGBA.
CHANNEL_COUNTS = (1, 3, 4)
# Unclipped noise takes 0-1 data to about 2, or 4 at the very worst; a 0-255 picture that never
# passes this is black.
_MAX_UNIT_SCALE_VALUE = 8.0
# The window and the stabilising constants of Wang, Bovik, Sheikh and Simoncelli (2004).
_SSIM_RADIUS = 5
_SSIM_SIGMA = 1.5
_SSIM_C1 = 0.01**2
_SSIM_C2 = 0.03**2
# Errors are summed in chunks, so that memory stays small.
_CHUNK_VALUES = 1 << 16


def default_peak(array: NDArray[Any]) -> float:
    """The value of white: an integer type's largest, and for floats 1, 255 or a percentile."""
    if array.dtype.kind in "iu":
        return float(np.iinfo(array.dtype).max)
    largest = np.max(array, initial=0, where=np.isfinite(array))
    usual = 255.0 if largest > _MAX_UNIT_SCALE_VALUE else 1.0
    return unusual_white(array if array.ndim > 2 else [array], usual) or usual


def psnr(a: ArrayLike, b: ArrayLike, *, peak: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB, from the mean squared error over all values.

    `peak` is the value of white. Without it, an integer array takes its type's largest value and
    a float array takes 1, or 255 if its values run on that scale. Give it for 10-bit or 12-bit
    data held in uint16. Equal arrays score infinity.

    >>> round(psnr(np.zeros((4, 4), np.uint8), np.full((4, 4), 10, np.uint8)), 2)
    28.13
    """
    first, second, white = _checked(a, b, peak)
    return plane_psnr(first, second, white)


def ssim(a: ArrayLike, b: ArrayLike, *, peak: float | None = None) -> float:
    """Structural similarity, with an 11x11 Gaussian window, averaged over frames and channels.

    The arrays are (H, W), (T, H, W), (H, W, 3) or (T, H, W, 3). `peak` is as for `psnr`.

    >>> picture = np.arange(256, dtype=np.uint8).reshape(16, 16)
    >>> round(ssim(picture, picture), 6)
    1.0
    """
    first, second, white = _checked(a, b, peak)
    if not 2 <= first.ndim <= 4:
        raise UsageError(f"SSIM needs a picture or a clip, not an array of shape {first.shape}")
    if first.ndim == 4 or (first.ndim == 3 and first.shape[-1] in CHANNEL_COUNTS):
        first, second = np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0)
    planes = np.ndindex(first.shape[:-2])
    return float(np.mean([plane_ssim(first[i], second[i], white) for i in planes]))


@np.errstate(invalid="ignore")  # infinite pixels have no score
def plane_psnr(a: NDArray[Any], b: NDArray[Any], peak: float) -> float:
    """10 log10(peak^2 / mean squared error)."""
    chunks = np.nditer(
        [a, b],
        flags=["external_loop", "buffered"],
        op_dtypes=[np.float64, np.float64],
        casting="same_kind",
        buffersize=_CHUNK_VALUES,
    )
    unit = peak if a.dtype.kind == "f" else 1  # squares of a far scale would leave float64
    error = sum(float(np.square((x - y) / unit).sum()) for x, y in chunks) / a.size
    return 20 * math.log10(peak / unit) - 10 * math.log10(error) if error else math.inf


@np.errstate(invalid="ignore")
def plane_ssim(a: NDArray[Any], b: NDArray[Any], peak: float) -> float:
    """The mean of (2 mx my + C1) (2 cov + C2) / ((mx^2 + my^2 + C1) (vx + vy + C2))."""
    import cv2

    def blur(values: NDArray[np.float32]) -> NDArray[Any]:
        size = 2 * _SSIM_RADIUS + 1
        return cv2.GaussianBlur(values, (size, size), _SSIM_SIGMA, borderType=cv2.BORDER_REFLECT)

    x, y = (_normalised(plane, peak) for plane in (a, b))
    # In sums and differences the index needs four blurs, not five. Centring the sum keeps its
    # variance accurate in float32.
    total, difference = x + y, x - y
    centre = total.mean()
    total -= centre
    total_mean, difference_mean = blur(total), blur(difference)
    difference_square = difference_mean**2
    total_variance = blur(total**2) - total_mean**2 + 2 * _SSIM_C2
    difference_variance = blur(difference**2) - difference_square
    total_square = (total_mean + centre) ** 2 + 2 * _SSIM_C1
    index = (total_square - difference_square) / (total_square + difference_square)
    index *= (total_variance - difference_variance) / (total_variance + difference_variance)
    if min(index.shape) > 2 * _SSIM_RADIUS:
        index = index[_SSIM_RADIUS:-_SSIM_RADIUS, _SSIM_RADIUS:-_SSIM_RADIUS]
    return float(index.mean(dtype=np.float64))


def _normalised(plane: NDArray[Any], peak: float) -> NDArray[np.float32]:
    if plane.dtype.kind == "f":  # whose scale may be beyond float32
        return np.ascontiguousarray(plane / np.float64(peak), np.float32)
    return np.ascontiguousarray(plane, np.float32) / np.float32(peak)


def _checked(
    a: ArrayLike, b: ArrayLike, peak: float | None
) -> tuple[NDArray[Any], NDArray[Any], float]:
    first, second = np.asarray(a), np.asarray(b)
    if first.shape != second.shape:
        raise UsageError(f"arrays of shapes {first.shape} and {second.shape} cannot be compared")
    if not first.size:
        raise UsageError("the arrays are empty, so there is nothing to compare")
    if not {first.dtype.kind, second.dtype.kind} <= set("biuf"):
        raise UsageError(f"cannot compare {first.dtype} with {second.dtype}; use real numbers")
    if peak is None:
        return first, second, _shared_peak(first, second)
    if not 0 < peak < math.inf:
        raise UsageError(f"peak cannot be {peak!r}; use the value of white, such as 255")
    return first, second, float(peak)


def _shared_peak(a: NDArray[Any], b: NDArray[Any]) -> float:
    """An integer type says more than a float's values do; 64 bits is NumPy's default, not depth."""
    typed = {default_peak(x) for x in (a, b) if x.dtype.kind in "iu" and x.dtype.itemsize < 8}
    if len(typed) > 1:
        raise UsageError(f"{a.dtype} and {b.dtype} have different scales; convert one or give peak")
    if typed:
        return typed.pop()
    return max(default_peak(x) if x.dtype.kind == "f" else 255.0 for x in (a, b))
