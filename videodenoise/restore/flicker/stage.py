"""Removing flicker: sum the changes of light over time, and give each frame their trend."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.compute.planes import shrink, stretch
from videodenoise.compute.robust import ramp
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.warp import dense
from videodenoise.restore import trend
from videodenoise.restore.alignment import median_filtered
from videodenoise.restore.flicker.light import (
    CONSTANT_LEVEL,
    PLANE_TERMS,
    POWERS,
    TERMS,
    LightStep,
    light_step,
    miniature,
    patch_means,
    terms,
)
from videodenoise.restore.gate import measurable
from videodenoise.restore.pixels import positions
from videodenoise.restore.repair import MeasuredRepair, with_picture

# Ranges over which a correction comes in. Motion alone makes the measured light wander by a share
# of the picture's contrast, and noise by a multiple of its standard error.
_CONTRAST_SHARES = 0.005, 0.01
_STANDARD_ERRORS = 4.5, 7.0
_PATCH_CONTRAST_SHARES = 0.004, 0.008
# The weight of a lone jump's size as evidence of flicker.
_JUMP_SHARE = 0.25
# The correction fades out over this range below clipped highlights, which do not flicker if
# nearly every frame has them.
_SHOULDER_LEVELS = 8.0
_CLIPPED_FRAME_SHARES = 0.6, 0.9
_PATCH_RADIUS_FRAMES = 9


class _Light(NamedTuple):
    step: LightStep | None  # from the frame before; None after a cut
    moments: Plane  # the mean product of each two terms over the picture
    patch_levels: Plane
    ceiling: float | None


class RemoveFlicker(MeasuredRepair[_Light]):
    option, name, needs = "deflicker", "flicker", ("backward", "gate")
    radius, float_frames = trend.RADIUS + 1, 4

    def measure(self, window: Window[Frame]) -> _Light:
        frame, earlier, step = window.centre, window.items[0], None
        planes = picture_floats(frame)
        now = miniature(planes, measurable(frame))
        if back := median_filtered(frame.backward):
            motion = dense(back.shifts, back.pitch, planes[0].shape, now.lit.shape)
            step = light_step(miniature(picture_floats(earlier), measurable(earlier)), now, motion)
        values, levels = terms(now.planes, now.lit), patch_means(now.planes[0, ::2, ::2])
        return _Light(step, values @ values.T / max(values.shape[1], 1), levels, now.ceiling)

    def mend(self, frame: Frame, findings: Window[_Light]) -> Frame:
        # The fit may fail where no cut was marked.
        starts = (
            np.flatnonzero([light.step is None for light in findings.items]) - findings.position
        )
        before = -starts[starts <= 0].max(initial=-trend.RADIUS)
        shot = findings.near(before, starts[starts > 0].min(initial=trend.RADIUS + 1) - 1)
        gain, severity, mean = 1.0, 0.0, shot.centre.moments[0, 1] / CONSTANT_LEVEL
        if len(shot.items) > 2 and mean > 0:
            amounts, patches, change, flicker = _correction(shot, mean)
            if amounts.any():
                planes = _relit(picture_floats(frame), amounts, patches, shot)
                frame, gain, severity = with_picture(frame, planes), 1 + change, flicker
        frame = replace(frame, repairs=replace(frame.repairs, gain=gain))
        return self.with_severity(frame, severity)


def _correction(shot: Window[_Light], mean: float) -> tuple[Plane, Plane, float, float]:
    """The amounts (plane, term) and the patches that steady the centre. Then, as shares of luma's
    `mean`, the change that they make to it, and its deviation in the frames around."""
    steps, centre = [light.step for light in shot.items[1:] if light.step], shot.position
    maps = np.tile(
        np.eye(TERMS), (len(shot.items), 1, 1)
    )  # from the centre's light to each frame's
    for k in range(centre, len(steps)):
        maps[k + 1] = steps[k].forward @ maps[k]
    for k in reversed(range(centre)):
        maps[k] = steps[k].backward @ maps[k + 1]
    # In terms that are orthonormal over this picture, every series is in levels.
    basis = np.linalg.cholesky(shot.centre.moments + 1e-6 * (mean**2 + 1) * np.eye(TERMS))
    series = ((maps - np.eye(TERMS))[:, PLANE_TERMS] @ basis).reshape(len(maps), -1)
    steady, sigmas = (part.reshape(3, TERMS) for part in trend.light_trend(series, centre))
    contrast = np.hypot(basis[1, 1], 0.1 * mean)
    sizes = np.maximum(sigmas, _JUMP_SHARE * np.abs(steady))
    error = np.median([step.standard_error for step in steps]) + 1e-9
    # Once the level is seen to flicker, the other terms are believed sooner.
    belief = ramp(sizes[0, 0] / contrast, *_CONTRAST_SHARES)
    shares = ramp(sizes * (1 + belief) / 2 / contrast, *_CONTRAST_SHARES)
    shares[0, 0] = belief
    shares *= ramp(sizes / error, *_STANDARD_ERRORS)
    steady *= shares

    summed = np.cumsum([0 * steps[0].patches, *(step.patches for step in steps)], axis=0)
    near = Window(list(summed), centre).near(_PATCH_RADIUS_FRAMES, _PATCH_RADIUS_FRAMES)
    patches, patchiness = trend.patch_trend(np.array(near.items) - near.centre, near.position)
    patches *= shares[0].max() * ramp(patchiness / contrast, *_PATCH_CONTRAST_SHARES)
    amounts = np.linalg.solve(basis.T, steady.T).T.astype(np.float32)
    return amounts, patches, float(steady[0, 0] / mean), float(sigmas[0, 0] / mean)


def _relit(planes: Planes, amounts: Plane, patches: Plane, shot: Window[_Light]) -> Planes:
    results, ceilings = [], [light.ceiling for light in shot.items if light.ceiling]
    clipped = float(ramp(len(ceilings) / len(shot.items), *_CLIPPED_FRAME_SHARES))
    for plane, amount, term in zip(planes, amounts, PLANE_TERMS, strict=False):
        luma = shrink(planes[0], plane.shape)
        change = _surface(amount[1:], plane.shape) * luma + amount[0] * CONSTANT_LEVEL
        if term != PLANE_TERMS[0]:
            change += amount[PLANE_TERMS[1]] * planes[1] + amount[PLANE_TERMS[2]] * planes[2]
        elif patches.any():
            offsets = patches[0] - patches[1] * shot.centre.patch_levels
            change += stretch(patches[1], luma.shape) * luma + stretch(offsets, luma.shape)
        if clipped:
            change *= 1 - clipped * ramp(luma - max(ceilings), -_SHOULDER_LEVELS, 0)
        results.append(np.add(change, plane, out=change))
    return tuple(results)


def _surface(amounts: Plane, shape: tuple[int, ...]) -> Plane:
    coefficients = np.zeros((3, 3))
    coefficients[tuple(zip(*POWERS, strict=True))] = amounts[: len(POWERS)]
    down, across = (np.vander(positions(side), 3, increasing=True) for side in shape)
    return (down @ coefficients.T).astype(np.float32) @ across.T.astype(np.float32)
