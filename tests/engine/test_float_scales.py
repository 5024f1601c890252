import numpy as np
import OpenEXR
import pytest
import tifffile

import videodenoise as vd
from tests.media.read.stills.test_floats import CLEAN, NOISY, QUICK

pytestmark = pytest.mark.filterwarnings("error")
SCALES = [("f4", 1e-40), ("f4", 1e-20), ("f4", 1e20), ("f4", 1e38), ("f8", 1e-200), ("f8", 1e200)]


@pytest.mark.parametrize(("dtype", "scale"), SCALES)
def test_floats_of_any_finite_scale_are_denoised_and_scored_alike(vdenoise, dtype, scale):
    usual = vd.denoise(NOISY, preset="fast", threads=1)
    noisy = (NOISY * scale).astype(dtype)
    tifffile.imwrite("a.tif", noisy, photometric="minisblack")
    vdenoise("a.tif", "-o", "b.tif", *QUICK)
    for result in (vd.denoise(noisy, preset="fast", threads=1), tifffile.imread("b.tif")):
        for score in (vd.psnr, vd.ssim):
            expected = pytest.approx(score(usual, CLEAN), rel=0.01)
            assert score(result, CLEAN * scale, peak=scale) == expected


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan])
def test_a_frame_that_is_no_number_comes_back_without_a_word(vdenoise, value):
    frame = np.full((32, 48, 3), value, np.float32)
    OpenEXR.File({}, {"RGB": frame}).write("a.exr")
    assert not vdenoise("a.exr", "-o", "b.exr", "--reference", "a.exr", "-q", *QUICK).err
    assert np.array_equal(OpenEXR.File("b.exr").channels()["RGB"].pixels, frame, equal_nan=True)
