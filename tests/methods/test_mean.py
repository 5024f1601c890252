import numpy as np
import pytest

from tests.methods.plain import AWKWARD, run, scene, windows, with_noise


@pytest.mark.parametrize("window", [3, 7, 41])
def test_each_pixel_is_the_mean_of_its_window(window):
    noisy = with_noise(scene(AWKWARD), 20)
    expected = windows(noisy, window).mean(axis=(2, 3))
    np.testing.assert_allclose(run(noisy, "mean", window=window), expected, atol=1e-3)
