import numpy as np
import pytest
from scipy import ndimage

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes, with_noise
from videodenoise.engine.stream import measure_noise
from videodenoise.frame import Layout
from videodenoise.noise.field import variance_map

CLEAN = scene(8, 120, 160)
Y, X = np.meshgrid(np.linspace(-1, 1, 120), np.linspace(-1, 1, 160), indexing="ij")
VIGNETTE = 5 * (1 + X**2 + Y**2)


@pytest.mark.parametrize("sigmas", [VIGNETTE, 8 + 4 * X])
def test_the_variance_follows_noise_that_is_uneven(sigmas):
    found = vd.noise_profile(to_bytes(CLEAN + sigmas * noise(CLEAN.shape, 1))).planes[0]
    variance = variance_map(found, X.shape, CLEAN[4])
    assert error(np.sqrt(variance) / sigmas[2::4, 2::4], 1) < 0.08


def test_the_map_gives_a_better_picture():
    noisy = to_bytes(CLEAN + VIGNETTE * noise(CLEAN.shape, 1))
    even = float(np.sqrt(np.mean(VIGNETTE**2)))
    assert error(run([noisy])[0], CLEAN) < 0.95 * error(run([noisy], sigma=even)[0], CLEAN)


def test_noise_that_is_even_or_follows_brightness_has_no_map():
    lit = CLEAN * (0.7 + 0.3 * X)
    for clip in (
        with_noise(CLEAN, 8),
        to_bytes(lit + np.sqrt(lit) * noise(lit.shape, 1)),
        to_bytes(CLEAN),
    ):
        assert not vd.noise_profile(clip).planes[0].by_place


def behind(truth, sigmas, steady, part, preset):
    """The dB lost in a part, against the same noise everywhere. Also gives the result."""
    field = noise(truth.shape, 1)
    ours, control = (run([to_bytes(truth + s * field)], preset=preset)[0] for s in (sigmas, steady))
    return 20 * np.log10(error(ours[part], truth[part]) / error(control[part], truth[part])), ours


PRESETS = pytest.mark.parametrize("preset", ["fast", "balanced"])


@PRESETS
def test_a_camera_inset_in_a_clean_page_is_denoised_and_the_page_stays(preset):
    inset, truth = np.s_[:, 22:86, 75:147], np.rint(scene(8, 120, 160, seed=3, speed=0))
    truth[inset], sigmas = CLEAN[inset], np.zeros(truth.shape)
    sigmas[inset] = 12
    lost, ours = behind(truth, sigmas, 12, inset, preset)
    assert lost < 0.7
    assert error(ours[sigmas == 0], truth[sigmas == 0]) < 0.8


@PRESETS
def test_a_quiet_strip_does_not_set_the_level_for_a_scene_of_its_brightness(preset):
    truth, sigmas = 16 + 0.3 * CLEAN, np.full(CLEAN.shape, 8.0)
    truth[:, 6:30], sigmas[:, 6:30] = 50, 0.7
    lost, ours = behind(truth, sigmas, 8, np.s_[:, 38:], preset)
    assert lost < 0.3
    assert error(ours[:, 6:30], 50) < 0.8


@PRESETS
@pytest.mark.parametrize(("part", "sigma"), [(np.s_[..., :70], 3), (np.s_[..., 70:], 15)])
def test_two_cameras_side_by_side_each_get_their_own_level(preset, part, sigma):
    assert behind(CLEAN, np.where(np.arange(160) < 70, 3, 15), sigma, part, preset)[0] < 0.7


def test_a_sudden_change_of_gain_is_followed_at_once():
    clean, sigmas = scene(12, 120, 160), np.where(np.arange(12) < 6, 5, 14)
    noisy = to_bytes(clean + sigmas[:, None, None] * noise(clean.shape, 1))
    found = [profile.sigma for profile in measure_noise(zip(noisy), Layout())]
    assert found == pytest.approx(sigmas, rel=0.12)
    assert behind(clean, sigmas[:, None, None], 14, np.s_[6:9], "balanced")[0] < 0.7


@PRESETS
def test_noise_that_is_louder_at_edges_is_averaged_away_there_too(preset):
    clean = scene(13, 120, 160, speed=0)
    edges = ndimage.binary_dilation(ndimage.morphological_gradient(clean[0], 3) > 30, iterations=3)
    noisy = to_bytes(clean + np.where(edges, 7, 2.5) * noise(clean.shape, 1))
    assert error(run([noisy], preset=preset)[0][6, edges], clean[6, edges]) < 7 / 5**0.5 * 1.1


def test_a_still_scene_is_averaged_over_more_frames_than_the_motion_is_followed():
    clean = np.repeat(128 + noise((1, 64, 96), 30, seed=7), 15, axis=0)  # no filter in space helps
    noisy = with_noise(clean, 6)
    long, short = run([noisy])[0][7], run([noisy[3:12]])[0][4]
    assert error(long, clean[7]) < 0.93 * error(short, clean[7])
