import numpy as np
import pytest

from tests.footage import noise
from videodenoise.compute.grid import address
from videodenoise.compute.simd import WIDE
from videodenoise.noise.codec import kernel as codec_kernel
from videodenoise.noise.codec import twin as codec_twin
from videodenoise.noise.codec.quantisation import transform_tables
from videodenoise.noise.rule import kernel as rule_kernel
from videodenoise.noise.rule import twin as rule_twin
from videodenoise.noise.table import kernel, twin
from videodenoise.noise.table.channels import CHANNELS, FROZEN, SKIPPED


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_filling_a_table_equals_its_twin(dtype):
    rng, planes = np.random.default_rng(0), (128 + noise((4, 24, 48), 20)).astype(dtype)
    planes[0, :4], planes[3, :, :6] = planes[1, :4], planes[1, :, :6]
    corners = (48 * rng.integers(17, size=(4, 18)) + rng.integers(41, size=(4, 18))).astype("i4")
    corners[:, :2] = 0, 16 * 48 + 40
    mixing = rng.uniform(0.1, 1, (4, 6)).astype(np.float32)
    mixing[1:, 0] = -mixing[1:, 1:4].sum(axis=1)
    table, spectra = np.zeros((CHANNELS, 32), np.float32), np.empty((6, 64), np.float32)
    kernel.fill_table(tuple(planes), corners, mixing, kernel.MASKS, table, 3, spectra)
    expected, every_spectrum = twin.fill_table(planes, corners, mixing)
    np.testing.assert_allclose(table[:, :18], expected, rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(spectra, every_spectrum[::3], rtol=1e-3, atol=1e-2)
    assert table[SKIPPED, 0] >= 0.5
    assert table[FROZEN, 0] >= 0.75


@pytest.mark.parametrize("count", [1, 4, 7])
def test_pooling_tables_equals_its_twin(count):
    tables = np.exp(noise((count, CHANNELS, 2 * WIDE), 1.5)).astype(np.float32)
    scales = np.linspace(0.5, 2, count, dtype=np.float32)
    pooled = np.empty((kernel.POOLED_CHANNELS, 2 * WIDE), np.float32)
    kernel.pool_tables(np.array(list(map(address, tables)), np.uintp), scales, count // 2, pooled)
    np.testing.assert_allclose(pooled, twin.pool_tables(tables, scales, count // 2), rtol=1e-5)


@pytest.mark.parametrize("floor", [0.0, -np.inf])
def test_a_dense_layer_equals_its_twin(floor):
    inputs, weights, bias = (noise(s, 1).astype("f4") for s in [(5, 2 * WIDE), (8, 5), (8,)])
    outputs = np.empty((8, 2 * WIDE), np.float32)
    rule_kernel.dense(inputs, weights, bias, floor, outputs)
    np.testing.assert_allclose(outputs, rule_twin.dense(inputs, weights, bias, floor), atol=1e-5)


def test_the_count_of_amplitudes_equals_its_twin():
    plane = noise((40, 50), 30).astype(np.float32)
    places, (bases, used) = np.array([(0, 0, 0), (7, 9, 1), (24, 34, 1)]), transform_tables(8)
    counts, work = np.zeros((2, codec_kernel.BINS), np.int32), np.empty((2, 256), np.float32)
    codec_kernel.count_amplitudes(plane, places, bases, used, work, counts)
    expected = codec_twin.count_amplitudes(plane, places, bases[0], used, 2)
    assert np.abs(counts - expected).sum() <= 2  # rounding may move one across a boundary
