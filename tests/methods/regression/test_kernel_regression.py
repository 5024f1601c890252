import numpy as np
import pytest

from tests.methods import plain
from tests.methods.plain import AWKWARD, error, run, scene, with_noise

KERNELS = {
    "gaussian": lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi),
    "epanechnikov": lambda u: 3 / 4 * (1 - u**2) * (u <= 1),
    "biweight": lambda u: 15 / 16 * (1 - u**2) ** 2 * (u <= 1),
    "triweight": lambda u: 35 / 32 * (1 - u**2) ** 3 * (u <= 1),
}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("order", [0, 1, 2])
def test_each_kernel_and_order_matches_weighted_least_squares(kernel, order):
    noisy = with_noise(scene(AWKWARD), 20)
    weights = abs(KERNELS[kernel](np.hypot(*plain.window_offsets(7)) / 3.2))
    result = run(noisy, "kernel-regression", kernel=kernel, order=order, h=3.2, window=7)
    np.testing.assert_allclose(result, plain.weighted_fit(noisy, weights, order)[0], atol=1e-3)


def test_only_order_two_keeps_a_bowl():
    y, x = np.mgrid[-20:20, -20:20]
    bowl = (x * x + y * y) / 4
    one, two = (
        abs(run(bowl, "kernel-regression", order=n, h=2) - bowl)[8:-8, 8:-8] for n in (1, 2)
    )
    assert two.max() < 1e-3
    np.testing.assert_allclose(one, 2, atol=0.01)  # the kernel's variance in x and y, over 4


def test_a_kernel_too_small_for_its_order_falls_back_to_a_lower_one():
    noisy = with_noise(scene(), 20)
    two, one = (run(noisy, "kernel-regression", kernel="biweight", h=1.3, order=n) for n in (2, 1))
    np.testing.assert_array_equal(two, one)
    assert error(two, scene()) < 18


@pytest.mark.parametrize("order", [0, 2])
def test_every_kernel_smooths_about_as_much_by_default(order):
    noise = with_noise(np.zeros((96, 96)), 30)
    left = [run(noise, "kernel-regression", 30, kernel=k, order=order).std() for k in KERNELS]
    assert max(left) < 1.15 * min(left)
