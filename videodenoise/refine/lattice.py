"""Where the reference blocks of a frame lie."""

import itertools
from dataclasses import dataclass

import numpy as np

from videodenoise.compute.dct import SIDE
from videodenoise.frame import Plane
from videodenoise.refine.match import MAX_SHIFT, OVERHANG

# Tiles two apart never write to the same pixel. Wide ones read memory in longer runs.
TILE = 2 * MAX_SHIFT + 2 * SIDE, 336


@dataclass(frozen=True)
class Lattice:
    """It shifts with each frame's seed, so that blocks from different frames overlap."""

    shape: tuple[int, int]
    seed: int
    step: int

    def starts(self, axis: int) -> Plane:
        """The rows, or the columns, at which reference blocks start."""
        shift = self.seed // self.step**axis % self.step
        return np.arange(shift - OVERHANG, self.shape[axis], self.step)

    def tiles(self, axis: int) -> list[Plane]:
        """The part of those that lies in each tile."""
        starts = self.starts(axis)
        edges = np.arange(-OVERHANG, starts[-1] + 1, TILE[axis])
        cuts = [*starts.searchsorted(edges).tolist(), len(starts)]
        return [starts[first:last] for first, last in itertools.pairwise(cuts)]
