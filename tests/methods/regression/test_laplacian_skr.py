import numpy as np
import pytest
from scipy import ndimage

from tests.methods import plain
from tests.methods.plain import error, run, scene, with_noise
from videodenoise.methods.regression import laplacian_skr
from videodenoise.methods.regression.risk import probe
from videodenoise.profile import FLAT_SPECTRUM


def plain_tensor(plane, smoothing, gathering):
    def blur(values, deviation):
        return ndimage.gaussian_filter(values, deviation, mode="mirror", axes=(0, 1))

    near = plain.windows(blur(plane, smoothing), 3)
    xx, yy = near[..., 1, :] @ [1, -2, 1], near[..., 1] @ [1, -2, 1]
    xy = near @ [-0.5, 0, 0.5] @ [-0.5, 0, 0.5]
    hessian = np.moveaxis(np.array([[xx, xy], [xy, yy]]), (0, 1), (2, 3))
    return blur(hessian @ hessian, gathering)


def with_eigenvalues(matrices, change):
    values, axes = np.linalg.eigh(matrices)
    return axes * change(values)[..., None, :] @ axes.swapaxes(-1, -2)


def plain_laplacian(noisy, order, passes, size):
    def steering(values):
        s = np.sqrt(np.maximum(values, 0))
        return (s + 0.09) / (s[..., ::-1] + 0.09) * np.sqrt(s.prod(-1, keepdims=True) + 0.01)

    noise = plain_tensor(25.0 * probe((128, 128), FLAT_SPECTRUM), 0.4, 5)
    threshold = 1.4 * np.linalg.eigvalsh(noise).mean()
    texture = with_eigenvalues(plain_tensor(noisy, 0.4, 5), lambda v: (v - threshold).clip(0))
    ends = (
        laplacian_skr.DERIVATIVE_SCALES,
        laplacian_skr.INTEGRATION_SCALES,
        laplacian_skr.H_FACTORS,
    )
    estimate = noisy
    for index, scales in enumerate(np.geomspace(*np.transpose(ends), passes)):
        tensor = plain_tensor(estimate, *scales[:2]) + 0.1 * texture
        weights = plain.steering_weights(with_eigenvalues(tensor, steering), size, 5 * scales[2])
        data = estimate + 1.5 * (noisy - estimate)
        if index == passes - 1:
            gaps = plain.windows(estimate, size) - estimate[..., None, None]
            data, weights = noisy, weights * np.exp(-0.5 * (gaps / 13.5) ** 2)
        estimate = plain.weighted_fit(data, weights, order)[0]
    return estimate


@pytest.mark.parametrize("order", [0, 1, 2])
def test_passes_match_the_plain_version(order):
    y, x = np.mgrid[:30, :35]
    noisy = with_noise(scene((30, 35)) + 40 * np.sin(1.5 * x + y) * (y > 18), 25)
    result = run(noisy, "laplacian-skr", 25, order=order, iterations=3, window=9)
    difference = abs(result - plain_laplacian(noisy, order, 3, 9))
    assert difference.mean() < 0.02
    assert difference.max() < 0.5


def test_a_slope_does_not_steer_the_kernels():
    noise = with_noise(np.zeros((96, 96)), 25)
    slope = 1.0 * np.arange(96)
    flat, sloped = (run(noise + s, "laplacian-skr", 25, order=1, iterations=1) for s in (0, slope))
    assert abs(sloped - slope - flat)[40:-40, 40:-40].max() < 0.05


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7)])
def test_fine_stripes_survive_in_every_direction(direction):
    y, x = np.mgrid[:64, :64]
    stripes = 128 + 40 * np.sin(1.5 * (direction[0] * x + direction[1] * y))
    assert error(run(with_noise(stripes, 25), "laplacian-skr", 25), stripes) < 15
