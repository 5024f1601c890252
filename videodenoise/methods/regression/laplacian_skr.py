"""Steering kernel regression with kernels from second derivatives, after Salami's thesis.

The kernels have the thesis's form. The passes differ, since second derivatives of noise are so
large that kernels steered by them as they stand remove next to nothing (`iskr` with
`derivatives=second` is that version):

- The whole Hessian steers, since z_xx and z_yy alone cannot tell one diagonal from the other.
- It is taken from a smoothed picture, less so with each pass, and fine texture that stands out
  from the noise is added back to it.
- Each pass fits the noisy pixels, not the last result, so blur does not build up.
- The last pass also weighs each neighbour by its brightness in the result before.

The picture is scaled to noise of sigma 25. The constants are those that did best at that noise on
House and on parts of Lena, Boat and Barbara.

Salami, "Steering kernel regression via Laplacian for image denoising in spatial domain", 2014.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.parameters import number, odd, whole
from videodenoise.methods.planewise import NOMINAL_SIGMA, NoisyPlane, PlaneFilter
from videodenoise.methods.regression.linear import blurred
from videodenoise.methods.regression.risk import probe
from videodenoise.methods.regression.steered_fit import steered_fit
from videodenoise.methods.regression.steering import (
    Tensor,
    eigensystem,
    from_eigensystem,
    steering_kernels,
)

# Each falls or rises geometrically from the first pass to the last. The scales are the standard
# deviations, in pixels, of the Gaussians before the Hessian is taken and after it is squared.
DERIVATIVE_SCALES = (1.26, 0.67)
INTEGRATION_SCALES = (6.7, 2.1)
H_FACTORS = (0.31, 1.0)
# The middle passes fit estimate + gain * (noisy - estimate), whose overshoot sharpens the edges.
RESIDUAL_GAIN = 1.5
# Texture is the fine-scale tensor, with its eigenvalues soft-thresholded against those of noise.
TEXTURE_DERIVATIVE_SCALE = 0.4
TEXTURE_INTEGRATION_SCALE = 5.0
TEXTURE_THRESHOLD_TO_NOISE = 1.4
TEXTURE_WEIGHT = 0.1
# The thesis's lambda'', which keeps a flat area's kernels finite.
SCALING_FLOOR = 0.01


@dataclass(frozen=True)
class LaplacianSteering(PlaneFilter):
    order: int = whole(0, 0, 2)
    iterations: int = whole(4, 1, 100)
    h: float = number(5.0, 0.01, 100)
    range_h: float = number(13.5, 0.01, 10_000)  # of the last pass's Gaussian over brightness
    window: int = odd(41)
    lambda_: float = number(0.09, 0.001, 1000)  # damps the elongation
    alpha: float = number(0.5, 0, 1)  # how strongly structure shrinks a kernel

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        gain = NOMINAL_SIGMA / plane.sigma
        estimate = noisy = plane.pixels * gain
        texture = _texture(noisy, plane.spectrum, workers)
        for index in range(self.iterations):
            progress = index / max(self.iterations - 1, 1)
            derivative_scale, integration_scale, h_factor = (
                first * (last / first) ** progress
                for first, last in (DERIVATIVE_SCALES, INTEGRATION_SCALES, H_FACTORS)
            )
            xx, xy, yy = hessian_tensor(estimate, derivative_scale, integration_scale, workers)
            kernels = steering_kernels(
                (xx + texture[0], xy + texture[1], yy + texture[2]),
                workers,
                h=self.h * h_factor,
                damping=self.lambda_,
                floor=SCALING_FLOOR,
                alpha=self.alpha,
            )
            last = progress == 1
            estimate = steered_fit(
                noisy if last else estimate + RESIDUAL_GAIN * (noisy - estimate),
                kernels,
                workers,
                window=self.window,
                order=self.order,
                guide=estimate / self.range_h if last else None,
            )[0]
        return estimate / gain


def hessian_tensor(
    plane: Plane, derivative_scale: float, integration_scale: float, workers: Workers
) -> Tensor:
    """The local mean of H H, where H is the Hessian of the smoothed plane."""
    smooth = blurred(plane, derivative_scale)
    xx, yy = cv2.Sobel(smooth, -1, 2, 0, ksize=1), cv2.Sobel(smooth, -1, 0, 2, ksize=1)
    xy = cv2.Sobel(smooth, -1, 1, 1, ksize=3, scale=0.25)
    squared = xx * xx + xy * xy, xy * (xx + yy), yy * yy + xy * xy
    xx, xy, yy = workers.each(lambda part: blurred(part, integration_scale), squared)
    return xx, xy, yy


def _texture(noisy: Plane, spectrum: tuple[float, ...], workers: Workers) -> Tensor:
    scales = TEXTURE_DERIVATIVE_SCALE, TEXTURE_INTEGRATION_SCALE
    noise = probe((128, 128), spectrum) * NOMINAL_SIGMA
    xx, _, yy = hessian_tensor(noise, *scales, workers)
    threshold = TEXTURE_THRESHOLD_TO_NOISE * float(np.mean(xx + yy)) / 2
    tensor = hessian_tensor(noisy, *scales, workers)
    first, second, cosine, sine = eigensystem(tensor)
    first, second = (TEXTURE_WEIGHT * np.maximum(value - threshold, 0) for value in (first, second))
    return from_eigensystem(first, second, cosine, sine)
