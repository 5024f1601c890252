"""Where the reference blocks of a frame lie."""

import numpy as np

from videodenoise.compute.dct import SIDE
from videodenoise.frame import Plane
from videodenoise.refine.match import MAX_SHIFT, OVERHANG

# Tiles two apart never write to the same pixel.
TILE = 2 * MAX_SHIFT + 2 * SIDE


def reference_positions(shape: tuple[int, int], seed: int, step: int) -> list[list[Plane]]:
    """The rows, and the columns, at which reference blocks start, each split by tile.

    The lattice shifts with each frame's seed, so that blocks from different frames overlap.
    """
    positions = []
    for shift, size in zip((seed % step, seed // step % step), shape, strict=True):
        starts = np.arange(shift, size + OVERHANG, step)
        cuts = np.searchsorted(starts, np.arange(TILE, size + OVERHANG, TILE))
        positions.append(np.split(starts - OVERHANG, cuts))
    return positions
