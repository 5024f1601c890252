"""The kernel in plain NumPy. The compiled one is held to it."""

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.codec.kernel import BIN_SHIFT, BINS, MACROBLOCK


def count_amplitudes(plane: Plane, places: Plane, basis: Plane, used: Plane, rows: int) -> Plane:
    """Histograms, in quarters of an octave, of the macroblocks' coefficients at (y, x, row)."""
    counts = np.zeros((rows, BINS), int)
    for y, x, row in places:
        block = plane[y : y + MACROBLOCK, x : x + MACROBLOCK]
        amplitudes = np.abs(basis @ block @ basis.T).ravel()[used].astype(np.float32)
        counts[row] += np.bincount(amplitudes.view(np.int32) >> BIN_SHIFT, minlength=BINS)
    return counts
