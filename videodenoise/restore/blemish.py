"""What the stages that mend single pixels take and give."""

from typing import NamedTuple

import numpy as np

from videodenoise.frame import Plane, Planes


class Scan(NamedTuple):
    """A picture's stored colour planes and its luma, as float32 on a 0-255 scale."""

    planes: Planes
    luma: Plane
    starts_shot: bool


class Infill(NamedTuple):
    """New values for some pixels of a plane."""

    rows: Plane
    columns: Plane
    values: Plane


NO_INFILL = Infill(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.float32))


def true_places(mask: Plane) -> tuple[Plane, Plane]:
    """`numpy.nonzero` for a sparse boolean plane, in a fraction of its time."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])
