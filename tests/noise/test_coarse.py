import numpy as np
import pytest

from tests.footage import error, noise, run, scene, through, to_bytes, with_noise
from videodenoise.engine.stream import measure_noise
from videodenoise.frame import Layout
from videodenoise.motion.stage import FindMotion
from videodenoise.noise.coarse.stage import FindCoarseNoise, measured_planes
from videodenoise.profile import average
from videodenoise.stage import margin_of

STAGES = FindMotion(), FindCoarseNoise()
COARSE_RADIUS = margin_of(STAGES)
CLEAN = scene(10, 96, 128)
COLOUR = [128 + sign * 0.2 * (CLEAN[:, ::2, ::2] - 125) for sign in (1, -1)]


def banded(clean, blur=2):
    return with_noise(clean + noise((*clean.shape[:2], 1), 4, 5, blur), 5)


def separated(luma):
    return through(STAGES, [luma])


def profile(planes):
    layout = Layout("grey" if len(planes) == 1 else "yuv")
    return average(list(measure_noise(zip(*planes, strict=True), layout)))


@pytest.mark.parametrize("blur", [0, 2])
def test_bands_are_measured_and_removed(blur):
    noisy = banded(CLEAN, blur)
    found = profile([noisy]).planes[0]
    assert (found.bands, found.sigma) == pytest.approx((4, 5), rel=0.2)
    assert (run([noisy])[0] - CLEAN).mean(axis=2).std() < 4 / 2.5


def test_a_profile_brings_its_bands_along_and_a_sigma_has_none():
    noisy = banded(CLEAN[:6])
    given = {"profile": profile([noisy])}, {"sigma": 5}
    ours, white = (error(run([noisy], **own)[0], CLEAN[:6]) for own in given)
    assert ours < 0.8 * white


def test_blotches_are_measured_and_removed_unless_chroma_is_to_stay():
    blotchy = (to_bytes(c + noise(c.shape, 5, k, blur=4)) for k, c in enumerate(COLOUR))
    planes = [with_noise(CLEAN, 4), *blotchy]
    assert profile(planes).planes[1].blotches == pytest.approx(5, rel=0.3)
    assert error(run(planes)[1:], np.array(COLOUR)) < 5 / 2.2
    np.testing.assert_array_equal(run(planes, chroma_strength=0)[1:], planes[1:])


def test_a_burnt_out_area_gains_no_bands():
    noisy = banded(CLEAN)
    noisy[:, 20:70, :40] = 255
    picture = separated(noisy)[5]
    assert picture.coarse[0].bands
    assert error(measured_planes(picture)[0][25:65, :30], 255) < 0.01


def test_flicker_and_shaking_blinds_are_no_bands():
    flicker = CLEAN * (1 + 0.05 * (-1) ** np.arange(10))[:, None, None]
    blinds = scene(1, 110, 128)[0] + 30 * np.sin(np.arange(110) / 3)[:, None]
    shaking = np.stack([blinds[top : top + 96] for top in (3, 0, 4, 1, 5, 2, 6, 1, 3, 0)])
    for clean in flicker, shaking:
        noisy = with_noise(clean, 5)
        assert error([measured_planes(p)[0] for p in separated(noisy)], noisy) < 0.5


def test_a_pictures_bands_depend_only_on_the_pictures_within_the_radius():
    noisy = banded(scene(2 * COARSE_RADIUS + 5, 64, 64))
    whole, part = separated(noisy)[COARSE_RADIUS + 2], separated(noisy[2:-2])[COARSE_RADIUS]
    assert whole.coarse[0].bands
    np.testing.assert_array_equal(whole.coarse[0].pattern, part.coarse[0].pattern)
