"""Where the reference blocks of a frame lie, and chroma's groups from luma's."""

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

    def tiles(self, axis: int) -> list[slice]:
        """The part of those that lies in each tile."""
        starts = self.starts(axis)
        edges = np.arange(-OVERHANG, starts[-1] + 1, TILE[axis])
        cuts = [*np.searchsorted(starts, edges).tolist(), len(starts)]
        return list(map(slice, cuts, cuts[1:]))

    def nearest(self, other: "Lattice", axis: int) -> Plane:
        """For each of the starts, the index of the block of `other` that shows the same."""
        centres = (self.starts(axis) + SIDE / 2) * other.shape[axis] / self.shape[axis]
        theirs = other.starts(axis)
        index = np.rint((centres - SIDE / 2 - theirs[0]) / other.step).astype(np.intp)
        return index.clip(0, len(theirs) - 1)


def borrowed(counts: Plane, groups: Plane, theirs: Lattice, own: Lattice) -> tuple[Plane, Plane]:
    """Groups on `own` that follow the motion of those on `theirs`, with their counts of members.

    Groups are laid out as [row, column, member, frame y x].
    """
    nearest = own.nearest(theirs, 0), own.nearest(theirs, 1)
    taken = groups[np.ix_(*nearest)]
    for axis, along in enumerate((np.s_[:, None, None], np.s_[:, None])):
        shifts = taken[..., 1 + axis] - theirs.starts(axis)[nearest[axis]][along]
        places = own.starts(axis)[along] + np.rint(shifts * (own.shape[axis] / theirs.shape[axis]))
        taken[..., 1 + axis] = places.clip(-OVERHANG, own.shape[axis] - 1)
    return counts[np.ix_(*nearest)], taken
