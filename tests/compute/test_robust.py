import numpy as np
import pytest

from videodenoise.compute.robust import biweights, mad_sigma, median, minmod, ramp, ridge_fit


def test_the_small_statistics_give_their_definitions():
    assert median(np.array([[4, 1, 3, 2], [9, 7, 8, 6]])).tolist() == [3, 8]
    assert ramp(np.array([0, 2, 3, 9]), 2, 4).tolist() == [0, 0, 0.5, 1]
    assert minmod(np.array([[3, -3, 3], [2, -1, -1]])).tolist() == [2, -1, 0]
    assert mad_sigma(np.random.default_rng(0).normal(0, 3, 50_000)) == pytest.approx(3, rel=0.02)


def test_a_reweighted_fit_ignores_outliers():
    x = np.linspace(-1, 1, 200)
    values = (
        2 + 3 * x + np.random.default_rng(0).normal(0, 0.05, 200) + 9 * (np.arange(200) % 7 == 0)
    )
    basis, weights = np.stack([x**0, x]), np.ones(200)
    for _ in range(4):
        fit = ridge_fit(basis, values, weights, 1e-9)
        weights = biweights(values - fit @ basis, 5)
    np.testing.assert_allclose(fit, [2, 3], atol=0.03)
