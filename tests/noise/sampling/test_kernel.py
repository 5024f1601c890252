import numpy as np
import pytest

from tests.footage import noise, scene
from videodenoise.noise.quantisation import transform_tables
from videodenoise.noise.sampling import kernel, twin


def test_matching_rings_equals_its_twin_and_mends_a_shift_that_is_a_pixel_out():
    clean = scene(2, 64, 96, speed=5)
    then, now = (clean + noise(clean.shape, 3)).astype(np.float32)
    places = np.array([(y, x) for y in range(8, 49, 10) for x in range(8, 81, 9)])
    matches, distances = places + np.array([1, 4]), np.empty(len(places), np.float32)
    expected = twin.match_rings(now, then, places, matches)
    kernel.match_rings(now, then, places, matches, distances)
    np.testing.assert_array_equal(matches, expected[0])
    np.testing.assert_allclose(distances, expected[1], rtol=1e-4)
    assert ((matches - places)[places[:, 1] < 75] == (0, 5)).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_comparing_blocks_equals_its_twin_and_knows_what_is_frozen(dtype):
    planes = (128 + noise((4, 24, 48), 20)).astype(dtype)
    planes[2, 3], planes[3, :, 12], planes[0, 16:, 40:] = planes[0, 3], planes[0, :, 12], 90
    places = np.array([[(y, x) for y in (0, 8, 16) for x in range(0, 48, 8)]] * 4)
    places[1] //= 2
    scales, states = np.float32([0.5, 0.3]), np.empty(18, np.intp)
    powers, means = np.empty((4, 18, 64), np.float32), np.empty((3, 18), np.float32)
    kernel.compare_blocks(tuple(planes), places, scales, states, powers)
    live, frozen, expected = twin.compare_blocks(planes, places, scales)
    np.testing.assert_array_equal(states == kernel.LIVE, live)
    assert np.count_nonzero(states == kernel.FROZEN) == frozen[0] == 8
    assert states[-1] == kernel.FLAT
    np.testing.assert_allclose(powers, expected, rtol=1e-4, atol=0.02)
    masks = np.float32(np.abs(noise((3, 64), 1)))
    kernel.masked_means(powers[1], masks, means)
    np.testing.assert_allclose(means, twin.masked_means(powers[1], masks), rtol=1e-4)


def test_the_transform_equals_its_twin():
    blocks, out = noise((5, 8, 8), 50).astype(np.float32), np.empty((5, 64), np.float32)
    kernel.transform_blocks(blocks, out)
    np.testing.assert_allclose(out, twin.transform_blocks(blocks), atol=1e-4)


def test_the_count_of_amplitudes_equals_its_twin():
    plane, places = (
        noise((40, 50), 30).astype(np.float32),
        np.array([(0, 0, 0), (7, 9, 1), (24, 34, 1)]),
    )
    bases, used = transform_tables(8)
    counts, work = np.zeros((2, kernel.BINS), np.int32), np.empty((2, 256), np.float32)
    kernel.count_amplitudes(plane, places, bases, used, work, counts)
    expected = twin.count_amplitudes(plane, places, bases[0], used, 2)
    assert np.abs(counts - expected).sum() <= 2  # rounding may move one across a boundary
