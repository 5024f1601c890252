import numpy as np
import pytest
from scipy import fft, ndimage

from tests.methods.plain import scene, with_noise
from videodenoise.methods.regression.risk import PATIENCE, blend_weights, probe, risks, sample_tiles
from videodenoise.profile import FLAT_SPECTRUM


def blurs(pixels):
    return [ndimage.gaussian_filter(pixels, deviation) for deviation in (0, 0.5, 1, 3)]


@pytest.mark.parametrize("grain", [0, 0.6])
def test_the_estimated_risk_is_the_true_error(grain):
    clean = scene((384, 384))
    noise = ndimage.gaussian_filter(with_noise(np.zeros(clean.shape), 1), grain)
    noise /= noise.std()
    blocks = fft.dctn(noise.reshape(48, 8, 48, 8), axes=(1, 3), norm="ortho")
    spectrum = tuple(np.mean(blocks**2, axis=(0, 2)).ravel()) if grain else FLAT_SPECTRUM
    noisy = clean + 20 * noise
    true = [np.mean((result - clean) ** 2) / 20**2 for result in blurs(noisy)]
    np.testing.assert_allclose(list(risks(blurs, noisy, 20, spectrum)), true, atol=0.06)


def test_the_probe_has_unit_size_at_any_shape():
    assert probe((37, 101), FLAT_SPECTRUM).shape == (37, 101)
    assert probe((37, 101), FLAT_SPECTRUM).std() == pytest.approx(1, abs=0.02)


def test_shares_favour_the_lowest_risk_and_stop_after_it():
    shares = blend_weights(abs(step - 4) / 20 for step in range(1000))
    assert len(shares) == 5 + PATIENCE
    assert np.argmax(shares) == 4
    assert sum(shares) == pytest.approx(1)


def test_a_sample_covers_a_large_plane_and_is_all_of_a_small_one():
    rows = sample_tiles(np.indices((1080, 100))[0])
    assert rows.shape == (192, 100)
    assert rows.min() < 108 < 972 < rows.max()
