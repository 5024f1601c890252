import numpy as np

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
