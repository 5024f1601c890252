import numpy as np
import pytest
from scipy import stats

from videodenoise.frame import Layout
from videodenoise.noise.synthetic import KINDS, NoiseRecipe, add_noise

SHAPE = (200, 200)


def noisy_at(level, kind, sigma=12, **more):
    """A flat float picture on the 0-255 scale, so that nothing is rounded or clipped."""
    frames = [(np.full(SHAPE, float(level)),)]
    return next(add_noise(frames, Layout(), NoiseRecipe(sigma, kind, **more)))[0]


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("kind", KINDS)
def test_sigma_is_the_size_of_every_kind_at_mid_grey(kind):
    error = noisy_at(127.5, kind, 25) - 127.5
    assert np.sqrt(np.mean(error**2)) == pytest.approx(25, rel=0.05)


@pytest.mark.parametrize("level", [0, 40, 240])
def test_the_variance_of_photon_noise_rises_in_a_line_from_the_read_noise(level):
    noisy = noisy_at(level, "poisson-gaussian", read_noise=5)
    assert noisy.var() == pytest.approx(25 + (144 - 25) * level / 127.5, rel=0.03)
    assert noisy.mean() == pytest.approx(level, abs=0.3)


@pytest.mark.parametrize("size", [0.8, 2])
def test_grain_is_correlated_as_a_gaussian_blur_makes_it(size):
    grain = noisy_at(100, "grain", grain_size=size)
    assert correlation(grain[1:], grain[:-1]) == pytest.approx(np.exp(-0.25 / size**2), abs=0.02)


def test_speckle_is_in_proportion_to_the_picture():
    assert noisy_at(200, "speckle").std() == pytest.approx(4 * noisy_at(50, "speckle").std())


def test_rician_noise_follows_the_rice_distribution():
    assert stats.kstest(noisy_at(10, "rician").ravel(), stats.rice(10 / 12, scale=12).cdf)[0] < 0.01


def test_salt_and_pepper_leaves_each_pixel_alone_or_black_or_white():
    assert set(np.unique(noisy_at(90, "Salt_and_Pepper"))) == {0, 90, 255}


@pytest.mark.parametrize(("dtype", "peak"), [("u1", 255), ("u2", 1023), ("u2", 65535), ("f4", 1)])
def test_every_depth_gets_the_same_noise_new_in_each_frame_and_alpha_none(dtype, peak):
    shapes = (SHAPE, (100, 100), (100, 100), SHAPE)
    frame = tuple(np.full(shape, peak / 2).astype(dtype) for shape in shapes)
    first, second = add_noise([frame] * 2, Layout("yuv", peak, alpha=True), NoiseRecipe(12))
    assert [plane.dtype for plane in first] == [dtype] * 4
    assert [plane.std() * 255 / peak for plane in first] == pytest.approx([12, 12, 12, 0], rel=0.03)
    assert abs(correlation(first[0], second[0])) < 0.02
    assert abs(correlation(first[1], first[2])) < 0.04


def test_integers_clip_and_never_wrap():
    white = (np.full(SHAPE, 1023, np.uint16),)
    (noisy,) = next(add_noise([white], Layout(peak=1023), NoiseRecipe(5)))
    assert 900 < noisy.min() < noisy.max() == 1023
