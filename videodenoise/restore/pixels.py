"""Reading planes at scattered places, and at other sizes."""

import cv2
import numpy as np

from videodenoise.footage.bars import subsampling
from videodenoise.frame import Plane, Planes

# OpenCV takes scattered places as a picture, with rows of this length.
_ROW_LENGTH = 1024


def in_plane(rows: Plane, columns: Plane, plane: Plane, planes: Planes) -> tuple[Plane, Plane]:
    """The samples of one of the `planes` that colour these pixels of luma."""
    (down, across), (height, width) = subsampling(plane, planes), plane.shape
    return np.minimum(rows // down, height - 1), np.minimum(columns // across, width - 1)


def resampled(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """The plane at another size, by nearest neighbour."""
    return cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_NEAREST)


def nonzero(mask: Plane) -> tuple[Plane, Plane]:
    """`numpy.nonzero` for a sparse boolean plane, in a fraction of its time."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def reflected(places: Plane, side: int | Plane) -> Plane:
    """Places up to a side beyond the picture, as mirrored into it."""
    return side - 1 - np.abs(side - 1 - np.abs(places))


def sampled(plane: Plane, rows: Plane, columns: Plane) -> Plane:
    """Bilinear samples of a float plane, which may have channels. Its edges extend outwards."""
    places = np.zeros((2, rows.size // _ROW_LENGTH + 1, _ROW_LENGTH), np.float32)
    places.reshape(2, -1)[:, : rows.size] = columns.ravel(), rows.ravel()
    values = cv2.remap(
        plane, places[0], places[1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    return values.reshape(-1, *plane.shape[2:])[: rows.size].reshape(*rows.shape, *plane.shape[2:])


def positions(count: int) -> Plane:
    """The centres of `count` pixels across the picture, which runs from -1 to 1."""
    return (np.arange(count) + 0.5) * (2 / count) - 1
