import doctest

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import videodenoise as vd
from tests.footage import error, scene, with_noise
from videodenoise.commands import arrays
from videodenoise.settings import PRESET_NAMES

CLEAN = scene(6)
NOISY = with_noise(CLEAN)


@settings(max_examples=60)
@example(shape=(1, 16, 1), channels=(3,), dtype="uint8", preset="fast", levels=1)
@given(
    shape=st.tuples(st.integers(1, 5), st.integers(1, 34), st.integers(1, 34)),
    channels=st.sampled_from([(), (3,), (4,)]),
    dtype=st.sampled_from(["uint8", "uint16", "float16", "float32", "float64"]),
    preset=st.sampled_from(PRESET_NAMES),
    levels=st.sampled_from([1, 2, 200]),
)
@pytest.mark.filterwarnings("error")
def test_any_clip_comes_back_in_its_shape_and_type_and_is_not_touched(
    shape, channels, dtype, preset, levels
):
    clip = (np.random.default_rng(0).integers(0, levels, shape + channels) + 20).astype(dtype)
    original = clip.copy()
    result = vd.denoise(clip, preset=preset)
    assert (result.shape, result.dtype) == (clip.shape, clip.dtype)
    assert np.abs(result.astype(float) - clip).max() <= 1.5 * (levels - 1) + 0.01
    np.testing.assert_array_equal(clip, original)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("uint16", 257), ("float32", 1 / 255), ("float64", 1), ("uint16", 1)]
)
def test_every_type_and_range_is_denoised_as_well_as_eight_bits(dtype, scale):
    result = vd.denoise((NOISY.astype(float) * scale).astype(dtype)) / scale
    assert error(result, CLEAN) == pytest.approx(error(vd.denoise(NOISY), CLEAN), rel=0.03)


def test_sigma_is_on_the_scale_of_255_at_any_depth():
    ten_bits = vd.denoise(NOISY.astype(np.uint16) * 4, sigma=15, peak=1020) / 4
    assert error(ten_bits, vd.denoise(NOISY, sigma=15)) < 1


def test_a_sigma_of_zero_changes_nothing():
    np.testing.assert_array_equal(vd.denoise(NOISY, sigma=0), NOISY)


def test_frames_from_a_reused_buffer_equal_the_whole_array():
    def camera(buffer):
        for frame in NOISY:
            buffer[...] = frame
            yield buffer

    frames = list(vd.denoise_frames(camera(np.empty_like(NOISY[0]))))
    np.testing.assert_array_equal(frames, vd.denoise(NOISY))


def test_alpha_is_kept():
    clip = np.stack([with_noise(CLEAN, seed=seed) for seed in range(4)], axis=-1)
    result = vd.denoise(clip)
    np.testing.assert_array_equal(result[..., 3], clip[..., 3])
    assert error(result[..., 0], CLEAN) < 5


def test_pixels_that_are_not_numbers_stay_where_they_are():
    clip = NOISY.astype(np.float32)
    clip[2, 10, 10], clip[3, 20, 20] = np.nan, np.inf
    np.testing.assert_array_equal(np.isfinite(vd.denoise(clip, peak=255)), np.isfinite(clip))


@pytest.mark.parametrize(
    ("clip", "options", "cause"),
    [
        (np.zeros(5), {}, "no clip"),
        (np.zeros((0, 4, 4)), {}, "no clip"),
        (np.zeros((2, 4, 4, 2)), {}, "no picture"),
        (np.zeros((2, 4, 4), complex), {}, "no scale"),
        (NOISY, {"peak": -1}, "peak"),
        (NOISY, {"patch": 4}, "even"),
        (NOISY, {"patch": "3x5"}, "not a square"),
        (NOISY, {"order": 3}, "order"),
        (NOISY, {"sigma": float("nan")}, "sigma"),
        (NOISY, {"preset": "slow"}, "unknown preset"),
        (NOISY, {"profile": "noise.json"}, "load_profile"),
        (NOISY, {"params": {"h": 1}}, "no parameter 'h'"),
    ],
)
def test_bad_input_names_its_cause(clip, options, cause):
    with pytest.raises(vd.UsageError, match=cause):
        vd.denoise(clip, **options)


def test_a_frame_of_another_shape_is_named():
    with pytest.raises(vd.UsageError, match="frame 1 is"):
        list(vd.denoise_frames([NOISY[0], NOISY[1, :5]]))


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_last_axis_of_channels_makes_it_one_picture(channels):
    picture = np.stack([with_noise(CLEAN[:1], seed=seed)[0] for seed in range(channels)], axis=-1)
    expected = vd.denoise(picture[None], preset="fast")
    np.testing.assert_array_equal(vd.denoise(picture, preset="fast"), expected[0])
    np.testing.assert_array_equal(list(vd.denoise_frames(picture, preset="fast")), expected)
    assert vd.estimate_noise(picture) == vd.estimate_noise(picture[None])
    assert vd.ssim(picture, expected[0]) == vd.ssim(picture[None], expected)


@pytest.mark.parametrize(
    ("function", "keyword", "advice"),
    [
        (vd.denoise, "strenght", "did you mean 'strength'"),
        (vd.denoise, "peek", "did you mean 'peak'"),
        (vd.denoise, "h", "use preset, strength"),
        (vd.denoise_frames, "no_refine", "did you mean 'refine'"),
        (vd.denoise_file, "overwite", "did you mean 'overwrite'"),
    ],
)
def test_an_unknown_keyword_is_named_with_the_nearest_real_one(function, keyword, advice):
    with pytest.raises(vd.UsageError, match=advice) as raised:
        function(NOISY, **{keyword: 1})
    assert f"{function.__name__}() has no keyword {keyword!r}" in str(raised.value)
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize("function", [vd.denoise, vd.denoise_frames, vd.estimate_noise])
def test_a_files_name_is_sent_to_the_function_that_takes_one(function):
    with pytest.raises(vd.UsageError, match="denoise_file"):
        function("clip.mp4")


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_without_refinement_osa_runs_its_full_schedule_unless_told_otherwise(preset):
    alone, six, two = (
        vd.denoise(NOISY, preset=preset, refine=False, iterations=count) for count in (None, 6, 2)
    )
    np.testing.assert_array_equal(alone, six)
    assert error(alone, CLEAN) < error(two, CLEAN)


def test_the_docstrings_example_runs():
    assert doctest.testmod(arrays) == (0, 3)


def test_a_greater_depth_keeps_what_rounding_to_the_clips_own_would_lose():
    options = {"preset": "paper", "iterations": 2, "sigma": 15}
    exact = vd.denoise(NOISY.astype(np.float32), peak=255, **options)
    deep = vd.denoise(NOISY, depth=10, **options)
    assert deep.dtype == np.uint16
    assert np.abs(deep - exact.clip(0, 255) * (1023 / 255)).max() < 0.51
    assert np.array_equal(list(vd.denoise_frames(NOISY, depth=10, **options)), deep)
    assert np.array_equal(vd.denoise(NOISY, depth=8, **options), vd.denoise(NOISY, **options))


def test_a_lesser_depth_is_dithered_and_an_unknown_one_refused():
    deep = np.full((16, 16), round(100.25 * 257), np.uint16)
    shallow = vd.denoise(deep, depth=8, sigma=0)
    assert (shallow.dtype, shallow.mean()) == (np.uint8, 100.25)
    for function in (vd.denoise, vd.denoise_frames):
        with pytest.raises(vd.UsageError, match="use 8, 10, 12 or 16"):
            function(NOISY, depth=9)
