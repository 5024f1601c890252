import numpy as np

from tests.footage import noise, scene
from videodenoise.noise.sampling import kernel, twin


def test_the_search_equals_its_twin_and_finds_a_pan():
    clean = scene(2, 64, 96, speed=5)
    then, now = (clean + noise(clean.shape, 3)).astype(np.float32)
    places = np.array([(y, x) for y in range(8, 49, 10) for x in range(8, 81, 9)])
    shifts, distances = np.zeros_like(places), np.empty(len(places), np.float32)
    expected = twin.follow_blocks(now, then, places, 9, shifts)
    kernel.follow_blocks(now, then, places, 9, shifts, distances)
    np.testing.assert_array_equal(shifts, expected[0])
    np.testing.assert_allclose(distances, expected[1], rtol=1e-4)
    assert (shifts[places[:, 1] < 75] == (0, 5)).all()


def test_the_transform_equals_its_twin():
    blocks, out = noise((5, 8, 8), 50).astype(np.float32), np.empty((5, 64), np.float32)
    kernel.transform_blocks(blocks, out)
    np.testing.assert_allclose(out, twin.transform_blocks(blocks), atol=1e-4)
