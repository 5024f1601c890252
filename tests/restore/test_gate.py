import numpy as np
import pytest
from bench.faults import weaving
from scipy import ndimage

from tests.footage import error, noise, scene, to_bytes
from tests.restore.faults import dusty, repaired, speck_cover, textured

PICTURE = 40 + 0.7 * ndimage.gaussian_filter(textured(12, 128, 160, speed=0), (0, 1, 1))
Y, X = np.indices(PICTURE.shape[1:])
# The distance into an aperture with round corners.
DEPTH = 8 - np.hypot((np.abs(Y - 64) - 48).clip(0), (np.abs(X - 82) - 60).clip(0))


def gated(clip, unsteadiness=0.0):
    depths = DEPTH + np.random.default_rng(0).normal(0, unsteadiness, (len(clip), 1, 1))
    return to_bytes(8 + (depths / 2).clip(0, 1) * (clip - 8) + noise(clip.shape, 1.5))


def test_the_gate_stays_still_while_the_picture_is_steadied():
    given = gated(weaving(PICTURE, 1.5))
    (result,) = repaired([given], stabilize=True)
    assert np.array_equal(result[:, DEPTH < 1], given[:, DEPTH < 1])
    for part in DEPTH > 7.9, (DEPTH > 5) & (DEPTH < 7.9):
        assert error(result[:, part], PICTURE[:, part]) < 0.7 * error(
            given[:, part], PICTURE[:, part]
        )


@pytest.mark.parametrize("unsteadiness", [0.3, 0.8])
def test_an_unsteady_edge_is_neither_a_scratch_nor_dust(unsteadiness):
    given = gated(dusty(PICTURE, speck_cover(PICTURE.shape, 8) * (DEPTH > 7.9)), unsteadiness)
    (result,) = repaired([given], dust=True, scratches=True)
    assert np.array_equal(result[:, DEPTH < 2], given[:, DEPTH < 2])
    inner = np.s_[:, 24:-24, 30:-30]
    assert error(result[inner], PICTURE[inner]) < 0.4 * error(given[inner], PICTURE[inner])


def test_a_large_blotch_is_no_cut_for_the_repairs():
    clip = 0.4 * scene(9, 96, 128, speed=0) + 20 + noise((9, 96, 128), 2)
    clip[4, 30:62, 80:112] = 230
    clip[4, 70:75, 20:25] = 250
    assert repaired([to_bytes(clip)], dust=True)[0][4, 70:75, 20:25].max() < 150


def test_a_dark_rim_that_comes_and_goes_is_not_moved_into_the_picture():
    given = weaving(PICTURE, 2)
    given[::3, :2] *= 0.4
    (result,) = repaired([to_bytes(given)], stabilize=True)
    assert (result[:, 2:12].mean(axis=2) > 0.85 * PICTURE[:, 2:12].mean(axis=2)).all()
