import numpy as np
import pytest

import videodenoise as vd
from tests.footage import noise, scene, to_bytes, with_noise
from videodenoise.compute.dct import dct_matrix
from videodenoise.engine.stream import measure_noise
from videodenoise.frame import Layout

CLEAN = scene(10, 120, 160, speed=3)


def luma(clip):
    return vd.noise_profile(clip).planes[0]


@pytest.mark.parametrize("sigma", [2, 8, 25])
def test_white_noise_is_measured_through_motion_and_texture(sigma):
    found = luma(with_noise(CLEAN, sigma))
    assert found.sigma == pytest.approx(sigma, rel=0.05)
    assert found.persistence < 0.05
    assert np.abs(np.array(found.spectrum) - 1).max() < 0.25


def test_moving_footage_without_noise_has_next_to_none():
    assert luma(to_bytes(CLEAN)).sigma < 0.5


def test_the_spectrum_of_coarse_noise_is_measured_with_its_orientation():
    field = noise(CLEAN.shape, 8)
    field += np.roll(field, 1, axis=2)  # smooth along rows only
    basis = dct_matrix(8)
    blocks = field.reshape(10, 15, 8, 20, 8).swapaxes(2, 3)
    truth = np.square(basis @ blocks @ basis.T).mean(axis=(0, 1, 2)).ravel()
    found = luma(to_bytes(CLEAN + field))
    np.testing.assert_allclose(found.sigma**2 * np.array(found.spectrum), truth, rtol=0.25, atol=3)


def test_noise_that_grows_with_brightness_gives_a_rising_curve():
    found = luma(to_bytes(CLEAN + noise(CLEAN.shape, 1) * np.sqrt(CLEAN)))
    levels = np.array([70, 90, 160, 180])
    np.testing.assert_allclose(found.sigma_at(levels), np.sqrt(levels), rtol=0.1)


def test_clipped_blacks_are_measured_as_the_quieter_noise_that_they_hold():
    ramp = np.broadcast_to(np.linspace(-20, 160, 160), CLEAN.shape)
    found = luma(with_noise(ramp, 20))
    assert found.sigma_at(6) == pytest.approx(10, abs=1)
    assert found.sigma_at(100) == pytest.approx(20, rel=0.06)


def test_noise_that_persists_is_measured_at_its_full_size():
    field = noise((12, 120, 160), 10)
    for t in range(1, 12):
        field[t] = 0.5 * field[t - 1] + np.sqrt(0.75) * field[t]
    found = luma(to_bytes(scene(12, 120, 160, speed=0) + field))
    assert found.persistence == pytest.approx(0.5, abs=0.1)
    assert found.sigma == pytest.approx(10, rel=0.1)


def test_a_fade_and_a_flicker_are_not_taken_for_noise():
    gains = np.linspace(1, 0.4, 10) + [0, 0.03] * 5
    found = luma(with_noise(CLEAN * gains[:, None, None], 5))
    assert found.sigma == pytest.approx(5, rel=0.07)
    assert found.spectrum[0] < 1.5


def test_bars_titles_and_repeats_leave_the_measurement_alone():
    noisy = with_noise(CLEAN, 10)
    boxed = np.pad(noisy, ((0, 0), (44, 44), (0, 0)), constant_values=16)
    boxed[:, 120:156, 20:140] = to_bytes(noise((36, 120), 80) + 128)
    assert luma(boxed.repeat(2, axis=0)).sigma == pytest.approx(10, rel=0.05)


def test_the_profile_follows_a_change_at_once():
    sigmas = np.where(np.arange(30) < 15, 5, 10)[:, None, None]
    clean = scene(30, 96, 96)
    clip = to_bytes(clean + sigmas * noise(clean.shape, 1))
    found = np.array([profile.sigma for profile in measure_noise(zip(clip), Layout())])
    np.testing.assert_allclose(found[:15], 5, rtol=0.07)
    np.testing.assert_allclose(found[15:], 10, rtol=0.07)


def test_a_single_picture_is_measured_from_its_own_plain_blocks():
    assert luma(with_noise(scene(1, 200, 200), 15)).sigma == pytest.approx(15, rel=0.08)


def test_white_noise_in_single_pictures_does_not_read_low():
    found = [luma(with_noise(scene(1, 256, 256, seed), 20, seed)).sigma for seed in range(6)]
    assert np.mean(found) == pytest.approx(20, rel=0.015)


def test_a_narrow_range_of_sixteen_bits_is_measured_like_the_same_values_in_eight():
    clip = with_noise(CLEAN, 6)
    narrow = luma(clip.astype(np.uint16) + 1000)
    assert narrow.sigma * 257 == pytest.approx(luma(clip).sigma, rel=0.03)


def test_rgb_noise_is_given_for_one_channel():
    clip = np.stack([with_noise(CLEAN, 12, seed) for seed in range(3)], axis=-1)
    assert vd.estimate_noise(clip) == pytest.approx(12, rel=0.05)
    assert vd.noise_profile(clip).sigma == pytest.approx(12, rel=0.05)


def test_photon_noise_is_followed_into_sparse_bright_filaments():
    ridges = np.exp(-np.square(noise((1, 192, 192), 1, blur=9) / 0.12))
    light = np.tile(100 + 60 * ridges, (9, 1, 1))
    found = luma(to_bytes(light + noise(light.shape, 1, 2) * np.sqrt(9 + 2 * (light - 100))))
    levels = np.array([101, 120, 150])
    np.testing.assert_allclose(found.sigma_at(levels), np.sqrt(9 + 2 * (levels - 100)), rtol=0.12)
