"""The detector's pixels as connected specks."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodenoise.frame import Plane
from videodenoise.restore.repair import true_places

# A speck needs one pixel with a logit above the first, and takes in those above the second.
_SURE, _LIKELY = 0.7, -1.3
_CERTAIN = 4.0


@dataclass(frozen=True)
class Specks:
    # By pixel, in reading order:
    rows: Plane
    columns: Plane
    labels: Plane  # the number of its speck
    # By speck:
    areas: Plane
    certain: int  # how many of them the detector has no doubt of

    def means(self, values: Plane) -> Plane:
        """For each speck, of values that are given by pixel."""
        return np.bincount(self.labels, values, len(self.areas)) / self.areas

    @property
    def sides(self) -> Plane:
        """About how wide each is, across or down, whichever is less."""
        spreads = (self.means(p**2) - self.means(p) ** 2 for p in (self.rows, self.columns))
        return 4 * np.sqrt(np.minimum(*spreads).clip(0))

    def mask(self, shape: tuple[int, ...]) -> Plane:
        mask = np.zeros(shape, bool)
        mask[self.rows, self.columns] = True
        return mask


def find_specks(logits: Plane) -> Specks:
    likely = logits > _LIKELY
    rows, columns = true_places(likely)
    numbers = cv2.connectedComponents(likely.view(np.uint8))[1][rows, columns]
    sure = np.isin(numbers, numbers[logits[rows, columns] > _SURE])
    _, labels, areas = np.unique(numbers[sure], return_inverse=True, return_counts=True)
    certain = len(np.unique(numbers[logits[rows, columns] > _CERTAIN]))
    return Specks(rows[sure], columns[sure], labels, areas, certain)
