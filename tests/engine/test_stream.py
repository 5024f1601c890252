import itertools
import threading
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes, with_noise
from videodenoise.engine.presets import PRESETS
from videodenoise.engine.stream import denoise_planes, margin, plan
from videodenoise.footage.repeats import MAX_REPEAT_COUNT
from videodenoise.frame import Layout
from videodenoise.refine import lattice
from videodenoise.refine.learned import runtime
from videodenoise.settings import PRESET_NAMES, Settings
from videodenoise.stage import Stage, margin_of

CLEAN = scene()
NOISY = with_noise(CLEAN)


def colour(frames, height, width):
    sizes = (height, width), (height // 2, width // 2), (height // 2, width // 2)
    clean = [scene(frames, *size, seed=k) for k, size in enumerate(sizes)]
    return clean, [with_noise(plane, seed=k) for k, plane in enumerate(clean)]


@pytest.mark.parametrize("preset", PRESET_NAMES)
def test_the_thread_count_changes_no_pixel(preset, monkeypatch):
    planes = [plane.astype(np.float32) for plane in colour(4, 140, 720)[1]]
    # Several tiles each way in luma, two across in chroma, and several bands of each kind.
    assert np.all(np.array([140, 360]) > lattice.TILE)
    monkeypatch.setattr(runtime, "MIN_BAND_ROWS", 24)
    one, many = (run(planes, preset=preset, threads=threads) for threads in (1, 5))
    assert all(map(np.array_equal, one, many))


@pytest.mark.parametrize("preset", PRESET_NAMES)
def test_a_part_of_a_clip_with_its_margins_comes_out_as_in_the_whole(preset):
    radius = margin(Settings(preset=preset))
    repeat_counts = np.random.default_rng(0).integers(1, 5, radius + 20)
    clip = with_noise(scene(radius + 20, 32, 32)).repeat(repeat_counts, axis=0)[: 2 * radius + 20]
    (whole,) = run([clip], preset=preset)
    (part,) = run([clip[7 : 2 * radius + 12]], lead=radius, preset=preset)
    np.testing.assert_array_equal(part[:5], whole[radius + 7 : radius + 12])


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_part_comes_out_as_in_the_whole_on_frames_of_several_tiles_and_bands(preset, monkeypatch):
    monkeypatch.setattr(runtime, "MIN_BAND_ROWS", 24)
    radius = margin_of(plan(Settings(preset=preset)).stages[1:]) + 1  # there are no repeats
    clip = with_noise(scene(2 * radius + 6, 140, 350))
    (whole,), (part,) = run([clip], preset=preset), run([clip[2:-2]], lead=radius, preset=preset)
    np.testing.assert_array_equal(part[:2], whole[radius + 2 : radius + 4])


def test_the_default_grows_its_window_three_times_and_some_pixels_stop_sooner():
    assert plan(Settings()).in_effect["iterations"] == 3
    results = list(denoise_planes(zip(NOISY), Layout(), Settings(), map_steps=True))
    assert {2, 3} <= set(np.unique([result.steps_taken for result in results]))


def test_osas_own_estimate_lies_between_input_and_result_and_depends_on_the_order():
    errors = []
    for order in range(3):
        results = list(denoise_planes(zip(NOISY), Layout(), Settings(order=order), keep_osa=True))
        errors.append(error([result.osa_planes[0] for result in results], CLEAN))
        assert error([result.planes[0] for result in results], CLEAN) < errors[-1] < 15 / 1.5
    assert np.diff(sorted(errors)).min() > 0.005


@pytest.mark.parametrize(("blur", "share"), [(0, 1.01), (0.8, 0.89)])
def test_osa_alone_is_as_good_as_the_paper_in_any_preset_and_better_on_grain(blur, share):
    clean = scene(8, 96, 96)
    noisy = with_noise(clean, 15, blur=blur)
    fast, best = (run([noisy], preset=name, refine=False)[0] for name in ("fast", "best"))
    np.testing.assert_array_equal(fast, best)
    assert error(fast, clean) < share * error(run([noisy], preset="paper")[0], clean)


@pytest.mark.parametrize("strength", [0, 0.3])
def test_chroma_is_denoised_as_well_however_little_luma_is(strength):
    _, planes = colour(5, 48, 64)
    full, (luma, *chroma) = run(planes), run(planes, strength=strength, chroma_strength=1)
    np.testing.assert_array_equal(chroma, full[1:])
    assert error(luma, planes[0]) == pytest.approx(strength * error(full[0], planes[0]), rel=0.02)


def test_a_new_stage_is_one_class_and_one_entry_in_a_preset(monkeypatch):
    class Darken(Stage):
        name, radius = "darken", 2

        def run(self, frames, workers):
            return (replace(f, estimate=tuple(p / 2 for p in f.estimate)) for f in frames)

    settings, fast = Settings(preset="fast"), PRESETS["fast"]
    before, plain = margin(settings), run([NOISY], preset="fast")[0]
    monkeypatch.setitem(PRESETS, "fast", replace(fast, classical=(*fast.classical, Darken())))
    assert margin(settings) == before + 2 * MAX_REPEAT_COUNT
    assert error(run([NOISY], preset="fast")[0], plain / 2) < 0.6


def test_each_preset_is_cleaner_than_the_faster_one():
    fast, balanced, best = (error(run([NOISY], preset=name)[0], CLEAN) for name in PRESET_NAMES[1:])
    assert 15 / 3 > fast > balanced > best


def test_refinement_improves_on_osa_alone():
    assert error(run([NOISY])[0], CLEAN) < 0.9 * error(run([NOISY], refine=False)[0], CLEAN)


def test_the_profile_removes_coarse_noise_that_a_white_model_leaves():
    clean = scene(8, 96, 96)
    noisy = with_noise(clean, 10, blur=0.9)
    assert error(run([noisy])[0], clean) < 0.8 * error(run([noisy], sigma=10)[0], clean)


def test_coarse_blotches_leave_the_chroma():
    luma, flat = with_noise(scene(8, 96, 96), 5), np.full((8, 48, 48), 128.0)
    _, u, v = run([luma, *(to_bytes(flat + noise(flat.shape, 5, k, blur=1.5)) for k in (2, 3))])
    assert max(error(u, flat), error(v, flat)) < 5 / 2.5


def test_strength_scales_the_noise_and_chroma_has_its_own():
    _, planes = colour(4, 32, 32)
    doubled = run(planes, sigma=20)
    assert all(map(np.array_equal, run(planes, sigma=10, strength=2), doubled))
    luma, u, _ = run(planes, sigma=10, strength=2, chroma_strength=0)
    np.testing.assert_array_equal(luma, doubled[0])
    np.testing.assert_array_equal(u, planes[1])


def test_keep_grain_puts_back_its_share_of_what_was_removed():
    noisy = NOISY.astype(np.float32)
    (plain,), (grainy,) = run([noisy]), run([noisy], keep_grain=0.25)
    np.testing.assert_allclose(grainy - plain, (noisy - plain) / 4, atol=1e-3)


def test_the_settings_in_effect_name_the_controls_that_were_moved():
    assert "strength" not in plan(Settings()).in_effect
    moved = plan(Settings(order=2, strength=1.5, keep_grain=0.2)).in_effect
    assert (moved["order"], moved["strength"], moved["keep-grain"]) == (2, 1.5, 0.2)


def endless(shape):
    return ((with_noise(np.full(shape, 128.0), seed=t),) for t in itertools.count())


def peak_memory(frames, shape, settings):
    tracemalloc.start()
    try:
        for _ in denoise_planes(itertools.islice(endless(shape), frames), Layout(), settings):
            pass
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_the_clips_length():
    settings = Settings(preset="fast", threads=1)
    peak_memory(4, (96, 96), settings)  # compiling allocates too
    assert peak_memory(200, (96, 96), settings) < 1.1 * peak_memory(40, (96, 96), settings)


def test_leaving_a_stream_early_raises_nothing_and_stops_its_threads():
    before = set(threading.enumerate())
    for _ in range(10):
        frames = vd.denoise_frames((planes[0] for planes in endless((32, 32))), threads=2)
        next(frames)
        frames.close()
    deadline = time.monotonic() + 30
    while set(threading.enumerate()) - before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not set(threading.enumerate()) - before
