"""A network's input features.

Everything is a difference between two planes, in standard deviations of the noise there. A change
of the picture's scale or offset therefore changes nothing that the network sees.
"""

from typing import NamedTuple

import numpy as np

from videodenoise.compute.grid import as_floats
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.profile import BLOCK, PlaneNoise
from videodenoise.refine.aligned.neighbourhood import MergeSettings, Neighbourhood

# The box filter of the high-pass that gives a plane's detail.
DETAIL_SIDE = 9
# These bring the differences from the Wiener filter's result to about one: those of the noisy
# plane, of its mean along the motion, and of the estimates' mean.
GAINS = (0.7, 2.0, 4.0)
# Limits on the inputs, whatever the noise is said to be. The second is in noise variances.
LARGEST_INPUT = 32.0
LARGEST_SPREAD = 16.0
# The correction, in sigmas, for an output of one.
OUTPUT_GAIN = 0.25
# Stands in for a limit that no pixel is clipped at.
NO_LIMIT = 1e30
# Clipping shows as a histogram peak at the limit, which outnumbers the margin beside it. Luma that
# was mixed from clipped colours has a lower peak, and keeps its brightness.
_MIN_CLIPPED_PIXELS = 8
_MARGIN_SIGMAS = 0.25
# With less noise, in steps between values, the pixels may be counts whose zeros are true.
_MIN_CLIPPED_SIGMA_STEPS = 3.0
# The noise's spectrum is given as its means in rings that start at these frequencies.
_RINGS = np.digitize(np.hypot(*np.divmod(np.arange(BLOCK**2), BLOCK)), (1.5, 3, 5, 7))
CONDITIONS = 7


class Evidence(NamedTuple):
    """The planes of one component, all on its grid and mirrored."""

    wiener: Plane
    noisy: Plane
    noisy_mean: Plane  # this and the next three are as in `Merged`
    pilot_mean: Plane
    noise_left: Plane
    spread: Plane
    guide: Plane  # for luma the estimate so far, and for chroma the Wiener filter's luma
    variance: Plane  # by cell
    limits: tuple[float, float]  # where the noisy plane is clipped

    @property
    def float_planes(self) -> tuple[Plane, ...]:
        """All but the noisy one, which may hold bytes."""
        return self.wiener, *self[2:-2]


def luma_evidence(around: Neighbourhood, settings: MergeSettings, workers: Workers) -> Evidence:
    limits = workers.submit(
        clipping_limits, around.frame.noisy[0], around.frame.filtered_noise.planes[0]
    )
    return _evidence(around, 0, settings, workers)._replace(limits=limits.result())


def chroma_evidence(
    around: Neighbourhood, luma: Plane, settings: MergeSettings, workers: Workers
) -> list[Evidence]:
    """`luma` is the Wiener filter's result there."""
    guide = workers.submit(around.frame.grids[1].reduced, luma)
    return [_evidence(around, k, settings, workers)._replace(guide=guide.result()) for k in (1, 2)]


def conditions(noises: tuple[PlaneNoise, ...], frames: int) -> Plane:
    """The numbers that hold for a whole frame: spectrum, persistence and the window's length."""
    spectrum = np.mean([noise.spectrum for noise in noises], axis=0)
    rings = np.bincount(_RINGS, spectrum) / np.bincount(_RINGS)
    persistence = np.mean([noise.persistence for noise in noises])
    return np.array([*np.log(rings + 0.02) / 2, 2 * persistence, 1 / frames], np.float32)


def clipping_limits(noisy: Plane, noise: PlaneNoise) -> tuple[float, float]:
    """The darkest and the brightest value, each only if the noise has piled pixels up on it."""
    sample = np.ascontiguousarray(as_floats(noisy[:: max(len(noisy) // 128, 1)]))
    limits = []
    for sign, values in (1, sample), (-1, -sample):
        lowest = values.min()
        on_limit = values == lowest
        next_value = np.where(on_limit, np.inf, values).min()
        sigma = noise.sigma_at(np.array(sign * lowest))
        beside = (values <= max(next_value, lowest + _MARGIN_SIGMAS * sigma)) & ~on_limit
        piled = int(on_limit.sum()) >= max(_MIN_CLIPPED_PIXELS, int(beside.sum()))
        spread = sigma > _MIN_CLIPPED_SIGMA_STEPS * (next_value - lowest)
        limits.append(sign * (float(lowest) if piled and spread else -NO_LIMIT))
    return limits[0], limits[1]


def _evidence(around: Neighbourhood, k: int, settings: MergeSettings, workers: Workers) -> Evidence:
    frame, merged = around.frame, around.merged(k, settings, workers)
    wiener, *means = workers.submit(lambda: list(map(frame.grids[k].mirror, merged))).result()
    rest = frame.estimate[k], frame.noise_variance[k], (-NO_LIMIT, NO_LIMIT)
    return Evidence._make((wiener, frame.noisy[k], *means, *rest))
