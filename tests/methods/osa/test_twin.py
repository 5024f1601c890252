from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import videodenoise as vd
from tests.footage import noise, run, scene
from videodenoise.engine.presets import PRESETS
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout
from videodenoise.methods.osa.settings import Radius, grown
from videodenoise.methods.osa.twin import apply_stopping_rule, denoise_volume
from videodenoise.profile import PlaneNoise
from videodenoise.settings import Patch, Settings

PAPER = PRESETS["paper"].osa


def clip(frames, height, width, seed=0):
    clean = scene(frames, height, width, seed)
    return (clean + noise(clean.shape, 15, seed + 1)).astype(np.float32)


@pytest.fixture
def assert_same(monkeypatch):
    """Equal but for rounding, at every pixel.

    Where an estimate falls on the very end of its interval, rounding decides whether the pixel
    stops. Only such a pixel, and the neighbours whose weights it then shifts, may differ more.
    """
    close_calls = {}

    def watched(volume, z, v):
        is_close = np.minimum(abs(z - volume.low), abs(z - volume.high)) < 0.02
        close_calls[z.shape] = close_calls.get(z.shape, False) | is_close
        apply_stopping_rule(volume, z, v)

    def check(result, twin):
        difference = np.abs(result - twin)
        tipped = close_calls[twin.shape] & (difference > 0.01)
        assert tipped.mean() < 0.001
        assert difference[~tipped].max() < 1
        assert difference[~ndimage.maximum_filter(tipped, 13)].max() < 0.01
        assert difference.mean() < 0.002

    monkeypatch.setattr(f"{denoise_volume.__module__}.apply_stopping_rule", watched)
    return check


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_stream_of_kernels_equals_the_twin_on_the_whole_volume(assert_same, order):
    noisy = clip(5, 35, 71)  # several tiles each way, even with 16 lanes
    windows = PRESETS["paper"].order2_windows if order == 2 else PAPER.windows
    settings = replace(PAPER, order=order, windows=windows[:4])
    (twin,) = denoise_volume([noisy], [PlaneNoise(15)], settings)
    assert_same(run([noisy], preset="paper", sigma=15, order=order, iterations=4)[0], twin)


def test_the_default_schedule_equals_the_twin_on_a_clip_shorter_than_its_window(assert_same):
    noisy = clip(3, 12, 14)
    (twin,) = denoise_volume([noisy], [PlaneNoise(15)], PAPER)
    assert_same(run([noisy], preset="paper", sigma=15)[0], twin)


@pytest.mark.parametrize("patch", ["11", "3x3x3"])
def test_other_patches_equal_the_twin(assert_same, patch):
    noisy = clip(4, 18, 70)
    settings = replace(PAPER, patch=Patch.parse(patch), windows=PAPER.windows[:3])
    (twin,) = denoise_volume([noisy], [PlaneNoise(15)], settings)
    assert_same(run([noisy], preset="paper", sigma=15, patch=patch, iterations=3)[0], twin)


@pytest.mark.parametrize("size", [(24, 70), (3, 2), (1, 9)])
def test_a_single_picture_gets_the_papers_two_dimensional_windows(assert_same, size):
    noisy = clip(1, *size)
    assert [radius.side for radius in PAPER.still_windows] == [3, 5, 9, 17]
    (twin,) = denoise_volume([noisy], [PlaneNoise(15)], PAPER)
    assert_same(run([noisy], preset="paper", sigma=15)[0], twin)


@pytest.mark.parametrize("preset", ["best", "balanced"])
def test_guided_chroma_under_a_full_profile_equals_the_twin(assert_same, preset):
    planes = [clip(4, 36, 138), clip(4, 18, 69, seed=2), clip(4, 18, 69, seed=4)]
    falling = np.exp(-0.2 * np.add.outer(range(8), range(8))).ravel()
    own = PlaneNoise(15, ((60, 10), (190, 20)), tuple(falling / falling.mean()), 0.3)
    twins = denoise_volume(planes, [own] * 3, PRESETS[preset].osa)
    settings = Settings(preset=preset, profile=vd.NoiseProfile((own,)))
    frames = denoise_planes(zip(*planes, strict=True), Layout("yuv"), settings, keep_osa=True)
    results = zip(*(frame.osa_planes for frame in frames), strict=True)
    for result, twin in zip(results, twins, strict=True):
        assert_same(result, twin)


def test_more_iterations_grow_the_window_in_space_and_time_by_turns():
    assert grown((Radius(1, 1),), 4, in_time=True) == (
        Radius(1, 1),
        Radius(2, 1),
        Radius(2, 2),
        Radius(3, 2),
    )
