"""Removing flicker as a streaming stage. It holds only small pictures while it looks ahead."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.compute.window import Window
from videodenoise.footage.bars import between_bars, picture_floats
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.warp import dense
from videodenoise.restore import trend
from videodenoise.restore.flicker.light import (
    OWN_TERMS,
    POWERS,
    TERMS,
    UNIT,
    light_step,
    miniature,
    positions,
    terms,
)
from videodenoise.restore.repair import Repair, ramp, sized, with_picture, without_strays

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


class RemoveFlicker(Repair[_Measured]):
    name, radius, float_frames = "flicker", trend.RADIUS + 1, 4

    def measure(self, window: Window[Frame]) -> _Measured:
        frame, steps = window.centre, None
        now = miniature(picture_floats(frame))
        if back := without_strays(frame.backward):
            shape = between_bars(frame.stored, frame.bars)[0].shape
            motion = dense(back.shifts, back.pitch, shape, now.lit.shape)
            step = light_step(miniature(picture_floats(window.items[0])), now, motion)
            steps = None if step is None else (step, np.linalg.inv(step))
        values = terms(now.planes, now.lit)
        return _Measured(steps, values.T @ values / max(len(values), 1), now.ceiling)

    def mend(self, frame: Frame, measured: Window[_Measured]) -> Frame:
        # The fit may fail where no cut was marked.
        starts = np.flatnonzero([item.steps is None for item in measured.items])
        first = starts[starts <= measured.position].max(initial=0)
        end = starts[starts > measured.position].min(initial=len(measured.items))
        amounts, gain, flicker = _relighting(measured.items[first:end], measured.position - first)
        if amounts.any():
            frame = with_picture(
                frame, _relit(picture_floats(frame), amounts, measured.centre.ceiling)
            )
        return sized(replace(frame, repairs=replace(frame.repairs, gain=gain)), self.name, flicker)


def _relit(planes: Planes, amounts: Plane, ceiling: float | None) -> Planes:
    results = []
    for plane, added, own in zip(planes, amounts, OWN_TERMS, strict=False):
        luma = shrink(planes[0], plane.shape)
        change = _surface(added[1:], plane.shape)
        change *= luma
        change += added[0] * UNIT
        if own != OWN_TERMS[0]:
            change += added[OWN_TERMS[1]] * planes[1] + added[OWN_TERMS[2]] * planes[2]
        if ceiling:
            change *= ((ceiling - luma) / _SHOULDER).clip(0, 1)
        results.append(np.add(change, plane, out=change))
    return tuple(results)


def _surface(amounts: Plane, shape: tuple[int, ...]) -> Plane:
    y, x = positions(shape[0])[:, None], positions(shape[1])
    of = dict(zip(POWERS, amounts, strict=False))
    surface = (of[0, 1] + of[1, 1] * x) * y
    surface += of[0, 0] + x * (of[1, 0] + x * of[2, 0])
    surface += of[0, 2] * y * y
    return surface


def _relighting(frames: Sequence[_Measured], centre: int) -> tuple[Plane, float, float]:
    """The amounts (plane, term) that steady the centre, their gain on the mean of luma, and the
    deviation of that mean in the frames around, as a share of it."""
    own = frames[centre]
    mean = own.products[0, 1] / UNIT
    if len(frames) < 3 or mean <= 0:
        return np.zeros((3, TERMS), np.float32), 1.0, 0.0
    # In terms that are uncorrelated over this picture and of size one, every series is in levels.
    basis = np.linalg.cholesky(own.products + 1e-6 * (mean**2 + 1) * np.eye(TERMS))
    lights = (_lights(frames, centre) - np.eye(TERMS))[:, OWN_TERMS] @ basis
    steady, flicker = (
        part.reshape(3, TERMS) for part in trend.led_trends(lights.reshape(len(frames), -1), centre)
    )
    contrast = np.hypot(basis[1, 1], 0.1 * mean)
    sizes = np.maximum(flicker, _JUMP_SHARE * np.abs(steady)) / contrast
    # Once the level is seen to flicker, the lesser terms are believed sooner.
    sizes *= np.clip(sizes[0, 0] / _PLAIN, 0.5, 1) * np.where(np.arange(TERMS), 1, 2)
    steady *= ramp(sizes, _FAINT, _PLAIN)
    amounts = np.linalg.solve(basis.T, steady.T).T.astype(np.float32)
    gain = float(1 + steady[0, 0] / mean)
    return amounts, gain, float(flicker[0, 0] / mean * bool(steady[0, 0]))


def _lights(frames: Sequence[_Measured], centre: int) -> Plane:
    """For each frame, the matrix that would give the centre's picture its light."""
    lights = np.tile(np.eye(TERMS), (len(frames), 1, 1))
    steps = [frame.steps for frame in frames[1:] if frame.steps]
    for k in range(centre, len(steps)):
        lights[k + 1] = steps[k][0] @ lights[k]
    for k in reversed(range(centre)):
        lights[k] = steps[k][1] @ lights[k + 1]
    return lights
