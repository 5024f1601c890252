from dataclasses import replace

import numpy as np
import pytest
from videodenoise.refine.working_frame import lay_out

from tests.footage import noise, scene
from videodenoise.compute.grid import Grid
from videodenoise.compute.planes import shrink
from videodenoise.compute.threads import Workers
from videodenoise.frame import Frame
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.refine.match import BORDER
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import AFTER_ONE_ITERATION
from videodenoise.refine.stage import refine
from videodenoise.refine.twin import refine_volume

FALLING = np.exp(-0.3 * np.arange(8)[:, None] - 0.1 * np.arange(8)).ravel()
NOISE = PlaneNoise(12, ((60, 8), (190, 16)), tuple(FALLING / FALLING.mean()), 0.2)
WIENER = RefineSettings("wiener", 2, 1, 7, group=6, noise_factors=(1.2, 2), threshold=4)
FITTED = replace(WIENER, shrinkage=AFTER_ONE_ITERATION)
BAYES = RefineSettings("bayes", 1, 1, 8, group=20)


def pair(frames, height, width, seed=0):
    """A noisy plane and a rough estimate of it, moving too fast for a search to stand still."""
    clean = scene(frames, height, width, seed, speed=4)
    clean[frames // 2, 4:9, 4:9] += 150  # something that no other frame shows
    return tuple(
        (clean + noise(clean.shape, sigma, seed + sigma)).astype(np.float32) for sigma in (12, 3)
    )


def refined(noisy, pilot, settings):
    profile = NoiseProfile((NOISE,) * len(noisy))
    frames = lay_out((Frame(planes, profile) for planes in zip(*noisy, strict=True)), BORDER)
    piloted = (
        replace(frame, estimate=tuple(map(Grid.adopt, frame.grids, own)))
        for frame, own in zip(frames, zip(*pilot, strict=True), strict=True)
    )
    with Workers(2) as workers:
        results = [frame.estimate for frame in refine(piloted, workers, settings)]
    return [np.stack(plane) for plane in zip(*results, strict=True)]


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
def test_the_stream_of_kernels_equals_the_twin_on_the_whole_volume(settings, shape):
    noisy, pilot = pair(*shape)
    twin = refine_volume(noisy, pilot, pilot[None], noisy, NOISE, settings)
    assert_same(refined([noisy], [pilot], settings)[0], twin)


@pytest.mark.parametrize("settings", [WIENER, BAYES])
def test_chroma_follows_lumas_tracks_or_is_matched_on_both_chroma_planes_and_luma(settings):
    noisy, pilot = zip(pair(4, 28, 36), pair(4, 14, 18, 1), pair(4, 14, 18, 2), strict=True)
    guides = np.stack([*pilot[1:], [shrink(frame, (14, 18)) for frame in pilot[0]]])
    results = refined(noisy, pilot, settings)
    for k in (1, 2):
        twin = refine_volume(
            noisy[k], pilot[k], guides, noisy[0], NOISE, settings, (pilot[0], NOISE)
        )
        assert_same(results[k], twin)
