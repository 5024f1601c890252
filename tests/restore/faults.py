"""Dust, flicker and a scene for them, and the repairs run without any denoising."""

import numpy as np

from tests.footage import noise, scene
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout
from videodenoise.settings import Settings


def speck_cover(shape, count=4, radii=(1.5, 6), seed=0):
    """(frames, height, width), from 0 to 1, with no speck on one of the two frames before."""
    rng, cover = np.random.default_rng(seed), np.zeros(shape)
    y, x = np.indices(shape[1:])
    for t, frame in enumerate(cover):
        for _ in range(count):
            (cy, cx), (ry, rx) = rng.uniform(0, shape[1:]), rng.uniform(*radii, 2)
            speck = (min(ry, rx) * (1 - np.hypot((y - cy) / ry, (x - cx) / rx)) + 0.5).clip(0, 1)
            if not (speck * cover[max(t - 2, 0) : t + 1]).any():
                frame += speck
    return cover


def dusty(clip, cover):
    """Dirt is dark in even frames and bright in odd ones."""
    tones = np.resize([10, 245], len(clip))[:, None, None]
    return clip + cover * (tones - clip)


def gains(frames, deviation=0.06, seed=0):
    jumps = np.random.default_rng(seed).normal(0, deviation, (frames, 1, 1))
    return 1 + jumps - jumps.mean()


def textured(frames=16, height=96, width=128, speed=1):
    """A pan with fine detail everywhere, by which to place a line or a frame."""
    grain = noise((1, height, width + speed * frames), 12, seed=7, blur=1.2)[0]
    detail = np.stack([grain[:, speed * t :][:, :width] for t in range(frames)])
    return 0.8 * scene(frames, height, width, speed=speed) + detail


def results(planes, layout=None, lead=0, **options):
    layout = layout or Layout("grey" if len(planes) == 1 else "yuv")
    settings = Settings(**{"sigma": 0, "threads": 1} | options)
    return list(denoise_planes(zip(*planes, strict=True), layout, settings, lead=lead))


def repaired(planes, layout=None, **options):
    made = [result.planes for result in results(planes, layout, **options)]
    return [np.stack(plane) for plane in zip(*made, strict=True)]
