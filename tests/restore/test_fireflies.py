import numpy as np
import pytest
from bench.faults import fireflies
from scipy import ndimage

from tests.footage import error, noise, to_bytes, with_noise
from tests.restore.faults import repaired, textured
from videodenoise.frame import Layout

TRUTH = 0.7 * textured(6, speed=2) + noise((6, 96, 128), 4)


@pytest.mark.parametrize(("frames", "share"), [(6, 0.0005), (6, 0.01), (2, 0.003)])
def test_fireflies_go_and_little_else_changes(frames, share):
    sparks = fireflies(TRUTH.shape, share)[:frames]
    given = to_bytes(TRUTH[:frames] + sparks)
    (result,) = repaired([given], fireflies=True)
    assert error(result, TRUTH[:frames]) < 0.3 * error(given, TRUTH[:frames])
    assert np.mean((result != given) & (sparks == 0)) < 2e-4


def test_the_brighter_ones_go_from_a_still():
    given = to_bytes(TRUTH[:1] + 1.5 * fireflies(TRUTH[:1].shape))
    assert error(repaired([given], fireflies=True)[0], TRUTH[:1]) < 0.3 * error(given, TRUTH[:1])


def test_a_coloured_firefly_far_above_white_goes_from_a_render():
    truth = np.float32(TRUTH / 255)
    red = truth + np.float32(fireflies(TRUTH.shape, 0.001) * 5)
    made = repaired([red, truth, truth], Layout("rgb", 1), fireflies=True)
    assert max(error(plane, truth) for plane in made) < 0.002


def test_stars_and_glints_that_a_lens_has_spread_stay():
    points = fireflies((96, 140), 0.002)
    stars = np.stack([points[:, 2 * t :][:, :128] for t in range(6)])
    glints = 6 * ndimage.gaussian_filter(fireflies(TRUTH.shape, 0.001), (0, 1, 1))
    for lights in stars, glints:
        clip = with_noise(TRUTH + lights, 0)
        assert np.mean(repaired([clip], fireflies=True)[0][lights > 50] != clip[lights > 50]) < 0.05
