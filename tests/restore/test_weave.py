import numpy as np
import pytest
from bench.faults import shifted, weaving
from scipy import ndimage

from tests.footage import error, noise, to_bytes, with_noise
from tests.restore.faults import repaired, results, textured
from videodenoise.restore.shifting import filtered_rows, filtered_rows_twin

# A broad ramp, as in a larger picture, where a jump of some pixels does not pass for a cut.
WIDE = (
    ndimage.gaussian_filter(textured(16, 112, 144), (0, 1, 1)) / 4 + 1.7 * np.arange(112)[:, None]
)
PAN, INSIDE = WIDE[:, 8:-8, 8:-8], np.s_[:, 8:-8, 8:-8]


@pytest.mark.parametrize(("pixels", "turn"), [(0.4, 0), (1.5, 0), (1, 0.01)])
def test_weave_goes_and_the_pan_stays(pixels, turn):
    given = np.float32(weaving(WIDE, pixels, turn)[INSIDE] + noise(PAN.shape, 1))
    assert error(repaired([given], stabilize=True)[0][INSIDE], PAN[INSIDE]) < 1.1


def test_the_edge_that_is_uncovered_comes_from_other_frames_and_is_marked():
    given = WIDE.copy()
    given[8] = shifted(given[8], -3, 4)
    made = results([to_bytes(weaving(given, 0.3)[INSIDE])], stabilize=True)[8]
    for edge in np.s_[:2], np.s_[:, -3:]:
        assert error(made.planes[0][edge], PAN[8][edge]) < 1
        assert made.repairs.pixels[edge].all()


def test_chroma_moves_with_luma():
    luma = weaving(WIDE)[INSIDE]
    chroma, truth = (c.reshape(16, 48, 2, 64, 2).mean(axis=(2, 4)) for c in (luma, PAN))
    made = repaired([to_bytes(luma), to_bytes(chroma), to_bytes(chroma)], stabilize=True)
    assert error(made[1][INSIDE], truth[INSIDE]) < 0.6


def test_a_steady_shot_and_a_slow_sway_are_not_touched():
    sway = np.stack([shifted(WIDE[0], 0, 4 * np.sin(t / 5)) for t in range(16)])[INSIDE]
    for clip in with_noise(PAN, 8), with_noise(sway, 4):
        assert np.array_equal(repaired([clip], stabilize=True)[0], clip)


@pytest.mark.parametrize("width", [1, 31, 100])
def test_the_filter_equals_its_twin(width):
    rng = np.random.default_rng(0)
    plane, taps = (rng.random((9, n), np.float32) for n in (width, 16))
    given = plane, rng.integers(-40, 40, 9), taps
    np.testing.assert_allclose(filtered_rows(*given), filtered_rows_twin(*given), 1e-5)
