"""Iterative steering kernel regression.

Each pass fits a polynomial to the last pass's result, under kernels that lie along its edges. The
defaults are the authors' settings for noise of sigma 25, and the picture is scaled to that noise.
The authors stop by looking at the truth. Here the error is estimated after each pass, and the
result is a blend of the passes around the lowest.

Takeda, Farsiu and Milanfar, "Kernel regression for image processing and reconstruction", 2007.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.median import median_filter
from videodenoise.methods.parameters import choice, number, odd, whole
from videodenoise.methods.planewise import NOMINAL_SIGMA, NoisyPlane, PlaneFilter
from videodenoise.methods.regression.kernel_regression import classic_fit
from videodenoise.methods.regression.linear import correlate, offsets
from videodenoise.methods.regression.risk import blend_weights, risks, sample_tiles
from videodenoise.methods.regression.steered_fit import steered_fit
from videodenoise.methods.regression.steering import steering_kernels
from videodenoise.white_noise import white_sigma

# Where the risk is still falling after 30 passes, they have all but stopped having effect.
MAX_PASSES = 30
# The thesis's lambda'', which keeps a flat area's kernels finite.
SCALING_FLOOR = 0.01
# In the L1 fit, smaller residuals count as squares, so that weights stay finite.
L1_FLOOR_SIGMAS = 0.1
# Gaussian noise lies this far from the local median in about one pixel of 2000.
OUTLIER_SIGMAS = 3.5
# The terms of a fit that steer: the slopes, or as in Salami's thesis the two second derivatives.
_STEERING_TERMS = {"first": ((1, 2), 1), "second": ((3, 5), 2)}
# 2.4 is the authors'. Under kernels that narrow an L1 fit returns the pixel itself, and second
# derivatives of noise narrow them further, so those need more to get anywhere.
_DEFAULT_H = {
    ("l2", "first"): 2.4,
    ("l1", "first"): 3.4,
    ("l2", "second"): 4.5,
    ("l1", "second"): 6.4,
}


@dataclass(frozen=True)
class IterativeSteering(PlaneFilter):
    order: int = whole(2, 0, 2)
    error: str = choice("l2", "l1")
    iterations: int | None = whole(None, 1, 100)  # None stops by the estimated risk
    h: float = number(None, 0.01, 100)  # by default it follows `error` and `derivatives`
    window: int = odd(21)
    gradient_window: int = odd(11)
    lambda_: float = number(1.0, 0.001, 1000)  # damps the elongation
    alpha: float = number(0.5, 0, 1)  # how strongly structure shrinks a kernel
    pilot_h: float = number(0.5, 0.3, 8)
    derivatives: str = choice("first", "second")

    def __post_init__(self) -> None:
        object.__setattr__(self, "h", self.h or _DEFAULT_H[self.error, self.derivatives])

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        gain = NOMINAL_SIGMA / plane.sigma
        noisy = plane.pixels * gain
        results = self._passes(noisy, workers)
        if self.iterations:
            return next(itertools.islice(results, self.iterations - 1, None)) / gain

        tiles, sigma = sample_tiles(noisy), NOMINAL_SIGMA
        if self.error == "l1":
            tiles, sigma = _without_outliers(tiles, workers)
        passes_of = partial(self._passes, workers=workers)
        by_pass = itertools.islice(risks(passes_of, tiles, sigma, plane.spectrum), MAX_PASSES)
        blend = noisy.copy()
        for weight, result in zip(blend_weights(by_pass), results, strict=False):
            blend += weight * (result - noisy)
        return blend / gain

    def _passes(self, pixels: Plane, workers: Workers) -> Iterator[Plane]:
        """The result of each pass in turn, without end."""
        terms, factor = _STEERING_TERMS[self.derivatives]
        robust = self.error == "l1"
        # An outlier would draw its kernel so tight that the L1 fit had nothing else to go by.
        pilot, fit = median_filter(pixels, 3, workers) if robust else pixels, np.empty(0)
        while True:
            if len(fit) > max(terms):
                derivatives = [fit[term] for term in terms]
            else:  # before the first pass, or after one whose order is too low to give them
                derivatives = classic_fit(pilot, self.pilot_h, terms, workers)
            fit = steered_fit(
                pixels,
                self._kernels(factor * derivatives[0], factor * derivatives[1], workers),
                workers,
                window=self.window,
                order=self.order,
                l1_floor=L1_FLOOR_SIGMAS * NOMINAL_SIGMA * robust,
            )
            pilot = pixels = fit[0]
            yield pixels

    def _kernels(self, across: Plane, down: Plane, workers: Workers) -> Plane:
        """Steering kernels from the derivatives in a disc around each pixel."""
        radius = self.gradient_window // 2
        disc = np.clip(radius + 0.5 - np.hypot(*offsets(radius)), 0, 1)
        count = float(disc.sum())
        xx, xy, yy = (
            correlate(first * second, disc**2 / count, workers)
            for first, second in ((across, across), (across, down), (down, down))
        )
        return steering_kernels(
            (xx, xy, yy),
            workers,
            h=self.h,
            damping=self.lambda_ / math.sqrt(count),
            floor=SCALING_FLOOR / count,
            alpha=self.alpha,
        )


def _without_outliers(noisy: Plane, workers: Workers) -> tuple[Plane, float]:
    """The picture with only its Gaussian noise, which the risk estimate needs, and that sigma."""
    median = median_filter(noisy, 3, workers)
    kept = np.where(np.abs(noisy - median) > OUTLIER_SIGMAS * white_sigma(noisy), median, noisy)
    return kept, min(max(white_sigma(kept), L1_FLOOR_SIGMAS * NOMINAL_SIGMA), NOMINAL_SIGMA)
