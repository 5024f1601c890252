"""What holds for each method beside OSA. A new one is tested as soon as it has a name."""

import numpy as np
import pytest

from tests.methods.plain import error, run, scene, shared_picture, with_noise
from videodenoise import denoise, psnr
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.methods import METHOD_NAMES
from videodenoise.settings import Settings

every_method = pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name != "osa"])


@every_method
@pytest.mark.parametrize("sigma", [15, 60])
def test_defaults_from_the_measured_noise_remove_much_of_it(method, sigma):
    clean = scene((96, 96))
    assert error(run(with_noise(clean, sigma), method, None), clean) < 0.6 * sigma


@every_method
def test_more_noise_is_smoothed_more(method):
    noisy = with_noise(scene(), 20)
    assert error(run(noisy, method, 5), noisy) < error(run(noisy, method, 60), noisy)


@every_method
@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 1023), (np.float32, 1)])
def test_colour_clips_come_out_alike_at_every_depth(method, dtype, peak):
    clean = np.stack([scene((24, 24)), scene((24, 24)).T, np.full((24, 24), 128)], axis=-1)
    noisy = with_noise([clean] * 2, 15).clip(0, 255)
    stored = noisy * peak / 255 + (0 if peak == 1 else 0.5)
    result = denoise(stored.astype(dtype), peak=peak, method=method, sigma=15)
    assert (result.dtype, result.shape) == (dtype, noisy.shape)
    assert error(result * (255 / peak), run(noisy, method, 15)) < 1.5


@every_method
def test_the_result_does_not_depend_on_the_thread_count(method):
    noisy = with_noise(scene((270, 20)), 20).astype(np.float32)
    one, three = (denoise(noisy, peak=255, method=method, sigma=20, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@every_method
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 3), (20, 20)])
def test_a_flat_picture_of_any_size_stays_flat(method, shape):
    np.testing.assert_allclose(run(np.full(shape, 77.0), method), 77, atol=1e-3)


@every_method
@pytest.mark.parametrize(("gain", "sigma"), [(1, 1e-4), (1, 10_000), (1e-12, 1e-11), (1e6, 100)])
def test_extreme_noise_and_values_stay_in_bounds(method, gain, sigma):
    pixels = gain * np.where(np.tri(24, 24), 255, with_noise(np.zeros((24, 24)), 1e-3))
    assert abs(run(pixels, method, sigma)).max() < 1.5 * 255 * gain


@every_method
def test_the_settings_shown_can_be_given_back(method):
    shown = plan(Settings(method=method)).in_effect
    params = {name: str(value) for name, value in shown.items() if name != "method"}
    assert plan(Settings(method=method, params=params)).in_effect == shown


@every_method
def test_every_number_that_can_be_set_has_an_effect(method):
    noisy = with_noise([scene((24, 24))] * 2, 20)
    usual = run(noisy, method)
    for name, default in plan(Settings(method=method)).in_effect.items():
        if name == "method" or (isinstance(default, str) and default != "auto"):
            continue
        results = []
        for value in {1, 2, 9} - {default}:
            try:
                results.append(run(noisy, method, **{name: value}))
            except UsageError:
                continue
            assert np.isfinite(results[-1]).all(), name
        assert any(error(result, usual) > 0.01 for result in results), name


@pytest.mark.parametrize(
    ("method", "name", "published"),
    [
        ("iskr", "lena", 31.33),
        ("iskr", "boat", 29.38),
        ("laplacian-skr", "lena", 31.53),
        ("laplacian-skr", "house", 32.76),
        ("nlm", "lena", 29.59),
        ("bilateral", "lena", 29.03),
    ],
)
@pytest.mark.parametrize("told", [25, None])
def test_defaults_come_within_a_fifth_of_a_decibel_of_the_papers(method, name, published, told):
    clean = shared_picture(name)
    result = run(with_noise(clean, 25), method, told)
    assert psnr(result.clip(0, 255), clean, peak=255) >= published - 0.2
