import numpy as np
import pytest

from tests.footage import noise
from tests.refine.clips import in_changing_light, pair, with_estimates
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.motion.fields import fields_within
from videodenoise.motion.patches import patch_counts
from videodenoise.motion.search import DX, MISMATCH
from videodenoise.refine.aligned import twin
from videodenoise.refine.aligned.neighbourhood import MergeSettings, Neighbourhood
from videodenoise.refine.noise_model import noise_model


@pytest.mark.parametrize("shape", [(5, 106, 27), (2, 13, 70), (1, 9, 9)])
@pytest.mark.parametrize(("faint", "lit"), [(0, list), (0.1, list), (0.1, in_changing_light)])
def test_merging_equals_its_twin(shape, faint, lit):
    (noisy, pilot), centre = pair(*shape), shape[0] // 2
    window = Window(lit(with_estimates([noisy], [pilot])), centre)
    settings = MergeSettings(2, min_pilot_powers=(faint, faint))
    fields = noise((shape[0], *patch_counts(shape[1:]), 3), 0.5, seed=0)
    fields[..., DX] += 4 * (centre - np.arange(shape[0]))[:, None, None]
    fields[0, ::2, :, MISMATCH] = np.inf
    fields[centre] = 0
    around = Neighbourhood(window, fields.astype(np.float32))
    with Workers(2) as workers:
        merged = np.array(around.merged(0, settings, workers))
    given = around.motion[0], noise_model(window, 0, 1, shape[0])
    expected = twin.merge_patches(noisy, pilot, centre, *given, settings.threshold, faint)
    assert np.abs(merged[:-1] - expected[:-1]).max() < 0.005
    np.testing.assert_allclose(merged[-1], expected[-1], rtol=1e-3, atol=0.005)  # a square


def test_a_flat_picture_comes_out_flat_at_every_size():
    for height, width in zip(range(45, 57), range(21, 9, -1), strict=True):
        flat = np.full((3, height, width), 100, np.float32)
        window, settings = Window(with_estimates([flat], [flat]), 1), MergeSettings(1)
        with Workers(2) as workers:
            around = Neighbourhood(window, fields_within(window, settings.radius, workers))
            merged = around.merged(0, settings, workers)
        np.testing.assert_allclose(merged.wiener, 100, atol=1e-3)
        np.testing.assert_allclose(merged.noise_left, 1 / 3, atol=1e-5)
