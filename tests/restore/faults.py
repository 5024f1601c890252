"""Faults drawn on clips, and the repairs run without any denoising."""

import numpy as np
from scipy import ndimage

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


def shifted(plane, down=0.0, across=0.0, turn=0.0):
    """`across` may be a column, with a shift for each row. `turn` is in radians."""
    y, x = np.indices(plane.shape, float)
    dy, dx = y - (len(plane) - 1) / 2, x - (plane.shape[1] - 1) / 2
    places = y - down - turn * dx, x - across + turn * dy
    return ndimage.map_coordinates(plane, places, order=3, mode="nearest")


def textured(frames=16, height=96, width=128, speed=1):
    """A pan with fine detail everywhere, by which to place a line or a frame."""
    grain = noise((1, height, width + speed * frames), 12, seed=7, blur=1.2)[0]
    detail = np.stack([grain[:, speed * t :][:, :width] for t in range(frames)])
    return 0.8 * scene(frames, height, width, speed=speed) + detail


def scratch(shape, column, depth=45, width=1.0, wander=0.5, flutter=0.25, seed=0):
    rng, (frames, height, _) = np.random.default_rng(seed), shape
    y, x = np.indices(shape[1:])
    middles = column + rng.normal(0, wander, (frames, 1, 1)).cumsum(axis=0) + 0.005 * y
    depths = depth * (1 + flutter * np.sin(5 * y / height + rng.uniform(0, 7, (frames, 1, 1))))
    return depths * np.exp(-0.5 * ((x - middles) / width) ** 2)


def wave(shape, down, across, amplitude=8, turns=None, seed=0):
    """Its phase jumps at random, or by so many `turns` a frame."""
    t, y, x = np.indices(shape, sparse=True)
    phases = np.random.default_rng(seed).random(t.shape) if turns is None else turns * t
    return amplitude * np.sin(2 * np.pi * (down * y + across * x + phases))


def jittered(clip, pixels=0.8, seed=0):
    shifts = np.random.default_rng(seed).normal(0, pixels, (*clip.shape[:2], 1))
    return np.stack([shifted(plane, 0, across) for plane, across in zip(clip, shifts, strict=True)])


def weaving(clip, pixels=1.0, turn=0.0, seed=0):
    """The jumps have no trend of their own."""
    jumps, line = (
        np.random.default_rng(seed).normal(size=(len(clip), 3)),
        np.vander(range(len(clip)), 2),
    )
    jumps = (jumps - line @ np.linalg.lstsq(line, jumps)[0]) * (pixels, pixels, turn)
    return np.stack([shifted(plane, *jump) for plane, jump in zip(clip, jumps, strict=True)])


def fireflies(shape, share=0.003, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.random(shape) < share) * rng.uniform(60, 120, shape)


def results(planes, layout=None, lead=0, **options):
    layout = layout or Layout("grey" if len(planes) == 1 else "yuv")
    settings = Settings(**{"sigma": 0, "threads": 1} | options)
    return list(denoise_planes(zip(*planes, strict=True), layout, settings, lead=lead))


def repaired(planes, layout=None, **options):
    made = [result.planes for result in results(planes, layout, **options)]
    return [np.stack(plane) for plane in zip(*made, strict=True)]
