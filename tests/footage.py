"""Small clips with known truth, for the tests of the engine."""

import numpy as np
from scipy import ndimage

from videodenoise.compute.threads import Workers
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Frame, Layout
from videodenoise.settings import Settings
from videodenoise.stage import run_stages


def scene(frames=10, height=48, width=64, seed=0, speed=1):
    """Smooth shapes with sharp edges and some texture, panning by `speed` pixels a frame."""
    rng = np.random.default_rng(seed)
    shape = height + 20, width + speed * frames + 20
    coarse, fine = (ndimage.gaussian_filter(rng.normal(size=shape), blur) for blur in (6, 1.2))
    coarse /= coarse.std()
    picture = 125 + 22 * coarse.clip(-2, 2) + 35 * np.sign(coarse) + 5 * fine / fine.std()
    return np.stack([picture[:height, speed * t :][:, :width] for t in range(frames)])


def noise(shape, sigma, seed=1, blur=0):
    field = np.random.default_rng(seed).normal(size=shape)
    if blur:
        field = ndimage.gaussian_filter(field, (0, blur, blur), mode="wrap")
        field /= field.std()
    return sigma * field


def to_bytes(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def with_noise(clean, sigma=15, seed=1, blur=0):
    return to_bytes(clean + noise(clean.shape, sigma, seed, blur))


def error(result, truth):
    """The root mean square error."""
    return float(np.sqrt(np.mean((np.asarray(result, float) - truth) ** 2)))


def through(stages, planes):
    """The frames that some stages make of a list of (T, H, W) planes."""
    layout = Layout("grey" if len(planes) == 1 else "yuv")
    with Workers(2) as workers:
        frames = (Frame(stored, layout) for stored in zip(*planes, strict=True))
        return list(run_stages(stages, frames, workers))


def run(planes, layout=None, lead=0, **options):
    """Denoise a list of (T, H, W) planes through the engine, and return them the same way."""
    layout = layout or Layout("grey" if len(planes) == 1 else "yuv")
    frames = zip(*planes, strict=True)
    results = [own.planes for own in denoise_planes(frames, layout, Settings(**options), lead=lead)]
    return [np.stack(plane) for plane in zip(*results, strict=True)]
