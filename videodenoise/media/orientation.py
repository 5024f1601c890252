"""Between Exif's eight orientations and FFmpeg's display matrix."""

ORIENTATION_TAG = 274  # in Exif and TIFF alike

# The matrix's a, b, c and d: a stored pixel (x, y) is shown at (a x + c y, b x + d y).
_TRANSFORMS = {
    2: (-1, 0, 0, 1),
    3: (-1, 0, 0, -1),
    4: (1, 0, 0, -1),
    5: (0, 1, 1, 0),
    6: (0, 1, -1, 0),
    7: (0, -1, -1, 0),
    8: (0, -1, 1, 0),
}


def display_matrix(orientation: object) -> tuple[int, ...] | None:
    """None for an upright picture, and for a value that is no orientation."""
    if not isinstance(orientation, int) or orientation not in _TRANSFORMS:
        return None
    a, b, c, d = (term << 16 for term in _TRANSFORMS[orientation])
    return a, b, 0, c, d, 0, 0, 0, 1 << 30


def exif_orientation(matrix: tuple[int, ...] | None) -> int | None:
    """None for an upright picture, and for a turn that is no multiple of 90 degrees."""
    signs = matrix and tuple((matrix[at] > 0) - (matrix[at] < 0) for at in (0, 1, 3, 4))
    return next((number for number, terms in _TRANSFORMS.items() if terms == signs), None)
