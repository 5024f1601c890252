import numpy as np
import pytest
from scipy import ndimage

from tests.footage import noise, scene, through, with_noise
from tests.refine.clips import pair, with_estimates
from videodenoise.compute.grid import Grid, address, scratch, typed_address
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.motion import search, twin
from videodenoise.motion.fields import motion_fields
from videodenoise.motion.patches import BORDER, PITCH, patch_counts
from videodenoise.motion.stage import FindMotion
from videodenoise.motion.warp import chained_shifts, regularised, warped
from videodenoise.profile import PlaneNoise


def test_the_coarse_search_equals_its_twin():
    _, planes = pair(2, 27, 43)
    grid = Grid(27, 43, BORDER)
    current, other = map(grid.adopt, planes)
    shifts, work = np.zeros((4, 6, 2), np.float32), scratch(search.SCRATCH_FLOATS)
    search.coarse_shifts(address(current), address(other), grid.stride, shifts, work)
    assert shifts.any()
    # On the border, mirrored blocks tie.
    assert np.array_equal(shifts[1:, 1:], twin.coarse_shifts(*planes)[1:, 1:])


@pytest.mark.parametrize("pitch", [8, 16])
def test_following_patches_equals_its_twin(pitch):
    noisy, pilot = pair(5, 29, 45)
    light = np.float32([(1.1, -9), (1, 0), (1, 0), (0.8, 5), (1, 2)])
    frames = with_estimates([noisy], [(pilot - light[:, 1:, None]) / light[:, :1, None]])
    grid, variance = frames[2].grids[0], frames[2].noise_variance[0]
    steps = np.float32(noise((5, 4, 6, 2), 1.5))
    steps[..., search.DX] += np.array([4, 4, 0, -4, -4])[:, None, None]
    fields = np.zeros((5, *patch_counts(grid.shape), 3), np.float32)
    planes = np.array([address(frame.estimate[0]) for frame in frames], np.uintp)
    extent, work = search.Extent(*grid.shape, grid.stride, 2), scratch(search.SCRATCH_FLOATS)
    given = light, steps, pitch, PITCH, 0, fields.shape[1]
    search.follow_patches(planes, extent, variance, *given, fields, work)
    expected = twin.follow_patches(pilot, 2, variance, steps, pitch)
    assert np.abs(fields - expected).max() < 0.002


def test_choosing_shifts_equals_its_twin():
    planes, grid = pair(2, 45, 61)[1], Grid(45, 61, BORDER)
    current, other = grid.adopt(planes[0]), grid.adopt(planes[1] / 2 - 4)
    coarse, shifts = np.float32(noise((4, 5, 2), 2) - (0, 4)), np.empty((6, 8, 2), np.float32)
    extent, light = search.Extent(*grid.shape, grid.stride, 0), np.float32([2, 8])
    search.choose_shifts(
        typed_address(current), typed_address(other), extent, light, coarse, 8, shifts
    )
    np.testing.assert_allclose(shifts, twin.choose_shifts(*planes, coarse, 8), atol=1e-5)


def test_the_imbalance_of_noise_equals_its_twin_and_finds_a_fourfold_variance():
    clean, grid = scene(1, 90, 122)[0], Grid(90, 120, BORDER)
    first, second = (
        np.float32(part + noise(part.shape, sigma, sigma))
        for part, sigma in ((clean[:, 2:], 5), (clean[:, :-2], 10))
    )
    shifts = np.float32(noise((12, 16, 2), 0.1) + np.array([0, 2]))
    planes, extent = (grid.adopt(first), grid.adopt(second / 2)), (*grid.shape, grid.stride, 0)
    found = search.noise_imbalance(
        *map(typed_address, planes), search.Extent(*extent), 2.0, shifts, 8, 1
    )
    assert found == pytest.approx(twin.noise_imbalance(first, second, shifts, 8), abs=1e-4)
    assert found == pytest.approx((4 - 1) / (4 + 1), abs=0.08)


@pytest.mark.parametrize("shape", [(20, 30), (10, 6)])
def test_warping_equals_bilinear_interpolation_as_its_twin(shape):
    plane, motion = np.float32(scene(1, 20, 30)[0]), np.float32(noise((*shape, 2), 3))
    scale = np.divide(plane.shape, shape)[:, None, None]
    places = (np.indices(shape) + 0.5 - motion.transpose(2, 0, 1) / 2) * scale - 0.5
    places = np.rint(places * 32) / 32
    expected = ndimage.map_coordinates(plane, places, order=1, mode="nearest")
    expected[(places < -1).any(axis=0) | (places[0] > 20) | (places[1] > 30)] = -7
    np.testing.assert_allclose(warped(plane, motion, -7, -0.5), expected, atol=1e-3)


def panning(speed):
    picture = ndimage.gaussian_filter(scene(1, 200, 280)[0], 0.7)
    return np.float32([ndimage.shift(picture, t * np.array(speed))[32:, 96:] for t in range(5)])


@pytest.mark.parametrize("speed", [(0.3, -0.6), (5.5, 11.25)])
def test_motion_is_found_to_a_fraction_of_a_pixel(speed):
    clip = panning(speed)
    with Workers(1) as workers:
        fields = motion_fields(Window(with_estimates([clip], [clip], PlaneNoise(5)), 2), workers)
    for t in 0, 1, 3, 4:
        errors = np.abs(fields[t, 4:-4, 4:-4, :2] - (t - 2) * np.array(speed))
        assert np.quantile(errors, 0.9) < 0.15


@pytest.mark.parametrize("speed", [(0, 0), (-2.5, 3.25), (4, 21)])
def test_the_fields_between_noisy_frames_chain_to_within_a_pixel(speed):
    frames = through([FindMotion()], [with_noise(panning(speed), 8)])
    shifts, _ = chained_shifts(Window(frames, 2))
    errors = np.abs(shifts[:, 4:-4, 7:-7] - np.outer(range(-2, 3), speed)[:, None, None])
    assert np.quantile(errors, 0.8) < 1


def test_a_median_steadies_shifts_and_leaves_what_moves_on_its_own():
    shifts = np.random.default_rng(0).normal(2, 0.3, (20, 30, 2)).astype(np.float32)
    shifts[5, 5] = 9, -4
    steadied = regularised(shifts, max_change=1.5)
    assert steadied[8:].std() < 0.5 * shifts[8:].std()
    assert tuple(steadied[5, 5]) == (9, -4)
    assert regularised(shifts, 3)[5, 5] == pytest.approx(2, abs=0.3)
