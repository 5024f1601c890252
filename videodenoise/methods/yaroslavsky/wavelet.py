"""Yaroslavsky's filter after hard wavelet thresholding with cycle spinning.

Thresholding the undecimated transform is the same as averaging over every shift of the picture.
PyWavelets gives the filters. They are applied here, since its `swt2` and `iswt2` take longer
than all of non-local means.
"""

from dataclasses import dataclass

import numpy as np

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import WIDE, load, pointer, splat, store, where
from videodenoise.compute.threads import Workers
from videodenoise.errors import UsageError
from videodenoise.frame import Plane
from videodenoise.methods.bands import BAND_ROWS, fill_in_bands, mirrored
from videodenoise.methods.parameters import number, whole, word
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.yaroslavsky.preprocessed import Preprocessed, transform_library

# Each band carries a border as wide as the coarsest wavelet, so that needs a bound.
MAX_RADIUS = 255
_WAVELETS = "an orthogonal wavelet such as haar, db2, sym4 or coif1"


@dataclass(frozen=True)
class WaveletYaroslavsky(Preprocessed):
    threshold: float | None = number(None, 0, 100)  # in sigmas
    wavelet: str = word("haar", _WAVELETS)
    levels: int = whole(4, 1, 8)

    def __post_init__(self) -> None:
        if self._support_radius > MAX_RADIUS:
            raise UsageError(
                f"{self.wavelet} reaches over {MAX_RADIUS} pixels at {self.levels} levels; "
                "use fewer levels or a shorter wavelet"
            )

    @property
    def _support_radius(self) -> int:
        return (_filters(self.wavelet).shape[1] - 1) * (2**self.levels - 1)

    def pilot(self, plane: NoisyPlane, workers: Workers) -> Plane:
        filters = _filters(self.wavelet)
        threshold = plane.scaled(3.15, 0.12) if self.threshold is None else self.threshold
        radius, limit = self._support_radius, np.float32(threshold * plane.sigma)
        source = mirrored(plane.pixels, radius)
        stride = source.shape[1]

        def fill(band: Plane, top: int) -> None:
            # The band is taken as one long row, in which a step down is `stride` samples.
            rows = source[top : top + BAND_ROWS + 2 * radius].ravel()
            kept = np.empty((len(band), stride), np.float32)
            thresholded = _thresholded(rows, filters, 1, self.levels, stride, limit)
            kept.ravel()[: len(thresholded)] = thresholded
            band[...] = kept[:, : band.shape[1]]

        return fill_in_bands(plane.pixels.shape, fill, workers)

    def defaults(self, plane: NoisyPlane) -> tuple[int, float]:
        return 21, plane.sigma * plane.scaled(0.5, -0.35)


def _thresholded(
    row: Plane, filters: Plane, spacing: int, levels: int, stride: int, limit: np.float32
) -> Plane:
    """The à trous transform, thresholded and inverted, less the ends that it cannot cover."""
    if not levels:
        return row
    low, high = _split(row, filters, spacing, 0, 0)
    smooth, vertical = _split(low, filters, spacing * stride, 0, limit)
    horizontal, diagonal = _split(high, filters, spacing * stride, limit, limit)
    smooth = _thresholded(smooth, filters, 2 * spacing, levels - 1, stride, limit)
    lost = (len(vertical) - len(smooth)) // 2
    vertical, horizontal, diagonal = (
        part[lost:][: len(smooth)] for part in (vertical, horizontal, diagonal)
    )
    low = _merge(smooth, vertical, filters, spacing * stride)
    high = _merge(horizontal, diagonal, filters, spacing * stride)
    return _merge(low, high, filters, spacing)


def _split(row: Plane, filters: Plane, step: int, *limits: float | np.float32) -> list[Plane]:
    """The low and high halves, each without the coefficients that are under its limit."""
    halves = [np.empty(len(row) - (filters.shape[1] - 1) * step, np.float32) for _ in filters]
    for taps, limit, half in zip(filters, limits, halves, strict=True):
        _analyse(row, taps, step, np.float32(limit) ** 2, half)
    return halves


def _merge(low: Plane, high: Plane, filters: Plane, step: int) -> Plane:
    merged = np.empty(len(low) - (filters.shape[1] - 1) * step, np.float32)
    _synthesise(low, high, filters, step, merged)
    return merged


# In both kernels the last vector steps back to end with the row, which is always that long.
@kernel
def _analyse(row: Plane, taps: Plane, step: int, limit: np.float32, result: Plane) -> None:
    for start in range(0, len(result), WIDE):
        at, total = min(start, len(result) - WIDE), splat(0, WIDE)
        for tap in range(len(taps)):
            total += load(pointer(row), at + tap * step, WIDE) * taps[tap]
        store(pointer(result), at, where(total * total < limit, 0, total))


@kernel
def _synthesise(low: Plane, high: Plane, filters: Plane, step: int, result: Plane) -> None:
    last = filters.shape[1] - 1
    for start in range(0, len(result), WIDE):
        at, total = min(start, len(result) - WIDE), splat(0, WIDE)
        for tap in range(last + 1):
            place = at + (last - tap) * step
            total += load(pointer(low), place, WIDE) * filters[0, tap]
            total += load(pointer(high), place, WIDE) * filters[1, tap]
        store(pointer(result), at, total * 0.5)  # the mean of the two shifts


def _filters(name: str) -> Plane:
    """The low-pass and the high-pass taps."""
    pywt = transform_library("pywt", "yaroslavsky-wavelet")
    # The discrete Meyer wavelet is listed as orthogonal, but is so only to a few parts in 1000.
    usable = name in pywt.wavelist(kind="discrete") and name != "dmey"
    if not (usable and pywt.Wavelet(name).orthogonal):
        raise UsageError(f"yaroslavsky-wavelet's wavelet cannot be {name!r}; use {_WAVELETS}")
    return np.array(pywt.Wavelet(name).filter_bank[2:], np.float32)
