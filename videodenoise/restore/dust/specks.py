"""The detector's pixels as connected specks."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodenoise.frame import Plane
from videodenoise.restore.repair import true_places

# A speck needs one pixel with a logit above the first, and takes in those above the second.
_SURE, _LIKELY = 0.7, -1.3
_CERTAIN = 4.0
# A run is this many times as long as it is thick.
_RUN = 12


@dataclass(frozen=True)
class Specks:
    # By pixel, in reading order:
    rows: Plane
    columns: Plane
    labels: Plane  # the number of its speck
    # By speck:
    areas: Plane
    is_certain: Plane  # the detector has no doubt of it

    def means(self, values: Plane) -> Plane:
        """For each speck, of values that are given by pixel."""
        return np.bincount(self.labels, values, len(self.areas)) / self.areas

    @property
    def _spreads(self) -> list[Plane]:
        """The variances of each one's rows and columns."""
        return [self.means(p**2) - self.means(p) ** 2 for p in (self.rows, self.columns)]

    @property
    def sides(self) -> Plane:
        """About how wide each is, across or down, whichever is less."""
        return 4 * np.sqrt(np.minimum(*self._spreads).clip(0))

    @property
    def are_runs(self) -> Plane:
        """Whether each is a long run of a line or a few, as a dropout is."""
        down, across = self._spreads
        return across > _RUN**2 * (down + 1 / 12)

    def mask(self, shape: tuple[int, ...]) -> Plane:
        mask = np.zeros(shape, bool)
        mask[self.rows, self.columns] = True
        return mask


def find_specks(logits: Plane) -> Specks:
    likely = logits > _LIKELY
    rows, columns = true_places(likely)
    numbers = cv2.connectedComponents(likely.view(np.uint8))[1][rows, columns]
    sure = np.isin(numbers, numbers[logits[rows, columns] > _SURE])
    kept, labels, areas = np.unique(numbers[sure], return_inverse=True, return_counts=True)
    certain = np.isin(kept, numbers[logits[rows, columns] > _CERTAIN])
    return Specks(rows[sure], columns[sure], labels, areas, certain)
