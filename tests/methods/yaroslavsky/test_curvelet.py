import sys

import numpy as np
import pytest
from curvelets.numpy import UDCT

from tests.methods.plain import error, run, scene, with_noise
from videodenoise.errors import DenoiseError


def pilot(pixels, **params):
    return run(pixels, "yaroslavsky-curvelet", output="pilot", **params)


@pytest.mark.parametrize("shape", [(1, 1), (37, 53), (10, 259), (515, 9)])
@pytest.mark.parametrize("scales", [2, 3, 4, 5, 6])
def test_with_no_threshold_any_size_comes_back_unchanged(shape, scales):
    noisy = with_noise(scene(shape), 20)
    np.testing.assert_allclose(pilot(noisy, threshold=0, scales=scales), noisy, atol=0.02)


def test_the_pilot_matches_thresholding_by_the_noise_seen_in_each_wedge():
    noisy = with_noise(scene((64, 64)), 20)
    transform = UDCT((96, 96), num_scales=4)
    coefficients = transform.forward(np.pad(noisy, 16, "reflect"))
    trials = [
        transform.vect(transform.forward(with_noise(np.zeros((96, 96)), 20, seed)))
        for seed in range(60)
    ]
    powers = transform.struct(np.mean(np.abs(trials) ** 2, axis=0))
    for scale, own in zip(coefficients[1:], powers[1:], strict=True):
        for wedge, power in zip(sum(scale, []), sum(own, []), strict=True):  # noqa: RUF017
            wedge[abs(wedge) < 2.2 * np.sqrt(power.mean())] = 0
    assert error(pilot(noisy), transform.backward(coefficients)[16:-16, 16:-16]) < 0.6


def test_tiles_leave_no_seam():
    clean = 128 + 60 * np.sin(np.arange(320) / 25) * np.ones((256, 1))
    by_column = np.sqrt(np.mean((pilot(with_noise(clean, 20)) - clean) ** 2, axis=0))
    assert by_column[np.r_[108:116, 220:228]].mean() < 1.2 * by_column.mean()


def test_a_missing_library_is_named_with_the_way_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "curvelets.numpy", None)
    with pytest.raises(DenoiseError, match=r"needs curvelets.*pip install PyWavelets curvelets"):
        pilot(scene())
