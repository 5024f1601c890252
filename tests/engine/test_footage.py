import numpy as np
import pytest

from tests.footage import error, noise, run, scene, through, to_bytes, with_noise
from videodenoise.footage.repeats import MergeRepeats
from videodenoise.frame import Layout

CLEAN = scene()
NOISY = with_noise(CLEAN)


def test_the_frames_beside_a_cut_are_those_of_the_two_clips_denoised_apart():
    other = with_noise(scene(seed=5), sigma=8, seed=2)
    apart = np.concatenate([run([NOISY])[0], run([other])[0]])
    np.testing.assert_array_equal(run([np.concatenate([NOISY, other])])[0], apart)


@pytest.mark.parametrize("gains", [[1] * 5 + [1.4] + [1] * 4, np.linspace(1, 0.2, 10)])
def test_no_brightness_bleeds_across_a_flash_or_a_fade(gains):
    clean = (CLEAN * np.reshape(gains, (-1, 1, 1))).clip(0, 240)
    (result,) = run([with_noise(clean, 8)])
    assert np.abs((result - clean).mean(axis=(1, 2))).max() < 0.6
    assert max(map(error, result, clean)) < 5


@pytest.mark.parametrize("repeat_counts", [[2] * 10, [2, 3] * 5])
def test_repeated_frames_come_out_as_if_shown_once(repeat_counts):
    (result,) = run([NOISY.repeat(repeat_counts, axis=0)])
    np.testing.assert_array_equal(result, run([NOISY])[0].repeat(repeat_counts, axis=0))


def test_repeats_that_an_encoder_left_inexact_are_no_independent_samples():
    doubled = with_noise(NOISY.repeat(2, axis=0).astype(float), sigma=1, seed=3)
    assert error(run([doubled])[0][::2], CLEAN) < 1.1 * error(run([NOISY])[0], CLEAN)


def test_a_long_freeze_is_denoised_as_a_still():
    (result,) = run([NOISY[:1].repeat(7, axis=0)])
    np.testing.assert_array_equal(result, run([NOISY[:1]])[0].repeat(7, axis=0))


@pytest.mark.parametrize("frames", [2, 3, 5, 6])
def test_no_frame_of_a_still_and_finely_textured_scene_passes_for_a_repeat(frames):
    clean = np.random.default_rng(1).uniform(40, 210, (32, 32))[None].repeat(frames, axis=0)
    (result,) = run([with_noise(clean)], sigma=15)
    assert max(map(error, result, clean)) < 14


def test_black_bars_stay_black_and_cost_the_picture_little():
    clean = scene(8, 96, 96)
    noisy = with_noise(clean)
    (result,) = run([np.pad(noisy, ((0, 0), (28, 28), (0, 0)), constant_values=16)])
    assert error(result[:, 28:-28], clean) < 1.03 * error(run([noisy])[0], clean)
    assert (result[:, :16] == 16).all()


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
def test_a_small_fast_object_is_kept_and_leaves_no_ghost(preset):
    background, ball = scene(7, 32, 96, speed=0) / 2, np.zeros((7, 32, 96), bool)
    for t in range(7):
        ball[t, 14:18, 6 + 13 * t : 10 + 13 * t] = True
    (result,) = run([with_noise(background + 90 * ball, 10)], preset=preset)
    added = result - background
    assert added[ball].mean() > 0.85 * 90
    assert abs(added[np.roll(ball, 1, axis=0) | np.roll(ball, -1, axis=0)].mean()) < 2.5


def test_a_smooth_sky_does_not_band_at_eight_bits():
    sky = np.broadcast_to(np.linspace(100, 103, 192), (8, 64, 192))
    (result,) = run([to_bytes(sky + noise(sky.shape, 1))])
    # Plain rounding would leave steps, which this average shows as an error of 0.29.
    assert error(result.reshape(8, 64, 24, 8).mean(axis=(0, 1, 3)), sky[0, 0, 4::8]) < 0.1


def test_interlaced_frames_equal_their_fields_denoised_as_two_clips():
    fields = with_noise(scene(16, 48, 64, speed=2))
    woven = fields[::2].copy()
    woven[:, 1::2] = fields[1::2, 1::2]
    (result,) = run([woven], Layout(interlaced=True))
    for parity in (0, 1):
        np.testing.assert_array_equal(result[:, parity::2], run([woven[:, parity::2]])[0])


def test_a_repeat_of_coarse_grain_in_which_the_encoder_touched_a_few_blocks_is_merged():
    grainy = with_noise(scene(8, 64, 96, speed=2), 2, blur=2)
    doubled = grainy.repeat(2, axis=0)
    doubled[1::2, :16] += 3
    assert [f.repeat_count for f in through([MergeRepeats()], [doubled])] == [2] * 8
