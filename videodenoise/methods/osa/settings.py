"""What defines a run of OSA, and the constants of one iteration that follow from it."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from videodenoise.frame import Plane
from videodenoise.methods.osa.fit import TERMS
from videodenoise.settings import Patch

# Two patches of the same content pass as alike with this probability.
_QUANTILE = 0.99
# A ridge so large that its term drops out of the fit.
_ABSENT = 1e12


@dataclass(frozen=True)
class Radius:
    """A window: `space` samples each way, `spacing` pixels apart, in `time` frames each way."""

    space: int
    time: int = 0
    spacing: int = 1

    @property
    def side(self) -> int:
        return 2 * self.space + 1


@dataclass(frozen=True)
class OsaSettings:
    order: int
    patch: Patch
    windows: tuple[Radius, ...]  # one for each iteration
    still_windows: tuple[Radius, ...]  # the same for a picture with no neighbours in time
    bandwidth: float = 1.0  # a factor on the paper's lambda, for a clip
    # Added to the weighted variance of the terms x and y. Where only the pixel's column in time
    # is alike, these slopes would otherwise rest on a few faint weights.
    slope_ridge: float = 0.0
    ridge: float = 0.0  # the same for the other terms but the constant
    # For orders 0, 1 and 2: a fit's variance over that of the weighted mean, from which it counts
    # as ill-conditioned.
    max_leverage: tuple[float, float, float] = (1, 8, 8)
    # With these, the two chroma planes share weights that luma guides. Without, each plane is
    # filtered alone.
    chroma_windows: tuple[Radius, ...] = ()
    chroma_bandwidth: float | None = None  # for those shared weights, if not `bandwidth`

    def bandwidth_for(self, planes: int) -> float:
        """The factor on lambda for a count of `planes` that share their weights."""
        return self.chroma_bandwidth if planes > 1 and self.chroma_bandwidth else self.bandwidth

    def within(self, radius: int) -> "OsaSettings":
        """The settings with no window reaching over `radius` frames each way."""
        luma, chroma = (
            tuple(replace(window, time=min(window.time, radius)) for window in windows)
            for windows in (self.windows, self.chroma_windows)
        )
        patch = self.patch if radius else Patch(self.patch.side)
        return replace(self, windows=luma, chroma_windows=chroma, patch=patch)

    @property
    def iterations(self) -> int:
        return len(self.windows)

    @property
    def border(self) -> int:
        """How far beyond the picture the kernels read."""
        every = self.windows + self.still_windows + self.chroma_windows
        return max(radius.space * radius.spacing for radius in every) + self.patch.side // 2


def grown(windows: tuple[Radius, ...], count: int, in_time: bool) -> tuple[Radius, ...]:
    """The first `count` windows, continued by growing alternately in space and in time."""
    result = list(windows[:count])
    while len(result) < count:
        last = result[-1]
        longer = in_time and last.time < last.space
        result.append(Radius(last.space + (not longer), last.time + longer, last.spacing))
    return tuple(result)


@functools.cache
def chi_square_quantile(degrees: int) -> float:
    """The paper's lambda, found by bisection on the series for the incomplete gamma function."""
    shape, low, high = degrees / 2, 0.0, degrees + 8 * math.sqrt(degrees) + 10
    for _ in range(40):
        middle = (low + high) / 2
        ratios = middle / 2 / (shape + np.arange(1, 100 + degrees))
        lead = shape * math.log(middle / 2) - middle / 2 - math.lgamma(shape + 1)
        below = math.exp(lead) * (1 + np.cumprod(ratios).sum()) < _QUANTILE
        low, high = (middle, high) if below else (low, middle)
    return middle


def ridges(settings: OsaSettings, side: int, frames: int) -> Plane:
    """The ridge on each term. A power that the window has too few samples for is left out."""
    wanted = [0.0, settings.slope_ridge, settings.slope_ridge] + [settings.ridge] * (len(TERMS) - 3)
    fits = [max(x, y) < side and t < frames for x, y, t in TERMS]
    return np.where(fits, wanted, _ABSENT).astype(np.float32)
