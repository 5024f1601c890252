"""Sigma in the data's native units, and noticing one that was given in them by mistake."""

import math

from videodenoise.colour import to_working
from videodenoise.frame import WHITE, Layout, Plane, Planes
from videodenoise.white_noise import white_sigma

# A sigma within this factor of a quick estimate is taken as meant. The estimate reads grain and
# compressed noise several times too low.
_MAX_PLAUSIBLE_RATIO = 8
# Enough rows and columns for that estimate.
_SAMPLE_SIDE = 512


def in_native_units(sigma: float, peak: float) -> str:
    """A sigma on the 0-255 scale as the data has it, such as "2570 on the data's 0-65535 scale"."""
    native = sigma * peak / WHITE
    return f"{native:.{'0f' if native >= 100 else '3g'}} on the data's 0-{peak:.10g} scale"


def units_warning(sigma: float | None, frame: Planes, layout: Layout) -> str | None:
    """The warning for a sigma that fits the frame's native scale better than that of 0-255."""
    if not sigma or layout.peak == WHITE:
        return None
    converted = sigma * WHITE / layout.peak
    (plane,) = to_working((_centre_crop(frame[0]),), Layout("grey", layout.peak))
    estimate = white_sigma(plane)

    def log_error(value: float) -> float:
        return abs(math.log(value / estimate)) if estimate else math.inf

    is_unit_scale = layout.peak == 1 and sigma < 1
    if log_error(sigma) < math.log(_MAX_PLAUSIBLE_RATIO):
        return None
    if not (is_unit_scale or log_error(converted) < log_error(sigma)):
        return None
    effect = "removes almost nothing" if converted > sigma else "removes far too much"
    return (
        f"sigma is on a 0-255 scale, so {sigma:g} is {in_native_units(sigma, layout.peak)} and "
        f"{effect}; for {sigma:g} in the data's units give sigma {converted:.4g}, or leave it out"
    )


def _centre_crop(plane: Plane) -> Plane:
    top, left = (max(0, side - _SAMPLE_SIDE) // 2 for side in plane.shape)
    return plane[top : top + _SAMPLE_SIDE, left : left + _SAMPLE_SIDE]
