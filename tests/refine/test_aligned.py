from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.footage import scene
from tests.refine.test_twin import NOISE, pair
from videodenoise.compute.grid import Grid, address, scratch
from videodenoise.compute.threads import Workers
from videodenoise.frame import Frame
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.refine.aligned import motion, twin
from videodenoise.refine.aligned.patches import BORDER, patch_counts
from videodenoise.refine.aligned.stage import MergeSettings, Neighbourhood, neighbourhoods
from videodenoise.refine.stage import block_spectrum, tables_in_time
from videodenoise.refine.working_frame import lay_out


def working_frames(noisy, pilot, noise=NOISE):
    """From lists of (T, H, W) planes."""
    profile = NoiseProfile((noise,) * len(noisy))
    frames = lay_out((Frame(planes, profile) for planes in zip(*noisy, strict=True)), BORDER)
    return [
        replace(frame, estimate=tuple(map(Grid.adopt, frame.grids, own)))
        for frame, own in zip(frames, zip(*pilot, strict=True), strict=True)
    ]


def test_the_coarse_search_equals_its_twin():
    _, planes = pair(2, 27, 43)
    grid = Grid(27, 43, motion.COARSE_SIDE + motion.COARSE_PLACES // 2)
    own, other = map(grid.adopt, planes)
    shifts = np.zeros((4, 6, 3), np.float32)
    work = scratch(motion.SCRATCH_FLOATS)
    motion.coarse_shifts(address(own), address(other), grid.stride, 0, 4, shifts, work)
    assert shifts.any()
    assert np.array_equal(shifts[..., :2], twin.coarse_shifts(*planes))


def test_following_patches_equals_its_twin():
    noisy, pilot = pair(5, 29, 45)
    frames = working_frames([noisy], [pilot])
    grid, variance = frames[2].grids[0], frames[2].noise_variance[0]
    steps = np.random.default_rng(0).normal(0, 1.5, (5, *patch_counts(grid.shape), 3))
    steps[..., motion.DX] += np.array([4, 4, 0, -4, -4])[:, None, None]
    steps, fields = steps.astype(np.float32), np.zeros(steps.shape, np.float32)
    planes = np.array([address(frame.estimate[0]) for frame in frames], np.uintp)
    extent, work = motion.Extent(*grid.shape, grid.stride, 2), scratch(motion.SCRATCH_FLOATS)
    motion.follow_patches(planes, extent, variance, steps, 1, 0, steps.shape[1], fields, work)
    assert np.abs(fields - twin.follow_patches(pilot, 2, variance, steps)).max() < 0.002


@pytest.mark.parametrize("shape", [(5, 106, 27), (2, 13, 70), (1, 9, 9)])
@pytest.mark.parametrize("faint", [0, 0.1])
def test_merging_equals_its_twin(shape, faint):
    noisy, pilot = pair(*shape)
    frames, centre, settings = (
        working_frames([noisy], [pilot]),
        shape[0] // 2,
        MergeSettings(2, faint=(faint, faint)),
    )
    fields = np.random.default_rng(0).normal(0, 0.5, (shape[0], *patch_counts(shape[1:]), 3))
    fields[..., motion.DX] += 4 * (centre - np.arange(shape[0]))[:, None, None]
    fields[centre] = 0
    around = Neighbourhood(frames, centre, fields.astype(np.float32))
    with Workers(2) as workers:
        merged = np.array(around.merged(0, settings, workers))
    spectrum = block_spectrum(NOISE, 1).reshape(8, 8).T
    in_time, _ = tables_in_time(shape[0], NOISE.persistence)
    variance = frames[centre].noise_variance[0]
    expected = twin.merge_patches(
        noisy,
        pilot,
        centre,
        variance,
        around.motion[0],
        spectrum,
        in_time,
        settings.threshold,
        faint,
    )
    assert np.abs(merged - expected).max() < 0.005


@pytest.mark.parametrize("speed", [(0.3, -0.6), (5.5, 11.25)])
def test_motion_is_found_to_a_fraction_of_a_pixel(speed):
    picture, speed = ndimage.gaussian_filter(scene(1, 200, 240)[0], 0.7), np.array(speed)
    clip = np.float32([ndimage.shift(picture, t * speed)[32:, 56:] for t in range(5)])
    frames = working_frames([clip], [clip], PlaneNoise(5))
    with Workers(1) as workers:
        fields = [around.motion[0] for around in neighbourhoods(iter(frames), workers, 2)][2]
    for t in 0, 1, 3, 4:
        errors = np.abs(fields[t, 4:-4, 4:-4, :2] - (t - 2) * speed)
        assert np.quantile(errors, 0.9) < 0.15
