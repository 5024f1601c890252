import itertools

import numpy as np
import pytest

from tests.methods.plain import AWKWARD, error, run, scene, windows, with_noise
from videodenoise import denoise


def plain_nlm(clip, t, sigma, side, depth, patch_h, h, window, frames):
    def gaussian(size):
        return np.exp(-0.5 * ((np.arange(size) - size // 2) / patch_h) ** 2)

    taps = np.einsum("t,y,x->tyx", gaussian(depth), gaussian(side), gaussian(side))
    radius, (count, height, width) = window // 2, clip.shape

    def patches(frame):
        span = np.clip(np.arange(depth) + frame - depth // 2, 0, count - 1)
        half = side // 2
        padded = [np.pad(clip[k], radius + half, "reflect") for k in span]
        return np.stack([windows(p, side)[half:, half:] for p in padded], 2)

    own = patches(t)[radius:, radius:][:height, :width]
    total, weights = 0, 0
    for other in range(max(t - frames // 2, 0), min(t + frames // 2 + 1, count)):
        all_patches = patches(other)
        for y, x in itertools.product(range(window), repeat=2):
            there = all_patches[y : y + height, x : x + width]
            distance = ((there - own) ** 2 * taps).sum(axis=(2, 3, 4)) / taps.sum()
            weight = np.exp(-np.maximum(distance - 2 * sigma**2, 0) / h**2)
            total = total + weight * there[:, :, depth // 2, side // 2, side // 2]
            weights = weights + weight
    return total / weights


@pytest.mark.parametrize(
    ("shape", "side"), [(AWKWARD, 5), ((9, 150), 3), ((12, 12), 1), ((8, 8), 19)]
)
def test_one_picture_matches_the_plain_version(shape, side):
    noisy = with_noise(scene(shape), 20)
    result = run(noisy, "nlm", patch=side, patch_h=1.5, h=15, window=5)
    expected = plain_nlm(noisy[None], 0, 20, side, 1, 1.5, 15, 5, 1)
    np.testing.assert_allclose(result, expected, atol=0.01)


@pytest.mark.parametrize(("depth", "frames"), [(1, 1), (1, 3), (3, 3), (3, 1)])
def test_a_clip_matches_the_plain_version_in_space_and_time(depth, frames):
    noisy = with_noise(np.stack([np.roll(scene((14, 18)), t, 1) for t in range(5)]), 20)
    params = {"patch": f"3x3x{depth}", "patch-h": 1, "h": 15, "window": 3, "frames": frames}
    result = denoise(noisy, peak=255, method="nlm", preset="paper", sigma=20, params=params)
    expected = [plain_nlm(noisy, t, 20, 3, depth, 1, 15, 3, frames) for t in range(5)]
    np.testing.assert_allclose(result, expected, atol=0.01)


def test_searching_other_frames_helps_on_fine_texture():
    texture = np.random.default_rng(1).uniform(40, 210, (32, 32))
    noisy = with_noise(np.stack([texture] * 5), 15)
    alone, together = (
        error(denoise(noisy, peak=255, method="nlm", preset="paper", sigma=15, params=p), texture)
        for p in ({"frames": 1}, {})
    )
    assert together < 0.7 * alone


def test_no_frame_is_searched_across_a_cut():
    first, second = with_noise(np.stack([scene()] * 4), 5), with_noise([255 - scene().T] * 4, 5, 1)
    together = run(np.concatenate([first, second]), "nlm", 5, h=500)
    np.testing.assert_array_equal(together[:4], run(first, "nlm", 5, h=500))
