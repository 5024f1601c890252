"""Frames as the refinement gets them."""

from dataclasses import replace

import numpy as np

from tests.footage import noise, scene, through
from videodenoise.compute.grid import Grid
from videodenoise.engine.floats import Conversion, ToFloats
from videodenoise.motion.stage import FindMotion
from videodenoise.noise.stage import StatedNoise
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.refine.match import BORDER

FALLING = np.exp(-0.3 * np.arange(8)[:, None] - 0.1 * np.arange(8)).ravel()
NOISE = PlaneNoise(12, ((60, 8), (190, 16)), tuple(FALLING / FALLING.mean()), 0.2)


def pair(frames, height, width, seed=0):
    """A noisy plane and a rough estimate of it, moving too fast for a search to stand still."""
    clean = scene(frames, height, width, seed, speed=4)
    clean[frames // 2, 4:9, 4:9] += 150  # something that no other frame shows
    return tuple(
        (clean + noise(clean.shape, sigma, seed + sigma)).astype(np.float32) for sigma in (12, 3)
    )


def with_estimates(noisy, pilot, noise=NOISE):
    """From lists of (T, H, W) planes."""
    conversion = ToFloats(Conversion(adaptive=False), BORDER)
    frames = through([FindMotion(), StatedNoise(NoiseProfile((noise,))), conversion], noisy)
    return [
        replace(frame, estimate=tuple(map(Grid.adopt, frame.grids, planes)))
        for frame, planes in zip(frames, zip(*pilot, strict=True), strict=True)
    ]


def in_changing_light(frames):
    """The same frames, with steps that say that the light and the noise rise."""

    def changed(step, light, ratio):
        lights = np.float32([light] * len(frames[0].noisy))
        return step and step._replace(light=lights, noise_ratio=ratio)

    return [
        replace(
            frame,
            forward=changed(frame.forward, (0.9, 3), 2),
            backward=changed(frame.backward, (1 / 0.9, -3 / 0.9), 0.5),
        )
        for frame in frames
    ]
