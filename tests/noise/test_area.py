import numpy as np
import pytest

from tests.footage import noise, scene, to_bytes, with_noise
from videodenoise.compute.dct import dct_matrix
from videodenoise.noise.area import area_noise, holds_picture

Y, X = np.mgrid[:48, :64]
SHADING = np.broadcast_to(90 + Y + 0.02 * (X - 20) ** 2, (7, 48, 64))


@pytest.mark.parametrize("frames", [1, 7])
def test_white_noise_is_measured_without_the_shading(frames):
    found = area_noise(list(with_noise(SHADING, 4)[:frames]))
    assert found.sigma == pytest.approx(4, rel=0.03)
    assert found.persistence < 0.03


def test_the_spectrum_has_the_noise_s_orientation():
    field = noise(SHADING.shape, 5)
    spectrum = area_noise(list(SHADING + field + np.roll(field, 1, axis=2))).spectrum
    along_rows = 1 + np.diag(dct_matrix(8) @ np.eye(8, k=1) @ dct_matrix(8).T)
    np.testing.assert_allclose(np.reshape(spectrum, (8, 8)).mean(axis=0), along_rows, atol=0.1)


def test_noise_that_stands_still_is_found():
    found = area_noise(list(SHADING + noise(SHADING.shape, 3) + noise((1, 48, 64), 3, seed=5)))
    assert found.sigma == pytest.approx(18**0.5, rel=0.05)
    assert found.persistence == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (48, 64)])
def test_a_blank_area_of_any_size_has_no_noise(shape):
    assert area_noise([np.full(shape, 77, np.float32)] * 3).sigma == 0


@pytest.mark.parametrize("blur", [0, 1.5])
def test_noise_and_grain_are_not_picture(blur):
    assert not holds_picture(list(to_bytes(SHADING + noise(SHADING.shape, 6, blur=blur))))


def test_texture_and_edges_are_picture_whether_they_move_or_not():
    texture = 128 + noise((1, 48, 90), 12, blur=1.5)[0]
    assert holds_picture([with_noise(texture[:, 3 * t :][:, :64], 5, t) for t in range(7)])
    assert holds_picture(list(with_noise(scene(7, 48, 64, speed=0), 3)))
    spot = 60 * (np.hypot(Y - 24, X - 8 * np.arange(1, 8)[:, None, None]) < 3)
    assert holds_picture(list(with_noise(SHADING + spot, 3))[:2])
