"""Planes: two-dimensional arrays of pixels."""

from typing import Any

from numpy.typing import NDArray

Plane = NDArray[Any]
Planes = tuple[Plane, ...]


def shrink(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """The plane reduced to `shape`, each pixel the mean of the area that it covers."""
    if plane.shape == shape:
        return plane
    import cv2

    return cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA)
