"""A noise spectrum as one curve."""

import numpy as np

from videodenoise.noise.profile import BLOCK, PlaneNoise


def power_by_frequency(noise: PlaneNoise) -> list[tuple[float, float]]:
    """(cycles per pixel, relative power), averaged over all directions."""
    rings = np.rint(np.hypot(*np.indices((BLOCK, BLOCK)))).ravel()
    return [
        (ring / (2 * BLOCK), float(np.compress(rings == ring, noise.spectrum).mean()))
        for ring in range(BLOCK)
    ]
