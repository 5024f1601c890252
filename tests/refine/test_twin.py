from dataclasses import replace

import numpy as np
import pytest

from tests.refine.clips import NOISE, in_changing_light, pair, with_estimates
from videodenoise.compute.planes import shrink
from videodenoise.compute.threads import Workers
from videodenoise.motion.light import relighting
from videodenoise.motion.warp import chained_shifts
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import AFTER_ONE_ITERATION
from videodenoise.refine.stage import BlockFilter
from videodenoise.refine.twin import refine_volume
from videodenoise.stage import shot_windows

WIENER = RefineSettings("wiener", 2, 1, 7, group=6, noise_factors=(1.2, 2), threshold=4)
FITTED = replace(WIENER, shrinkage=AFTER_ONE_ITERATION)
BAYES = RefineSettings("bayes", 1, 1, 8, group=20)


def refined(frames, settings):
    with Workers(2) as workers:
        results = [frame.estimate for frame in BlockFilter(settings).run(iter(frames), workers)]
    return [np.stack(plane) for plane in zip(*results, strict=True)]


def motion(frames, settings, k):
    """What the twin asks of each frame, for plane `k`."""
    scale, found = np.divide(frames[0].noisy[k].shape, frames[0].noisy[0].shape), []
    for window in shot_windows(iter(frames), settings.frames):
        shifts, pitch = chained_shifts(window)
        found.append((shifts * scale, pitch * scale, relighting(window, k)))
    return found.__getitem__


def assert_same(result, twin):
    difference = np.abs(result - twin)
    assert difference.max() < 0.005
    assert difference.mean() < 0.0002


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        (WIENER, (6, 20, 140)),
        (FITTED, (6, 20, 30)),
        (WIENER, (2, 131, 9)),  # two tiles
        (WIENER, (2, 9, 340)),
        (WIENER, (2, 13, 17)),
        (WIENER, (1, 16, 16)),
        (BAYES, (4, 17, 24)),
        (BAYES, (2, 9, 340)),
        (BAYES, (2, 135, 9)),
        (BAYES, (1, 16, 16)),
    ],
)
@pytest.mark.parametrize("lit", [list, in_changing_light])
def test_the_stream_of_kernels_equals_the_twin_on_the_whole_volume(settings, shape, lit):
    noisy, pilot = pair(*shape)
    frames = lit(with_estimates([noisy], [pilot]))
    twin = refine_volume(
        noisy, pilot, pilot[None], noisy, NOISE, settings, motion(frames, settings, 0)
    )
    assert_same(refined(frames, settings)[0], twin)


@pytest.mark.parametrize("settings", [WIENER, BAYES])
def test_chroma_follows_lumas_motion_and_is_matched_on_both_chroma_planes_and_luma(settings):
    noisy, pilot = zip(pair(4, 28, 36), pair(4, 14, 18, 1), pair(4, 14, 18, 2), strict=True)
    guides = np.stack([*pilot[1:], [shrink(frame, (14, 18)) for frame in pilot[0]]])
    frames = with_estimates(noisy, pilot)
    results = refined(frames, settings)
    for k in (1, 2):
        twin = refine_volume(
            noisy[k], pilot[k], guides, noisy[0], NOISE, settings, motion(frames, settings, k)
        )
        assert_same(results[k], twin)
