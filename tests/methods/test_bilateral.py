import numpy as np

from tests.methods import plain
from tests.methods.plain import AWKWARD, run, scene, with_noise


def plain_bilateral(pixels, size, h, range_h, round_window):
    distance = np.hypot(*plain.window_offsets(size))
    near = plain.windows(pixels, size)
    weights = np.exp(
        -0.5 * (distance / h) ** 2 - 0.5 * ((near - pixels[..., None, None]) / range_h) ** 2
    )
    weights *= distance <= (size // 2 if round_window else size)
    return (weights * near).sum(axis=(2, 3)) / weights.sum(axis=(2, 3))


def test_it_matches_the_plain_version():
    noisy = with_noise(scene(AWKWARD), 20)
    result = run(noisy, "bilateral", h=1.5, range_h=40, window=7)
    np.testing.assert_allclose(result, plain_bilateral(noisy, 7, 1.5, 40, True), atol=0.01)


def test_faint_noise_beside_a_bright_pixel_is_filtered_exactly():
    noisy = with_noise(scene(AWKWARD) / 1000, 0.01)
    noisy[5, 5] = 255
    result = run(noisy, "bilateral", 0.01, h=1.5, range_h=0.02, window=7)
    np.testing.assert_allclose(result, plain_bilateral(noisy, 7, 1.5, 0.02, False), atol=2e-5)
