import numpy as np
import pytest

from tests.methods import plain
from tests.methods.plain import error, run, scene, with_noise


def plain_pilot(pixels):
    x, y = plain.window_offsets(5)
    return plain.weighted_fit(pixels, np.exp(-(x * x + y * y) / (2 * 0.5**2)), 2)


def plain_iskr(pixels, order, passes, h, derivatives):
    disc = np.clip(3 - np.hypot(*plain.window_offsets(5)) - 0.5, 0, 1)
    fit = plain_pilot(pixels)
    for _ in range(passes):
        steer = fit[1:3] if derivatives == "first" else 2 * fit[[3, 5]]
        stacks = np.stack([plain.windows(part, 5) * disc for part in steer], axis=-1)
        matrices = np.array(
            [
                [plain.steering_matrix(s.reshape(-1, 2), disc.sum(), 1, 0.01, 0.5) for s in row]
                for row in stacks
            ]
        )
        fit = plain.weighted_fit(pixels, plain.steering_weights(matrices, 9, h), order)
        pixels = fit[0]
        if order < (1 if derivatives == "first" else 2):
            fit = plain_pilot(pixels)
    return pixels


@pytest.mark.parametrize(
    ("order", "derivatives", "h"),
    [(0, "first", 3), (1, "first", 3), (2, "first", 3), (1, "second", 6), (2, "second", 6)],
)
def test_passes_match_the_plain_version(order, derivatives, h):
    noisy = with_noise(scene((20, 23)), 25)
    options = {"order": order, "h": h, "derivatives": derivatives}
    result = run(noisy, "iskr", 25, iterations=3, window=9, gradient_window=5, **options)
    np.testing.assert_allclose(result, plain_iskr(noisy, passes=3, **options), atol=0.15)


@pytest.mark.parametrize(("sigma", "told"), [(8, 8), (25, 25), (25, 27), (25, 23), (50, 50)])
def test_stopping_blind_is_as_good_as_stopping_by_the_truth(sigma, told):
    y, x = np.mgrid[:64, :64]
    clean = scene((64, 64)) + 12 * np.sin(x / 1.3) * np.sin(y / 1.7)
    noisy = with_noise(clean, sigma)
    errors = [error(run(noisy, "iskr", told, iterations=n), clean) for n in (1, 4, 7, 10, 14, 25)]
    assert min(errors) < min(errors[0], errors[-1])
    assert error(run(noisy, "iskr", told), clean) < 1.05 * min(errors)


def test_l1_error_withstands_salt_and_pepper():
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random((48, 48)) < 0.1, rng.choice([0.0, 255.0], (48, 48)), scene())
    l1, l2 = (error(run(noisy, "iskr", 40, error=norm), scene()) for norm in ("l1", "l2"))
    assert l1 < 0.6 * l2
