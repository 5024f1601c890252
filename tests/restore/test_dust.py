import numpy as np
import pytest
from scipy import ndimage

from tests.footage import noise, scene, to_bytes, with_noise
from tests.restore.faults import dusty, repaired, speck_cover
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Layout
from videodenoise.motion.stage import FindMotion
from videodenoise.restore.dust import detector
from videodenoise.restore.dust.evidence import gather, network_inputs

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
        inputs = network_inputs(gather(Window(frames, centre), list(clip), np.s_[0:40, 0:104]))
        np.testing.assert_allclose(detector.logits(inputs), detector.logits_twin(inputs), atol=0.02)


def faint_specks(contrast):
    cover = ndimage.gaussian_filter(speck_cover(CLEAN.shape, 8, (2, 4), seed=3), (0, 0.8, 0.8))
    truth = CLEAN + noise(CLEAN.shape, 2, blur=0.8)
    return to_bytes(truth - contrast * cover), truth


def test_soft_faint_specks_go():
    dirty, truth = faint_specks(25)
    assert share_left(repaired([dirty], dust=True)[0], dirty, truth) < 0.4


def test_more_dust_strength_takes_fainter_specks_and_none_takes_none():
    dirty, _ = faint_specks(11)
    changed = [
        np.count_nonzero(repaired([dirty], dust=True, dust_strength=strength)[0] != dirty)
        for strength in (0, 0.5, 1, 3)
    ]
    assert 0 == changed[0] <= changed[1] < changed[2] < changed[3]


def test_a_speck_that_blended_frames_share_goes_from_both():
    still = scene(7, 96, 128, speed=0) + noise((7, 96, 128), 2)
    cover = speck_cover(still.shape, 5, (2, 5), seed=3)
    cover[4] = 0.5 * cover[3]
    dirty = to_bytes(still * (1 - 0.7 * cover))
    (result,) = repaired([dirty], dust=True)
    assert share_left(result[3:5], dirty[3:5], still[3:5]) < 0.25


def test_a_radius_of_one_takes_no_pixel_from_further_away():
    still = np.float32(scene(7, 96, 128, speed=0) + noise((7, 96, 128), 2))
    still[3, 40:48, 60:68] = 0
    other = still.copy()
    other[[1, 5], 40:48, 60:68] += 3
    near, far = (
        [repaired([clip], dust=True, radius=radius)[0][3] for clip in (still, other)]
        for radius in (1, 2)
    )
    assert np.array_equal(*near)
    assert not np.array_equal(*far)
    assert near[0][44, 64] > 20


def test_faint_things_in_noisy_footage_stay():
    clip = with_noise(0.7 * CLEAN + 24 * speck_cover(CLEAN.shape, 5, (3, 3)), 8)
    assert np.array_equal(repaired([clip], dust=True)[0], clip)
