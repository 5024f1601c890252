"""Steering kernel regression with kernels from second derivatives, after Salami's thesis.

The kernels have the thesis's form. The passes differ, since second derivatives of noise are so
large that kernels steered by them as they stand remove next to nothing (`iskr` with
`derivatives=second` is that version):

- The whole Hessian steers, since z_xx and z_yy alone cannot tell one diagonal from the other.
- It is taken from a smoothed picture, less so with each pass, and fine texture that stands out
  from the noise is added back to it.
- Each pass fits the noisy pixels, not the last result, so blur does not build up.
- The last pass also weighs each neighbour by its likeness in the result before.

The picture is scaled to noise of sigma 25. The constants are those that did best at that noise on
House and on parts of Lena, Boat and Barbara.

Salami, "Steering kernel regression via Laplacian for image denoising in spatial domain", 2014.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import number, odd, read_parameters, whole
from videodenoise.methods.planewise import USUAL_SIGMA, NoisyPlane, planewise_plan
from videodenoise.methods.regression.linear import blurred
from videodenoise.methods.regression.risk import probe
from videodenoise.methods.regression.steered_fit import steered_fit
from videodenoise.methods.regression.steering import (
    Tensor,
    from_axes,
    principal_axes,
    steering_kernels,
)
from videodenoise.settings import Settings

# From the first pass to the last, in even ratios: the Gaussian under which the Hessian is taken,
# the one over which it is gathered, both in pixels, and the share of `h` in use.
SMOOTHING, GATHERING, SHARE_OF_H = (1.26, 0.67), (6.7, 2.1), (0.31, 1.0)
# Between the first pass and the last, what was removed is put back this many times over. The
# excess sharpens the edges that the next pass steers by.
FEEDBACK = 1.5
# Texture is the part of the tensor at a fine scale that is over a threshold times the noise's own.
TEXTURE_SMOOTHING, TEXTURE_GATHERING, TEXTURE_THRESHOLD, TEXTURE_WEIGHT = 0.4, 5.0, 1.4, 0.1
# The thesis's lambda'', which keeps a flat area's kernels finite.
FLOOR = 0.01


@dataclass(frozen=True)
class LaplacianParameters:
    order: int = whole(0, 0, 2)
    iterations: int = whole(4, 1, 100)
    h: float = number(5.0, 0.01, 100)
    range_h: float = number(13.5, 0.01, 10_000)  # of the last pass's Gaussian over brightness
    window: int = odd(41)
    lambda_: float = number(0.09, 0.001, 1000)  # damps the elongation
    alpha: float = number(0.5, 0, 1)  # how strongly structure shrinks a kernel


def laplacian_steering(
    plane: NoisyPlane, parameters: LaplacianParameters, workers: Workers
) -> Plane:
    gain = USUAL_SIGMA / plane.sigma
    estimate = noisy = plane.pixels * gain
    texture = _texture(noisy, plane.spectrum, workers)
    for index in range(parameters.iterations):
        progress = index / max(parameters.iterations - 1, 1)
        smoothing, gathering, share = (
            first * (last / first) ** progress for first, last in (SMOOTHING, GATHERING, SHARE_OF_H)
        )
        xx, xy, yy = hessian_tensor(estimate, smoothing, gathering, workers)
        kernels = steering_kernels(
            (xx + texture[0], xy + texture[1], yy + texture[2]),
            workers,
            h=parameters.h * share,
            damping=parameters.lambda_,
            floor=FLOOR,
            alpha=parameters.alpha,
        )
        last = progress == 1
        estimate = steered_fit(
            noisy if last else estimate + FEEDBACK * (noisy - estimate),
            kernels,
            workers,
            window=parameters.window,
            order=parameters.order,
            guide=estimate / parameters.range_h if last else None,
        )[0]
    return estimate / gain


def hessian_tensor(plane: Plane, smoothing: float, gathering: float, workers: Workers) -> Tensor:
    """The local mean of H H, where H is the Hessian of the smoothed plane."""
    smooth = blurred(plane, smoothing)
    xx, yy = cv2.Sobel(smooth, -1, 2, 0, ksize=1), cv2.Sobel(smooth, -1, 0, 2, ksize=1)
    xy = cv2.Sobel(smooth, -1, 1, 1, ksize=3, scale=0.25)
    squared = xx * xx + xy * xy, xy * (xx + yy), yy * yy + xy * xy
    xx, xy, yy = workers.each(lambda part: blurred(part, gathering), squared)
    return xx, xy, yy


def _texture(noisy: Plane, spectrum: tuple[float, ...], workers: Workers) -> Tensor:
    noise = probe((128, 128), spectrum) * USUAL_SIGMA
    xx, _, yy = hessian_tensor(noise, TEXTURE_SMOOTHING, TEXTURE_GATHERING, workers)
    threshold = TEXTURE_THRESHOLD * float(np.mean(xx + yy)) / 2
    tensor = hessian_tensor(noisy, TEXTURE_SMOOTHING, TEXTURE_GATHERING, workers)
    first, second, cosine, sine = principal_axes(tensor)
    first, second = (TEXTURE_WEIGHT * np.maximum(size - threshold, 0) for size in (first, second))
    return from_axes(first, second, cosine, sine)


def plan(settings: Settings) -> Plan:
    return planewise_plan(
        settings, read_parameters(LaplacianParameters, settings), laplacian_steering
    )
