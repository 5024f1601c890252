import numpy as np
import pytest

import videodenoise as vd
from tests.footage import scene, with_noise
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout
from videodenoise.settings import Settings

NOISY = with_noise(scene(6) + 60, 6)


def unrounded(clip, **options):
    results = denoise_planes(zip(clip), Layout(), Settings(**options), unrounded=True)
    return np.stack([result.planes[0] for result in results])


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_bytes_are_the_unrounded_result_dithered(preset):
    fine, coarse = unrounded(NOISY, preset=preset), vd.denoise(NOISY, preset=preset)
    assert fine.dtype == np.float32
    assert np.abs(fine.clip(0, 255) - coarse).max() < 0.5 + 0.45


@pytest.mark.parametrize(
    "options", [{"preset": "fast"}, {}, {"refine": False}, {"sigma": 0, "deflicker": True}]
)
def test_an_unrounded_result_is_finer_than_half_precision(options):
    gains = 1 + 0.05 * (-1) ** np.arange(len(NOISY))[:, None, None] * ("deflicker" in options)
    fine = unrounded((NOISY * gains).clip(0, 255).astype(np.uint8), **options)
    assert np.mean(fine == fine.astype(np.float16)) < 0.1


def test_what_is_left_alone_keeps_its_value_at_a_greater_depth():
    deep = vd.denoise(NOISY, depth=16, region=(0, 0, 32, 48), preset="fast")
    assert np.array_equal(deep[..., 32:], 257 * NOISY[..., 32:].astype(int))
    assert np.mean(deep[..., :32] % 257 == 0) < 0.1


def test_repeats_are_unrounded_too():
    fine = unrounded(NOISY.repeat(2, axis=0), preset="fast")
    assert np.array_equal(fine[::2], fine[1::2])
    assert np.mean(fine == np.rint(fine)) < 0.1
