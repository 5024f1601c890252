"""What the transform-domain filters are told of a plane's noise."""

import functools
from typing import NamedTuple

import numpy as np

from videodenoise.compute.dct import SIDE, dct_matrix
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.motion.light import relighting
from videodenoise.noise.field import temporal_spectrum

# No frequency counts as free of noise, so that no gain is 0 / 0.
MIN_POWER = 1e-4


class NoiseModel(NamedTuple):
    """A coefficient's noise power is variance * spectrum * temporal_power."""

    variance: Plane  # by cell
    light: Plane  # by frame, from `relighting`
    spectrum: Plane  # within a block, transposed as the kernels' DCT leaves it
    temporal_power: Plane  # [n] is by frequency along a group of n blocks
    temporal_dct: Plane  # [n] is the DCT along such a group


def noise_model(window: Window[Frame], plane: int, factor: float, length: int) -> NoiseModel:
    """For `factor` times the centre's noise, and groups of up to `length` blocks."""
    noise = window.centre.filtered_noise.planes[plane]
    spectrum = np.maximum(np.reshape(noise.spectrum, (SIDE, SIDE)).T.ravel(), MIN_POWER) * factor
    tables = _temporal_tables(length, round(noise.persistence, 2))
    variance = window.centre.noise_variance[plane]
    return NoiseModel(variance, relighting(window, plane), spectrum.astype(np.float32), *tables)


@functools.cache
def _temporal_tables(length: int, persistence: float) -> tuple[Plane, Plane]:
    powers = np.zeros((length + 1, length), np.float32)
    bases = np.zeros((length + 1, length, length), np.float32)
    for count in range(1, length + 1):
        powers[count, :count] = temporal_spectrum(persistence, count)
        bases[count, :count, :count] = dct_matrix(count)
    return powers, bases
