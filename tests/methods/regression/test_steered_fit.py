import numpy as np
import pytest
from scipy.optimize import linprog

from tests.methods import plain
from videodenoise.compute.threads import Workers
from videodenoise.methods.regression.steered_fit import steered_fit
from videodenoise.methods.regression.steering import steering_kernels

SHAPE = plain.AWKWARD
FORM = {"damping": 0.5, "floor": 0.01, "alpha": 0.5}


@pytest.fixture(scope="module")
def steering():
    """Random kernels as the fit takes them, and as the paper's matrices."""
    stacks = np.random.default_rng(0).normal(0, 1, (*SHAPE, 4, 2))
    tensor = np.einsum("yxki,yxkj->ijyx", stacks, stacks).astype(np.float32)
    with Workers(1) as workers:
        kernels = steering_kernels((tensor[0, 0], tensor[0, 1], tensor[1, 1]), workers, h=3, **FORM)
    return kernels, np.array([[plain.steering_matrix(s, 1, **FORM) for s in r] for r in stacks])


def fit(pixels, kernels, **options):
    with Workers(2) as workers:
        return steered_fit(pixels.astype(np.float32), kernels, workers, window=7, **options)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("guided", [False, True])
def test_every_coefficient_matches_weighted_least_squares(steering, order, guided):
    pixels = plain.with_noise(plain.scene(SHAPE), 20)
    weights = plain.steering_weights(steering[1], 7, h=3)
    guide = plain.with_noise(np.zeros(SHAPE), 0.7, seed=1) if guided else None
    if guided:
        weights = weights * np.exp(-((plain.windows(guide, 7) - guide[..., None, None]) ** 2) / 2)
    result = fit(pixels, steering[0], order=order, guide=guide)
    np.testing.assert_allclose(result, plain.weighted_fit(pixels, weights, order), atol=0.03)


def test_order_two_gives_back_a_quadratic_and_its_derivatives(steering):
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]]
    surface = 9 + 2 * x - y + 0.3 * x * x + 0.1 * x * y - 0.02 * y * y
    expected = [surface, 2 + 0.6 * x + 0.1 * y, -1 + 0.1 * x - 0.04 * y, 0.3, 0.1, -0.02]
    for result, term in zip(fit(surface, steering[0], order=2), expected, strict=True):
        assert abs(result - term)[3:-3, 3:-3].max() < 0.01


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_l1_fit_comes_near_the_least_absolute_error(steering, order):
    rng = np.random.default_rng(2)
    pixels = np.where(rng.random(SHAPE) < 0.2, 255, plain.with_noise(np.full(SHAPE, 80), 5))
    weights = plain.steering_weights(steering[1], 7, h=3)
    result = fit(pixels, steering[0], order=order, l1_floor=0.1)
    design, excess = plain.design_matrix(7, order), []
    for y in range(0, SHAPE[0], 6):
        values, weight = plain.windows(pixels, 7)[y, 9].ravel(), weights[y, 9].ravel()
        bounds = np.stack([-weight, weight], axis=1)
        least = -linprog(-values, A_eq=design.T, b_eq=np.zeros(len(design.T)), bounds=bounds).fun
        excess.append(weight @ abs(values - design @ result[:, y, 9]) / least)
    assert 0.999 < min(excess) <= max(excess) < 1.03


def test_a_kernel_too_narrow_to_settle_the_fit_keeps_the_pixel():
    pixels = plain.with_noise(plain.scene(SHAPE), 20)
    kernels = np.broadcast_to(np.float32([0, -500, 0, -500])[:, None, None], (4, *SHAPE))
    np.testing.assert_allclose(fit(pixels, kernels, order=2)[0], pixels, atol=1e-3)
