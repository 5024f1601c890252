import numpy as np
import pytest

from tests.methods import plain
from tests.methods.plain import AWKWARD, error, run, scene, with_noise
from videodenoise.engine.stream import denoise_planes
from videodenoise.errors import UsageError
from videodenoise.frame import Layout
from videodenoise.settings import Settings


def with_reference(noisy, clean, **params):
    settings = Settings(method="yaroslavsky", sigma=20, params=params)
    (result,) = denoise_planes([(noisy,)], Layout(), settings, reference=[(clean,)])
    return result.planes[0]


@pytest.mark.parametrize("order", [0, 1, 2])
def test_each_order_matches_the_plain_version(order):
    noisy = with_noise(scene(AWKWARD), 15).round()
    result = run(noisy, "yaroslavsky", order=order, window=9, range_h=60)
    np.testing.assert_allclose(result, plain.yaroslavsky(noisy, noisy, 9, 60, order), atol=0.05)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_pixel_with_no_like_neighbour_is_kept(order):
    pixels = np.full((9, 9), 50.0)
    pixels[4, 4] = 200
    np.testing.assert_allclose(run(pixels, "yaroslavsky", order=order), pixels, atol=1e-3)


def test_the_oracle_takes_its_weights_from_the_reference():
    clean = scene(AWKWARD).round()
    noisy = with_noise(clean, 20)
    result = with_reference(noisy, clean, weights="oracle", window=7, range_h=9.5)
    np.testing.assert_allclose(result, plain.yaroslavsky(noisy, clean, 7, 9.5), atol=1e-3)


def test_a_reference_is_not_used_unless_the_oracle_is_asked_for():
    noisy = with_noise(scene(), 20)
    np.testing.assert_array_equal(with_reference(noisy, scene()), run(noisy, "yaroslavsky"))


def test_the_oracle_without_a_reference_is_refused():
    with pytest.raises(UsageError, match="give a reference"):
        run(scene(), "yaroslavsky", weights="oracle")


@pytest.mark.parametrize("pilot", ["box", "wavelet", "curvelet"])
@pytest.mark.parametrize("order", [0, 1])
def test_a_preprocessed_filter_weighs_the_noisy_pixels_by_its_pilot(pilot, order):
    noisy, method = with_noise(scene(AWKWARD), 20), f"yaroslavsky-{pilot}"
    guide = run(noisy, method, output="pilot")
    result = run(noisy, method, order=order, window=7, range_h=50)
    np.testing.assert_allclose(result, plain.yaroslavsky(noisy, guide, 7, 50, order), atol=0.05)


def test_the_box_pilot_is_the_mean_filter():
    noisy = with_noise(scene(), 20)
    pilot = run(noisy, "yaroslavsky-box", output="pilot", box=5)
    np.testing.assert_array_equal(pilot, run(noisy, "mean", window=5))


@pytest.mark.parametrize("pilot", ["box", "wavelet", "curvelet"])
def test_a_pilot_beats_the_plain_filter_on_a_cartoon_under_heavy_noise(pilot):
    clean = scene((128, 128))
    noisy = with_noise(clean, 50)
    alone = error(run(noisy, "yaroslavsky", 50), clean)
    assert error(run(noisy, f"yaroslavsky-{pilot}", 50), clean) < 0.9 * alone
