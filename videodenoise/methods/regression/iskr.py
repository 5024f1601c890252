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
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.median import median_filter
from videodenoise.methods.parameters import choice, number, odd, read_parameters, whole
from videodenoise.methods.planewise import USUAL_SIGMA, NoisyPlane, planewise_plan
from videodenoise.methods.regression.kernel_regression import classic_fit
from videodenoise.methods.regression.linear import correlate, offsets
from videodenoise.methods.regression.risk import risks, sample, shares_by_risk
from videodenoise.methods.regression.steered_fit import steered_fit
from videodenoise.methods.regression.steering import steering_kernels
from videodenoise.settings import Settings
from videodenoise.white_noise import white_sigma

# Where the risk is still falling after this many passes, they have all but stopped having effect.
MAX_PASSES = 30
# The thesis's lambda'', which keeps a flat area's kernels finite.
FLOOR = 0.01
# In the L1 fit, residuals under this share of sigma count as squares, so weights stay finite.
L1_FLOOR = 0.1
# Gaussian noise lies this many sigmas from the local median in about one pixel of 2000.
OUTLIER = 3.5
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
class IskrParameters:
    order: int = whole(2, 0, 2)
    error: str = choice("l2", "l1")
    iterations: int | None = whole(None, 1, 100)  # None stops by the estimated risk
    h: float = number(None, 0.01, 100)  # the plan settles it, by the error and the derivatives
    window: int = odd(21)
    gradient_window: int = odd(11)
    lambda_: float = number(1.0, 0.001, 1000)  # damps the elongation
    alpha: float = number(0.5, 0, 1)  # how strongly structure shrinks a kernel
    pilot_h: float = number(0.5, 0.3, 8)
    derivatives: str = choice("first", "second")


def iterative_steering(plane: NoisyPlane, parameters: IskrParameters, workers: Workers) -> Plane:
    gain = USUAL_SIGMA / plane.sigma
    noisy = plane.pixels * gain
    results = passes(noisy, parameters, workers)
    if parameters.iterations:
        return next(itertools.islice(results, parameters.iterations - 1, None)) / gain

    judged, sigma = sample(noisy), USUAL_SIGMA
    if parameters.error == "l1":
        judged, sigma = _without_outliers(judged, workers)
    passes_of = partial(passes, parameters=parameters, workers=workers)
    by_pass = itertools.islice(risks(passes_of, judged, sigma, plane.spectrum), MAX_PASSES)
    blend = noisy.copy()
    for share, result in zip(shares_by_risk(by_pass), results, strict=False):
        blend += share * (result - noisy)
    return blend / gain


def _without_outliers(noisy: Plane, workers: Workers) -> tuple[Plane, float]:
    """The picture with only its Gaussian noise, which the risk estimate needs, and that sigma."""
    median = median_filter(noisy, 3, workers)
    kept = np.where(np.abs(noisy - median) > OUTLIER * white_sigma(noisy), median, noisy)
    return kept, min(max(white_sigma(kept), L1_FLOOR * USUAL_SIGMA), USUAL_SIGMA)


def passes(pixels: Plane, parameters: IskrParameters, workers: Workers) -> Iterator[Plane]:
    """The result of each pass in turn, without end."""
    terms, factor = _STEERING_TERMS[parameters.derivatives]
    robust = parameters.error == "l1"
    # An outlier would draw its own kernel so tight that the L1 fit had nothing else to go by.
    pilot, fit = median_filter(pixels, 3, workers) if robust else pixels, np.empty(0)
    while True:
        if len(fit) > max(terms):
            derivatives = [fit[term] for term in terms]
        else:  # before the first pass, or after one whose order is too low to give them
            derivatives = classic_fit(pilot, parameters.pilot_h, terms, workers)
        fit = steered_fit(
            pixels,
            kernels_from(factor * derivatives[0], factor * derivatives[1], parameters, workers),
            workers,
            window=parameters.window,
            order=parameters.order,
            l1_floor=L1_FLOOR * USUAL_SIGMA * robust,
        )
        pilot = pixels = fit[0]
        yield pixels


def kernels_from(across: Plane, down: Plane, parameters: IskrParameters, workers: Workers) -> Plane:
    """Steering kernels from the derivatives in a disc around each pixel."""
    radius = parameters.gradient_window // 2
    disc = np.clip(radius + 0.5 - np.hypot(*offsets(radius)), 0, 1)
    count = float(disc.sum())
    xx, xy, yy = (
        correlate(first * second, disc**2 / count, workers)
        for first, second in ((across, across), (across, down), (down, down))
    )
    return steering_kernels(
        (xx, xy, yy),
        workers,
        h=parameters.h,
        damping=parameters.lambda_ / math.sqrt(count),
        floor=FLOOR / count,
        alpha=parameters.alpha,
    )


def plan(settings: Settings) -> Plan:
    parameters = read_parameters(IskrParameters, settings)
    if not parameters.h:
        h = _DEFAULT_H[parameters.error, parameters.derivatives]
        parameters = replace(parameters, h=h)
    return planewise_plan(settings, parameters, iterative_steering)
