import numpy as np
import pytest
from scipy import stats

import videodenoise as vd
from tests.footage import error, noise, run, scene, with_noise
from videodenoise.methods.osa import stage as osa
from videodenoise.methods.osa.settings import chi_square_quantile
from videodenoise.refine import stage as refinement

T, Y, X = np.mgrid[:9, :44, :44].astype(np.float32)
# A mirrored border is no polynomial. In time nothing is mirrored, so the ends are included.
INSIDE = np.s_[:, 18:-18, 18:-18]


def worst_error(clean, order):
    result = vd.denoise(clean, preset="paper", order=order, sigma=200, peak=255)
    return np.abs(result - clean)[INSIDE].max()


def test_order_1_reproduces_a_ramp_to_the_ends_of_the_clip_and_order_0_does_not():
    ramp = 60 + 0.5 * X + 0.25 * Y + 2 * T
    assert worst_error(ramp, 1) < 0.02
    assert worst_error(ramp, 0) > 1


def test_order_2_reproduces_a_quadratic_and_order_1_does_not():
    bowl = 60 + 0.05 * (X - 22) ** 2 + 0.03 * (Y - 22) ** 2 + 0.02 * (X - 22) * (T - 4)
    bowl += 0.1 * (T - 4) ** 2
    assert worst_error(bowl, 2) < 0.02
    assert worst_error(bowl, 1) > 0.3


@pytest.mark.parametrize("order", [0, 1, 2])
def test_pixels_that_resemble_no_neighbour_fall_back_to_themselves(order):
    wild = noise((4, 20, 20), 1e4).astype(np.float32)
    result = vd.denoise(wild, preset="paper", order=order, sigma=0.01, peak=255)
    np.testing.assert_allclose(result, wild, atol=0.05)


@pytest.mark.parametrize("degrees", [1, 9, 25, 81, 75 * 9])
def test_lambda_is_the_chi_square_quantile(degrees):
    assert chi_square_quantile(degrees) == pytest.approx(stats.chi2.ppf(0.99, degrees))


@pytest.mark.parametrize(("order", "left"), [(0, 5.058), (1, 5.337), (2, 5.182)])
def test_the_paper_presets_results_stay_as_released(order, left):
    clean = scene(8, 32, 32)
    result = vd.denoise(with_noise(clean), preset="paper", order=order)
    assert error(result, clean) == pytest.approx(left, abs=0.005)


def test_planes_without_noise_cost_no_kernel_call(monkeypatch):
    widths = set()
    for stage, name, place in ((osa, "iterate_band", 2), (refinement, "find_groups", 1)):
        monkeypatch.setattr(stage, name, noting(getattr(stage, name), place, widths))
    planes = [with_noise(scene(4, side, side)) for side in (32, 16, 16)]
    results = run(planes, preset="fast", sigma=10, chroma_strength=0)
    assert widths == {32}
    np.testing.assert_array_equal(results[1:], planes[1:])


def noting(kernel, place, widths):
    return lambda *arguments: (widths.add(arguments[place].width), kernel(*arguments))[1]
