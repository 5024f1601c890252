"""How far the Wiener filter trusts its pilot, and the window through which blocks aggregate."""

import functools
from dataclasses import dataclass

import numpy as np

from videodenoise.compute.dct import AREA, SIDE
from videodenoise.frame import Plane

# The frequencies at which a `Shrinkage` is given: in time as a share of the highest, and in space
# in the DCT's steps. Between them it is interpolated.
_TEMPORAL_KNOTS = 0, 1 / 7, 2.5 / 7, 5 / 7
_SPATIAL_KNOTS = 0, 2, 4, 6, 8


@dataclass(frozen=True)
class Shrinkage:
    """The defaults are the plain Wiener filter."""

    # A factor on the estimate's power, by frequency in time and then in space.
    trust: tuple[tuple[float, ...], ...] = ((1,) * len(_SPATIAL_KNOTS),) * len(_TEMPORAL_KNOTS)
    thresholds: tuple[float, ...] = (1,) * len(_TEMPORAL_KNOTS)  # a factor on the pass's threshold
    # The exponent on a group's aggregation weight, sine window / (1 + sum(gain^2)).
    blend_power: float = 1.0


PLAIN = Shrinkage()
# One iteration of OSA blurs what is fine and steady, and leaves much of the noise that changes
# along the motion. Fitted for the least error on the training footage, under white noise and grain.
AFTER_ONE_ITERATION = Shrinkage(
    trust=(
        (0.5, 0.85, 4.5, 12, 2),
        (0.08, 0.06, 0.12, 0.12, 0.08),
        (0.14, 0.16, 0.27, 0.24, 0.11),
        (0.3, 0.3, 0.5, 0.6, 0.15),
    ),
    thresholds=(1, 1.7, 1.9, 2.5),
    blend_power=0.3,
)


def blend_window(power: float) -> Plane:
    """Blocks are blended through this window, which hides their edges."""
    sine = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** power
    return np.outer(sine, sine).astype(np.float32).ravel()


@functools.cache
def shrinkage_tables(shrinkage: Shrinkage, length: int) -> tuple[Plane, Plane, Plane, float]:
    """For groups of each size up to `length`, the trust in each coefficient and the factor on the
    threshold at each frequency in time. Then the blend's window and power.
    """
    radii = np.hypot(*np.divmod(np.arange(AREA), SIDE))
    rows = np.array([np.interp(radii, _SPATIAL_KNOTS, row) for row in np.log(shrinkage.trust)])
    times = np.arange(length) / np.maximum(np.arange(length + 1), 1)[:, None]
    trust = np.exp(
        np.stack([np.interp(times, _TEMPORAL_KNOTS, knots) for knots in rows.T], axis=-1)
    )
    thresholds, power = (
        np.interp(times, _TEMPORAL_KNOTS, shrinkage.thresholds),
        shrinkage.blend_power,
    )
    return trust.astype(np.float32), thresholds, blend_window(power), float(power)
