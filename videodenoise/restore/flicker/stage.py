"""Removing flicker as a streaming stage. It holds only small pictures while it looks ahead."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videodenoise.compute.window import sliding
from videodenoise.frame import Plane, Planes
from videodenoise.restore.flicker import trend
from videodenoise.restore.flicker.light import (
    OWN_TERMS,
    POWERS,
    TERMS,
    UNIT,
    Miniature,
    light_step,
    miniature,
    positions,
    terms,
)
from videodenoise.restore.flow import resized

# Motion alone makes the measured light wander. Flicker is left alone below the first share of the
# picture's contrast, and removed in full above the second.
_FAINT, _PLAIN = 0.01, 0.02
# A lone jump counts as flicker of this share of its size.
_JUMP_SHARE = 0.25
# The correction fades out over so many levels below clipped highlights, which did not flicker.
_SHOULDER = 8.0


class _Measured(NamedTuple):
    steps: tuple[Plane, Plane] | None  # from the frame before, and back to it; none after a cut
    products: Plane  # the mean product of each two terms over the picture
    ceiling: float | None


@dataclass(frozen=True)
class Relighting:
    """What steadies one frame."""

    amounts: Plane  # (plane, term) to add
    gain: float  # on the mean of luma
    flicker: float  # the deviation of that mean in the frames around, as a share of it
    ceiling: float | None

    def applied(self, planes: Planes) -> Planes:
        results, lumas = [], {planes[0].shape: planes[0]}
        for plane, amounts, own in zip(planes, self.amounts, OWN_TERMS, strict=False):
            if plane.shape not in lumas:
                lumas[plane.shape] = resized(planes[0], plane.shape)
            luma = lumas[plane.shape]
            change = _surface(amounts[1:], plane.shape)
            change *= luma
            change += amounts[0] * UNIT
            if own != OWN_TERMS[0]:
                change += amounts[OWN_TERMS[1]] * planes[1] + amounts[OWN_TERMS[2]] * planes[2]
            if self.ceiling:
                change *= ((self.ceiling - luma) / _SHOULDER).clip(0, 1)
            results.append(np.add(change, plane, out=change))
        return tuple(results)


def _surface(amounts: Plane, shape: tuple[int, ...]) -> Plane:
    y, x = positions(shape[0])[:, None], positions(shape[1])
    of = dict(zip(POWERS, amounts, strict=False))
    surface = (of[0, 1] + of[1, 1] * x) * y
    surface += of[0, 0] + x * (of[1, 0] + x * of[2, 0])
    surface += of[0, 2] * y * y
    return surface


def remove_flicker(frames: Iterable[Planes]) -> Iterator[Relighting]:
    """`frames` are float planes on a 0-255 scale, luma first. The stage finds its own cuts."""
    for window in sliding(_measured(frames), trend.RADIUS, lambda item: item.steps is None):
        yield _relighting(window.items, window.position)


def _measured(frames: Iterable[Planes]) -> Iterator[_Measured]:
    before: Miniature | None = None
    shape = None
    for planes in frames:
        now = miniature(planes)
        step: Plane | None = (
            light_step(before, now) if before and planes[0].shape == shape else None
        )
        values = terms(now.planes, now.lit)
        products = values.T @ values / max(len(values), 1)
        steps: tuple[Plane, Plane] | None = None if step is None else (step, np.linalg.inv(step))
        yield _Measured(steps, products, now.ceiling)
        before, shape = now, planes[0].shape


def _relighting(frames: Sequence[_Measured], centre: int) -> Relighting:
    own = frames[centre]
    mean = own.products[0, 1] / UNIT
    if len(frames) < 3 or mean <= 0:
        return Relighting(np.zeros((3, TERMS), np.float32), 1.0, 0.0, own.ceiling)
    # In terms that are uncorrelated over this picture and of size one, every series is in levels.
    basis = np.linalg.cholesky(own.products + 1e-6 * (mean**2 + 1) * np.eye(TERMS))
    lights = (_lights(frames, centre) - np.eye(TERMS))[:, OWN_TERMS] @ basis
    steady, flicker = (
        part.reshape(3, TERMS) for part in trend.trend(lights.reshape(len(frames), -1), centre)
    )
    contrast = np.hypot(basis[1, 1], 0.1 * mean)
    sizes = np.maximum(flicker, _JUMP_SHARE * np.abs(steady)) / contrast
    # Once the level is seen to flicker, the lesser terms are believed sooner.
    sizes *= np.clip(sizes[0, 0] / _PLAIN, 0.5, 1) * np.where(np.arange(TERMS), 1, 2)
    steady *= ((sizes - _FAINT) / (_PLAIN - _FAINT)).clip(0, 1)
    amounts = np.linalg.solve(basis.T, steady.T).T.astype(np.float32)
    gain = float(1 + steady[0, 0] / mean)
    return Relighting(amounts, gain, float(flicker[0, 0] / mean), own.ceiling)


def _lights(frames: Sequence[_Measured], centre: int) -> Plane:
    """For each frame, the matrix that would give the centre's picture its light."""
    lights = np.tile(np.eye(TERMS), (len(frames), 1, 1))
    steps = [frame.steps for frame in frames[1:] if frame.steps]
    for k in range(centre, len(steps)):
        lights[k + 1] = steps[k][0] @ lights[k]
    for k in reversed(range(centre)):
        lights[k] = steps[k][1] @ lights[k + 1]
    return lights
