import numpy as np
import pytest

from tests.footage import noise, scene, to_bytes, with_noise
from tests.restore.faults import dusty, repaired, speck_cover
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Layout
from videodenoise.motion.stage import FindMotion
from videodenoise.restore.dust import detector, flow, lookalikes, matching, twin
from videodenoise.restore.dust.evidence import gather

CLEAN = scene(6, 96, 128, speed=3)
NOISE = noise(CLEAN.shape, 4)


def share_left(result, dirty, truth):
    """Of the dirt's squared error, in the worst frame that has any."""
    left, before = (np.square(clip - truth).mean(axis=(1, 2)) for clip in (result, dirty))
    return np.max(left[before > 2] / before[before > 2])


@pytest.mark.parametrize(("count", "radii"), [(12, (1, 2)), (6, (2, 6)), (2, (8, 14))])
def test_specks_of_any_size_go_from_every_frame_of_a_shot(count, radii):
    cover = speck_cover(CLEAN.shape, count, radii, seed=3)
    dirty = to_bytes(dusty(CLEAN, cover) + NOISE)
    (result,) = repaired([dirty], dust=True)
    assert share_left(result, dirty, CLEAN + NOISE) < 0.1
    assert np.mean(result != dirty) < 3.5 * np.mean(cover > 0)


@pytest.mark.parametrize(
    ("kind", "peak", "white"),
    [
        (np.uint16, 1023, 1023),
        (np.uint16, 65535, 65535),
        (np.uint16, 65535, 2000),
        (np.float32, 1, 1),
    ],
)
def test_dust_goes_at_any_depth_and_from_a_dim_picture(kind, peak, white):
    dirty = (dusty(CLEAN, speck_cover(CLEAN.shape)) + NOISE).clip(0, 255)
    (result,) = repaired([(dirty * white / 255).astype(kind)], Layout(peak=peak), dust=True)
    assert result.dtype == kind
    assert share_left(result * (255 / white), dirty, CLEAN + NOISE) < 0.1


def test_hairs_and_dropouts_go():
    cover = np.zeros(CLEAN.shape)
    cover[3, 40:42, 20:110] = 1
    x = np.arange(30, 90)
    cover[2, (50 + 15 * np.sin(x / 15)).astype(int), x] = 1
    dirty = to_bytes(dusty(CLEAN, cover) + NOISE)
    (result,) = repaired([dirty], dust=True)
    assert share_left(result[2:4], dirty[2:4], (CLEAN + NOISE)[2:4]) < 0.1


@pytest.mark.parametrize("kind", ["as wide as the frame", "on bright ground", "recurring"])
def test_long_dropouts_go(kind):
    clean = 0.2 * CLEAN + 180 if kind == "on bright ground" else CLEAN
    dirty = clean.copy()
    dirty[2, 40:42] = 235
    if kind == "recurring":
        dirty[3, 41:43, 20:] = 235
    dirty = to_bytes(dirty + NOISE)
    (result,) = repaired([dirty], dust=True)
    assert share_left(result, dirty, clean + NOISE) < 0.1


@pytest.mark.parametrize(("colour", "step"), [("yuv", 2), ("rgb", 1)])
def test_colour_is_filled_too(colour, step):
    cover = speck_cover(CLEAN.shape, radii=(3, 6))
    truth = [CLEAN, *(c[:, ::step, ::step] for c in (0.5 * CLEAN + 30, 0.8 * CLEAN + 40))]
    covers = cover, *[cover[:, ::step, ::step]] * 2
    dirty = [with_noise(dusty(*pair), 1) for pair in zip(truth, covers, strict=True)]
    for parts in zip(repaired(dirty, Layout(colour), dust=True), dirty, truth, strict=True):
        assert share_left(*parts) < 0.1


def test_dust_goes_from_each_field_and_from_repeated_frames():
    fields = scene(12, 96, 128, speed=2)
    truth = fields[::2].copy()
    truth[:, 1::2] = fields[1::2, 1::2]
    truth += NOISE
    dirty = to_bytes(dusty(truth, speck_cover(truth.shape, radii=(3, 6))))
    counts = [2, 3, 2, 3, 2, 3]
    (result,) = repaired([dirty.repeat(counts, 0)], Layout(interlaced=True), dust=True)
    assert share_left(result, dirty.repeat(counts, 0), truth.repeat(counts, 0)) < 0.1
    assert np.array_equal(result[2], result[4])


def test_nothing_is_taken_from_across_a_cut():
    truth = np.concatenate([CLEAN, scene(6, 96, 128, seed=5)]) + noise((12, 96, 128), 4)
    dirty = to_bytes(dusty(truth, speck_cover(truth.shape)))
    assert share_left(repaired([dirty], dust=True)[0], dirty, truth) < 0.1


@pytest.mark.parametrize("path", [[20, 31, 42, 53, 64, 75], [20, 32, 44, 56, 44, 32]])
def test_a_fast_ball_stays_even_if_it_bounces(path):
    y, x = np.indices(CLEAN.shape[1:])
    balls = np.stack([np.hypot(y - top, x - 60) < 5 for top in path])
    clip = with_noise(np.where(balls, 240, 0.3 * scene(6, 96, 128, speed=0) + 50), 4)
    assert np.array_equal(repaired([clip], dust=True)[0], clip)


def test_a_clip_without_dust_is_not_touched():
    clip = with_noise(CLEAN, 10)
    assert np.array_equal(repaired([clip], dust=True)[0], clip)


def test_the_detector_equals_its_twin():
    clip = np.float32(dusty(CLEAN, speck_cover(CLEAN.shape)) + NOISE)[:3, :40, :104]
    with Workers(1) as workers:
        frames = list(FindMotion().run((Frame((plane,)) for plane in clip), workers))
    for centre in 0, 1:
        evidence = gather(Window(frames, centre))
        np.testing.assert_allclose(detector.logits(evidence), twin.logits(evidence), atol=0.01)


def test_following_the_flow_equals_its_twin_beyond_the_edges_too():
    plane, shifts = np.float32(noise((24, 48), 40)), np.float32(noise((3, 4, 2), 6, seed=1))
    found = np.empty((12, 24, 2), np.float32), np.empty_like(plane)
    flow.follow_flow(plane, shifts, 8, (2, 10), *found)
    for fast, plain in zip(found, twin.follow_flow(plane, shifts, 8, (2, 10)), strict=True):
        np.testing.assert_allclose(fast, plain, atol=2e-3)


def test_the_searches_equal_their_twins_at_the_edges_too():
    rng = np.random.default_rng(0)
    own, other = rng.uniform(0, 255, (2, 40, 50)).astype(np.float32)
    corners, shifts = rng.integers(-8, 35, (30, 2)), rng.integers(-9, 9, (30, 5, 2))
    given = own, own > 200, other, corners, shifts, np.float32(2), np.float32(9000)
    np.testing.assert_allclose(matching.window_errors(*given), twin.window_errors(*given), 1e-4)

    points = rng.integers(0, 32, (30, 1, 2)) + rng.integers(0, 8, (30, 6, 2))
    values, limits = (rng.uniform(50, 255, s).astype(np.float32) for s in [(30, 6), (30, 2, 6)])
    given = other, points, values, limits, shifts[:, 0].copy(), rng.integers(0, 40, 30)
    for fast, plain in zip(lookalikes.best_shifts(*given), twin.best_shifts(*given), strict=True):
        np.testing.assert_allclose(fast, plain, 1e-4)
