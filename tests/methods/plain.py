"""Slow and obvious versions of what the methods' kernels do, and pictures to try them on."""

from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

import videodenoise as vd

# More rows than one band, and a width that is no whole number of vectors.
AWKWARD = (67, 19)
SHARED_IMAGES = Path(__file__).resolve().parents[3] / "shared" / "images"


def scene(shape=(48, 48)):
    """A disc and a stripe on a slope."""
    y, x = np.mgrid[: shape[0], : shape[1]] / max(shape)
    disc, stripe = np.hypot(x - 0.3, y - 0.35) < 0.22, abs(x + y - 1.2) < 0.1
    return 60 + 40 * y + 90 * disc + 60 * stripe


def with_noise(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, np.shape(clean))


def shared_picture(name):
    if not SHARED_IMAGES.is_dir():
        pytest.skip("the papers' pictures are in ../shared, which is absent")
    return np.asarray(Image.open(SHARED_IMAGES / f"{name}.png").convert("L"), float)


def run(pixels, method, sigma=20, **params):
    return vd.denoise(pixels, peak=255, method=method, sigma=sigma, params=params)


def error(result, clean):
    return float(np.sqrt(np.mean((result - clean) ** 2)))


def windows(plane, size):
    """Every pixel's window, as (y, x, row, column), with mirrored borders."""
    return sliding_window_view(np.pad(plane, size // 2, "reflect"), (size, size))


def window_offsets(size):
    y, x = np.mgrid[:size, :size] - size // 2
    return x.astype(float), y.astype(float)


def design_matrix(size, order):
    x, y = (axis.ravel() for axis in window_offsets(size))
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y][: (1, 3, 6)[order]], axis=1)


def weighted_fit(plane, weights, order):
    """(X'KX)^-1 X'Ky at every pixel, as (term, y, x). `weights` is shaped like `windows`."""
    size = weights.shape[-1]
    design = design_matrix(size, order)
    values = windows(plane, size).reshape(*plane.shape, -1, 1)
    root = np.sqrt(weights).reshape(*weights.shape[:-2], -1, 1)
    return np.moveaxis((np.linalg.pinv(design * root) @ (values * root))[..., 0], -1, 0)


def steering_matrix(derivatives, count, damping, floor, alpha):
    """C from the singular values of one pixel's stack of derivative vectors."""
    _, (s1, s2), axes = np.linalg.svd(derivatives, full_matrices=False)
    elongation = (s1 + damping) / (s2 + damping)
    scaling = ((s1 * s2 + floor) / count) ** alpha
    return scaling * axes.T @ np.diag([elongation, 1 / elongation]) @ axes


def steering_weights(matrices, size, h):
    """sqrt(det C) exp(-x'Cx / 2h**2) with each neighbour's own C, from (y, x, 2, 2)."""
    xx, xy, yy = (windows(matrices[..., i, j], size) for i, j in ((0, 0), (0, 1), (1, 1)))
    x, y = window_offsets(size)
    return np.sqrt(xx * yy - xy**2) * np.exp(-(xx * x * x + 2 * xy * x * y + yy * y * y) / 2 / h**2)


def yaroslavsky(pixels, guide, size, h, order=0):
    alike = abs(windows(guide, size) - guide[..., None, None]) <= h
    return weighted_fit(pixels, alike.astype(float), order)[0]
