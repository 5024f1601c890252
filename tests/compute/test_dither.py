import numpy as np
import pytest

from videodenoise.colour import ordered_dither
from videodenoise.compute.dither import BLOCK, ROUGH_CODES, SMOOTH_CODES, dithered_bytes


def twin(values, span):
    height, width = values.shape
    rows, columns, shares = height // BLOCK, (width - 2) // BLOCK, np.ones((1, 1))
    if min(rows, columns) > 0:
        sampled = values[1 : rows * BLOCK : 4, : columns * BLOCK + 2]
        differences = np.abs(sampled[:, 2:] - sampled[:, :-2]).reshape(rows, -1, columns, BLOCK)
        shares = np.interp(differences.mean(axis=(1, 3)), (SMOOTH_CODES, ROUGH_CODES), (1, 0))
    for axis, size in enumerate(values.shape):
        shares = shares.take(np.arange(size) // BLOCK, axis, mode="clip")
    return np.rint(values + shares * ordered_dither(values.shape, span)).clip(0, 255)


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
@pytest.mark.parametrize("shape", [(1, 1), (9, 40), (37, 17), (50, 99), (32, 64)])
def test_dithering_equals_its_twin(shape, dtype):
    rng = np.random.default_rng(0)
    levels, sigmas = np.linspace(-3, 258, shape[0])[:, None], np.linspace(0, 0.5, shape[1])
    values = rng.normal(levels, sigmas).astype(dtype)
    found = dithered_bytes(values, ordered_dither((BLOCK, BLOCK), 0.9))
    np.testing.assert_array_equal(found, twin(values.astype(float), 0.9))
