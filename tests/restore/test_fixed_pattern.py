import numpy as np
import pytest

from tests.footage import error, noise, scene, with_noise
from tests.restore.faults import repaired, textured
from videodenoise.restore.fixed_pattern import _integrated

STILL = scene(10, 192, 256, speed=0)
WIDE = textured(1, 112, 144)[0]
CORNERS = np.random.default_rng(0).integers(0, 10, (20, 2))
HAND_HELD = np.stack([WIDE[y : y + 96, x : x + 128] for y, x in CORNERS])


def share_left(clean, pattern):
    truth = clean + noise(clean.shape, 3)
    return (
        error(repaired([np.float32(truth + pattern)], fixed_pattern=True)[0], truth) / pattern.std()
    )


@pytest.mark.parametrize("shape", [(256,), (192, 1)])
def test_columns_and_rows_are_levelled_in_a_still_scene(shape):
    assert share_left(STILL, noise(shape, 4, seed=2)) < 0.5


def test_pixels_are_levelled_where_the_scene_moves():
    assert share_left(HAND_HELD, noise((96, 128), 4, seed=2)) < 0.5


@pytest.mark.parametrize("clean", [STILL, HAND_HELD, textured(), textured(speed=0)])
def test_a_scene_and_its_door_frame_are_not_touched(clean):
    clip = with_noise(clean + 40 * (np.arange(clean.shape[2]) // 4 == 10), 6)
    assert np.array_equal(repaired([clip], fixed_pattern=True)[0], clip)


def test_the_sweep_solves_the_least_squares_problem():
    steps, weights = np.random.default_rng(0).random((2, 9)) * 5
    differences = np.diff(np.eye(10), axis=0)
    normal = np.eye(10) + differences.T * weights @ differences
    expected = np.linalg.solve(normal, differences.T @ (weights * steps))
    np.testing.assert_allclose(_integrated(steps, weights), expected)
