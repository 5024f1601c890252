import itertools
import threading
import time
import tracemalloc

import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes, with_noise
from videodenoise.engine.stream import denoise_planes, margin, memory_needed, plan
from videodenoise.frame import Layout
from videodenoise.settings import PRESET_NAMES, Settings

CLEAN = scene()
NOISY = with_noise(CLEAN)


def colour(frames, height, width):
    sizes = (height, width), (height // 2, width // 2), (height // 2, width // 2)
    clean = [scene(frames, *size, seed=k) for k, size in enumerate(sizes)]
    return clean, [with_noise(plane, seed=k) for k, plane in enumerate(clean)]


@pytest.mark.parametrize("preset", PRESET_NAMES)
def test_the_thread_count_changes_no_pixel(preset):
    planes = [plane.astype(np.float32) for plane in colour(4, 140, 270)[1]]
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


@pytest.mark.parametrize("preset", ["fast", "balanced", "paper"])
def test_the_memory_forecast_is_close(preset):
    settings, shape = Settings(preset=preset), (400, 900)
    peak_memory(4, (96, 96), settings)
    assert 0.7 < peak_memory(30, shape, settings) / memory_needed([shape], settings) < 1.4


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
