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


def stretch(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """The plane enlarged to `shape` by linear interpolation."""
    if plane.shape == shape:
        return plane
    import cv2

    return cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_LINEAR)


def local_mean(plane: Plane, height: int, width: int) -> Plane:
    """A box filter, with the plane mirrored at its edges."""
    import cv2

    return cv2.blur(plane, (width, height))


def alike(*planes: Plane) -> Planes:
    """Planes of bytes or floats as one type, so that a kernel is compiled for no mixture."""
    is_mixed = len({plane.dtype for plane in planes}) > 1
    return tuple(plane.astype("float32", copy=False) for plane in planes) if is_mixed else planes
