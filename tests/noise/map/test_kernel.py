import numpy as np
import pytest

from tests.footage import noise
from videodenoise.noise.map import kernel, stage, twin

PITCH = np.float32([8, 4])


def shifts(count):
    return np.float32(noise((count, 4, 9, 2), 3))


@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_the_powers_of_differences_equal_their_twin(dtype):
    planes, scales = dtype(100 + noise((3, 28, 48), 9)), np.float32([1 / 6, 1 / 2])
    table = np.empty((kernel.CHANNELS, 7, 12 + kernel.SPARE), np.float32)
    kernel.difference_powers(*planes, shifts(2), PITCH, scales, table)
    expected = twin.difference_powers(*planes, shifts(2), PITCH, scales)
    np.testing.assert_allclose(table[..., :12], expected, rtol=1e-3)
    assert expected.mean(axis=(1, 2)) == pytest.approx([81] * 4, rel=0.15)


@pytest.mark.parametrize("count", [1, 4, 7])
def test_pooling_equals_its_twin(count):
    tables = np.float32(np.exp(noise((count, kernel.CHANNELS, 9, 40 + kernel.SPARE), 0.8)))
    levels = np.linspace(1, 2, count, dtype=np.float32)
    expected = twin.pooled(tables[..., :40], levels, shifts(count), PITCH)
    np.testing.assert_allclose(
        stage.pooled(list(tables), levels, shifts(count), PITCH), expected, rtol=1e-3
    )
