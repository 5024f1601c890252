import numpy as np
import pytest

from tests.footage import error, noise, scene, to_bytes, with_noise
from tests.restore.faults import gains, repaired, results
from videodenoise import denoise
from videodenoise.frame import Layout

FRAMES = 24
CLEAN = 0.8 * scene(FRAMES, 64, 96)
TIMES = np.arange(FRAMES)[:, None, None]
X = np.linspace(-1, 1, 96)


def steadied(clip):
    """The clip with the correction that its noisy copy gets."""
    noisy = np.float32(clip + noise(clip.shape, 3))
    return clip + repaired([noisy], deflicker=True)[0] - noisy


FLICKERS = {
    "gain": CLEAN * gains(FRAMES),
    "black level": CLEAN + 100 * (gains(FRAMES) - 1),
    "uneven": CLEAN * (1 + (gains(FRAMES) - 1) * X + (gains(FRAMES, seed=1) - 1) * X**2),
    "slow beat": CLEAN * (1 + 0.08 * np.cos(2 * np.pi * (TIMES + 0.5) / 8)),
    "one dark frame": CLEAN * np.where(TIMES == 9, 0.75, 1),
    "dark first frame": CLEAN * np.where(TIMES == 0, 0.75, 1),
}


@pytest.mark.parametrize("kind", FLICKERS)
def test_flicker_is_steadied(kind):
    assert error(steadied(FLICKERS[kind]), CLEAN) < 0.25 * error(FLICKERS[kind], CLEAN)


CHANGES = {
    "none": CLEAN,
    "fade to black": CLEAN * ((18 - TIMES) / 12).clip(0, 1),
    "eased fade in": CLEAN * (1 - np.cos(np.pi * (TIMES / 18).clip(0, 1))) / 2,
    "lamp switched on": CLEAN * np.where(TIMES < 11, 0.8, 1.2),
    "cut": np.where(TIMES < 11, CLEAN, 0.6 * scene(FRAMES, 64, 96, seed=4)),
    "bright thing enters": np.where(np.arange(96) < 9 * (TIMES - 12).clip(0, 6), 240, CLEAN),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_the_lights_own_changes_stay(kind):
    assert np.abs(steadied(CHANGES[kind]) - CHANGES[kind]).mean(axis=(1, 2)).max() < 0.5


def test_a_fade_and_a_cut_survive_the_removal_of_flicker():
    for clip in CLEAN * (1.2 - TIMES / 30), CHANGES["cut"]:
        assert error(steadied(clip * gains(FRAMES)), clip) < 0.45 * error(
            clip * gains(FRAMES), clip
        )


def test_colour_that_jumps_is_steadied_at_any_depth():
    truth = [257 * CLEAN * share for share in (1, 0.8, 0.6)]
    jumping = [np.uint16(plane * gains(FRAMES, seed=k)) for k, plane in enumerate(truth)]
    made = repaired(jumping, Layout("rgb", 65535), deflicker=True)
    for result, before, own in zip(made, jumping, truth, strict=True):
        assert error(result, own) < 0.25 * error(before, own)


def test_black_bars_and_clipped_highlights_do_not_start_to_flicker():
    clip = CLEAN * gains(FRAMES)
    clip[:, :8] = clip[:, -8:] = 16
    clip[:, 20:36, :30] = 255
    (result,) = repaired([to_bytes(clip)], deflicker=True)
    assert (result[:, :8] == 16).all()
    assert (result[:, 20:36, :30] == 255).all()
    assert error(result[:, 40:56], CLEAN[:, 40:56]) < 1.5


def test_repeats_get_one_gain_and_it_is_reported():
    clip = with_noise(CLEAN * gains(FRAMES), 3).repeat(2, axis=0)
    found = np.array([result.repairs.gain for result in results([clip], deflicker=True)])
    assert np.array_equal(found[::2], found[1::2])
    np.testing.assert_allclose(found[::2], 1 / gains(FRAMES).ravel(), atol=0.015)


def test_flicker_in_patches_is_steadied():
    patches = 1 + noise(CLEAN.shape, 0.03, seed=2, blur=9)
    clip = CLEAN * gains(FRAMES, 0.03) * patches
    before, after = (np.diff(c - CLEAN, axis=0).std() for c in (CLEAN * patches, steadied(clip)))
    assert after < 0.4 * before


@pytest.mark.parametrize("seed", range(4))
def test_no_step_of_an_uneven_flicker_grows(seed):
    levels = np.random.default_rng(seed).standard_t(2, FRAMES).clip(-6, 6).cumsum()
    clip = scene(FRAMES, 64, 96, speed=0) * 0.7 * (1 + 0.015 * levels[:, None, None])
    before, after = (np.abs(np.diff(c.mean(axis=(1, 2)))) for c in (clip, steadied(clip)))
    assert (after < np.maximum(before, error(before, 0))).all()


@pytest.mark.parametrize("shape", [(4, 24, 28), (12, 24, 28), (30, 16, 16), (8, 40, 40)])
@pytest.mark.parametrize("sigma", [8, 30])
def test_plain_noise_in_a_small_frame_is_no_flicker(shape, sigma):
    clip = with_noise(np.full(shape, 120.0), sigma)
    assert np.abs(repaired([clip], deflicker=True)[0].astype(int) - clip).max() <= 1


def test_light_outside_the_mask_is_not_measured():
    clip, mask = with_noise(CLEAN * np.where(X > -0.3, gains(FRAMES), 1), 2), np.zeros((64, 96))
    mask[:, :28] = 1
    assert np.array_equal(denoise(clip, sigma=0, deflicker=True, mask=mask), clip)
