"""What denoising does to a rise of light that lasts one frame, by --radius, for docs/stills.md."""

import numpy as np
import tifffile

import videodenoise as vd
from bench.setup import Setup

RISE = 0.45
RADII = (0, 1, 2, 3, None)
SIDE, FRAMES = 192, 20
SPOT_RADIUS, SPOT_PITCH = 3.5, 24  # pixels
PHOTONS = 3  # the mean of a pixel in the simulated stack, as is usual in two-photon imaging


def spots(shape: tuple[int, ...]) -> np.ndarray:
    """A grid of discs, each in one frame, and none near the stack's ends."""
    frames, height, width = shape
    (row, y), (column, x) = (np.divmod(axis, SPOT_PITCH) for axis in np.ogrid[:height, :width])
    is_disc = np.hypot(y - SPOT_PITCH // 2, x - SPOT_PITCH // 2) < SPOT_RADIUS
    frame = frames // 4 + (3 * row + column) % (frames // 2)
    return is_disc & (frame == np.arange(frames)[:, None, None])


def figures(plain: np.ndarray, flashing: np.ndarray, radius: int | None) -> str:
    """The share of the rise that is kept, the share in the frame before, and the noise left."""
    where = spots(plain.shape)
    without, result = (vd.denoise(s, peak=65535, radius=radius) for s in (plain, flashing))
    response, added = result - without, (flashing - plain)[where].sum()
    kept, early = response[where].sum() / added, response[:-1][where[1:]].sum() / added
    noise = np.sqrt(without.var(axis=0).mean() / plain.var(axis=0).mean())
    return f"{kept:.2f}, {early:.2f}, {noise:.2f}"


def measure(setup: Setup) -> None:
    """How much of a one-frame rise each radius keeps, on the microscope's TIFF in --stack."""
    if not setup.options.stack:
        raise SystemExit("name a 16-bit grey TIFF of a still specimen with --stack")
    stack = tifffile.imread(setup.options.stack)[:FRAMES].astype(np.float32)
    top, left = (max(side - SIDE, 0) // 2 for side in stack.shape[1:])
    real = stack[:, top : top + SIDE, left : left + SIDE]
    light = (real.mean(axis=0) - np.percentile(stack.mean(axis=0), 1)).clip(0)
    rise, rng = RISE * light * spots(real.shape), np.random.default_rng(0)
    counts, extra = (
        rng.poisson(PHOTONS * mean / light.mean(), real.shape).astype(np.float32)
        for mean in (light, rise)
    )
    pairs = (real, real + rise), (counts, counts + extra)
    rows = (
        ["Default" if radius is None else radius, *(figures(*pair, radius) for pair in pairs)]
        for radius in RADII
    )
    header = ["`--radius`", "As recorded", f"At {PHOTONS} photons a pixel"]
    setup.table("events", header, rows)
