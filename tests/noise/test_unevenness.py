import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes, with_noise
from videodenoise.noise.field import variance_map

CLEAN = scene(8, 120, 160)
Y, X = np.meshgrid(np.linspace(-1, 1, 120), np.linspace(-1, 1, 160), indexing="ij")
VIGNETTE = 5 * (1 + X**2 + Y**2)


@pytest.mark.parametrize("sigmas", [VIGNETTE, 8 + 4 * X])
def test_the_variance_follows_noise_that_is_uneven(sigmas):
    found = vd.noise_profile(to_bytes(CLEAN + sigmas * noise(CLEAN.shape, 1))).planes[0]
    variance = variance_map(found, X.shape, CLEAN[4])[:, :40]
    assert error(np.sqrt(variance) / sigmas[2::4, 2::4], 1) < 0.08


def test_the_map_gives_a_better_picture():
    noisy = to_bytes(CLEAN + VIGNETTE * noise(CLEAN.shape, 1))
    even = float(np.sqrt(np.mean(VIGNETTE**2)))
    assert error(run([noisy])[0], CLEAN) < 0.95 * error(run([noisy], sigma=even)[0], CLEAN)


def test_noise_that_is_even_or_follows_brightness_has_no_map():
    lit = CLEAN * (0.7 + 0.3 * X)
    for clip in (
        with_noise(CLEAN, 8),
        to_bytes(lit + np.sqrt(lit) * noise(lit.shape, 1)),
        to_bytes(CLEAN),
    ):
        assert not vd.noise_profile(clip).planes[0].by_place
