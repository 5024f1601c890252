import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, through, with_noise
from videodenoise.compute.box_cox import BoxCox
from videodenoise.frame import Layout
from videodenoise.noise.stabilise import StabiliseVariance

DISTANCE = np.hypot(*np.mgrid[-40:56, -50:62])
SPOT, NEAR, FAR = DISTANCE < 4, (DISTANCE > 5) & (DISTANCE < 15), DISTANCE > 30
ROOM = 0.01 + 0.5 * (scene(8, 96, 112, speed=0) / 255) ** 2.2
GAINS = np.exp(noise(ROOM.shape, 0.2) - 0.02)
RENDER = (np.where(SPOT, 200, ROOM) * GAINS).astype(np.float32)


def decibels_lost(result, control, truth, part):
    return 20 * np.log10(np.divide(*(error(r[:, part], truth[:, part]) for r in (result, control))))


@pytest.mark.parametrize("power", [0, 0.5])
def test_the_transform_has_its_inverse_and_its_slope(power):
    transform, light = BoxCox(power, 3, 2), np.array([-5, 2.9, 3.1, 10, 5000])
    np.testing.assert_allclose(transform.inverse(transform.forward(light)), light)
    rise = transform.forward(light + 1e-4) - transform.forward(light)
    np.testing.assert_allclose(transform.slope(light), 1e-4 / rise, rtol=1e-3)


def test_a_lamp_in_a_render_costs_the_room_nothing_and_the_light_is_kept():
    result, control = vd.denoise(RENDER), vd.denoise((ROOM * GAINS).astype(np.float32))
    assert decibels_lost(result, control, ROOM, NEAR) < 3
    assert decibels_lost(result, control, ROOM, FAR) < 0.3
    assert result.min() > 0
    for part in SPOT, ~SPOT:
        assert result[:, part].mean() == pytest.approx(RENDER[:, part].mean(), rel=0.003)
    assert error(result[:, SPOT], 200) < 0.5 * error(RENDER[:, SPOT], 200)


def test_a_bead_under_a_microscope_costs_the_tissue_nothing():
    rng, tissue = np.random.default_rng(0), 4 + scene(10, 96, 112, speed=0) / 8
    counts = rng.poisson(tissue)
    lit = np.where(SPOT, rng.poisson(9000, counts.shape), counts)
    result, control = (vd.denoise((200 + 3 * c).astype(np.uint16)) for c in (lit, counts))
    assert decibels_lost(result, control, 200 + 3 * tissue, NEAR) < 3
    assert decibels_lost(result, control, 200 + 3 * tissue, FAR) < 0.3


def test_the_profile_is_in_the_source_s_units():
    found, levels = vd.noise_profile(RENDER, peak=1).planes[0], np.array([15, 60, 255 * 150])
    np.testing.assert_allclose(found.sigma_at(levels), 0.2 * levels, rtol=0.25)
    assert found.sigma == pytest.approx(0.2 * 255 * np.median(ROOM), rel=0.2)


def test_alpha_and_values_that_are_not_finite_come_back_as_they_were():
    grey, alpha = RENDER.copy(), np.full(RENDER.shape, 0.25, np.float32)
    grey[2, 5, 5], grey[3, 7, 7] = np.nan, np.inf
    result, result_alpha = run([grey, alpha], Layout("grey", 1, alpha=True), preset="fast")
    np.testing.assert_array_equal(result_alpha, alpha)
    np.testing.assert_array_equal(result[~np.isfinite(result)], [np.nan, np.inf])


def test_even_noise_is_not_transformed_however_bright_the_highlight():
    clip = np.where(SPOT, 50_000, 0) + with_noise(scene(6, 96, 112), 6).astype(np.float32)
    assert not any(frame.linear for frame in through([StabiliseVariance()], [clip]))


def test_a_steady_shot_stays_one_shot():
    frames = through([StabiliseVariance()], [np.concatenate([RENDER, RENDER[::-1, ::-1]])])
    assert [frame.starts_shot for frame in frames] == [True] + [False] * 15
    assert {frame.linear[1].power for frame in frames} == {0}
