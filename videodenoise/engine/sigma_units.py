"""Sigma in the data's own units, and noticing one that was given in them by mistake."""

import math

from videodenoise.colour import to_working
from videodenoise.frame import WHITE, Layout, Plane, Planes
from videodenoise.white_noise import white_sigma

# A sigma within this factor of a quick estimate is taken as meant. The estimate reads grain and
# compressed noise several times too low.
_PLAUSIBLE = 8
# Enough rows and columns for that estimate.
_SAMPLE_SIDE = 512


def in_own_units(sigma: float, peak: float) -> str:
    """A sigma on the 0-255 scale as the data has it, such as "2570 on the data's 0-65535 scale"."""
    own = sigma * peak / WHITE
    return f"{own:.{'0f' if own >= 100 else '3g'}} on the data's 0-{peak:.10g} scale"


def units_warning(sigma: float | None, frame: Planes, layout: Layout) -> str | None:
    """What to say of a sigma that fits the frame's own scale better than that of 0-255."""
    if not sigma or layout.peak == WHITE:
        return None
    meant = sigma * WHITE / layout.peak
    (plane,) = to_working((_middle(frame[0]),), Layout("grey", layout.peak))
    found = white_sigma(plane)

    def distance(value: float) -> float:
        return abs(math.log(value / found)) if found else math.inf

    is_a_share_of_white = layout.peak == 1 and sigma < 1
    if distance(sigma) < math.log(_PLAUSIBLE):
        return None
    if not (is_a_share_of_white or distance(meant) < distance(sigma)):
        return None
    effect = "removes almost nothing" if meant > sigma else "removes far too much"
    return (
        f"sigma is on a 0-255 scale, so {sigma:g} is {in_own_units(sigma, layout.peak)} and "
        f"{effect}; for {sigma:g} in the data's units give sigma {meant:.4g}, or leave it out"
    )


def _middle(plane: Plane) -> Plane:
    top, left = (max(0, side - _SAMPLE_SIDE) // 2 for side in plane.shape)
    return plane[top : top + _SAMPLE_SIDE, left : left + _SAMPLE_SIDE]
