import numpy as np
import pytest

from tests.methods.plain import AWKWARD, windows
from videodenoise import denoise


@pytest.mark.parametrize("window", [3, 5, 7, 21])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_each_pixel_is_exactly_the_median_of_its_window(window, dtype):
    noisy = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, AWKWARD, dtype)
    result = denoise(noisy, method="median", sigma=20, params={"window": window})
    np.testing.assert_array_equal(result, np.median(windows(noisy, window), axis=(2, 3)))
