import itertools

import numpy as np
import pytest
import pywt

from tests.methods.plain import AWKWARD, run, scene, with_noise
from videodenoise.errors import UsageError


def cycle_spun(pixels, wavelet, levels, limit):
    """The mean, over every shift, of hard thresholding in PyWavelets' decimated transform."""
    period, border = 2**levels, 64
    padded = np.pad(pixels, [(border, border + -size % period) for size in pixels.shape], "reflect")
    results = []
    for shift in itertools.product(range(period), repeat=2):
        smooth, *details = pywt.wavedec2(
            np.roll(padded, shift, (0, 1)), wavelet, "periodization", levels
        )
        kept = [tuple(pywt.threshold(band, limit, "hard") for band in level) for level in details]
        back = pywt.waverec2([smooth, *kept], wavelet, "periodization")
        results.append(np.roll(back, np.negative(shift), (0, 1)))
    return np.mean(results, axis=0)[border:, border:][: pixels.shape[0], : pixels.shape[1]]


@pytest.mark.parametrize(("wavelet", "levels"), [("haar", 1), ("haar", 3), ("db2", 2), ("sym4", 2)])
def test_the_pilot_is_thresholding_with_cycle_spinning(wavelet, levels):
    noisy = with_noise(scene(AWKWARD), 20)
    params = {"wavelet": wavelet, "levels": levels, "threshold": 3}
    result = run(noisy, "yaroslavsky-wavelet", output="pilot", **params)
    np.testing.assert_allclose(result, cycle_spun(noisy, wavelet, levels, 3 * 20), atol=1e-3)


@pytest.mark.parametrize("wavelet", ["bior2.2", "morl", "dmey", "nonsense", ""])
def test_a_wavelet_that_would_not_reconstruct_is_refused(wavelet):
    with pytest.raises(UsageError, match="use an orthogonal wavelet"):
        run(scene(), "yaroslavsky-wavelet", wavelet=wavelet)


def test_a_radius_beyond_any_picture_is_refused():
    with pytest.raises(UsageError, match="use fewer levels"):
        run(scene(), "yaroslavsky-wavelet", wavelet="db20", levels=8)
