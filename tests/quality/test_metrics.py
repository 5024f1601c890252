import math

import numpy as np
import pytest
from skimage import data, metrics

import videodenoise as vd
from videodenoise.frame import Layout
from videodenoise.quality.scores import FrameScore, mean_scores, score_frame

CLEAN = data.astronaut()[100:200, 150:280]
NOISY = (CLEAN + np.random.default_rng(0).normal(0, 15, CLEAN.shape)).clip(0, 255).astype(np.uint8)
WANG = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255}
SCALES = {
    "uint8": (lambda picture: picture, None),
    "uint16": (lambda picture: picture * np.uint16(257), None),
    "float 0-1": (lambda picture: picture / np.float32(255), None),
    "float 0-255": (lambda picture: picture.astype(float), None),
    "stated peak": (lambda picture: picture * np.uint16(4), 1020),
}


@pytest.mark.parametrize("scale", SCALES)
def test_psnr_and_ssim_agree_with_scikit_image_at_every_scale(scale):
    convert, peak = SCALES[scale]
    a, b = convert(NOISY), convert(CLEAN)
    assert vd.psnr(a, b, peak=peak) == pytest.approx(metrics.peak_signal_noise_ratio(CLEAN, NOISY))
    expected = metrics.structural_similarity(CLEAN, NOISY, channel_axis=2, **WANG)
    assert vd.ssim(a, b, peak=peak) == pytest.approx(expected, abs=1e-4)


def test_the_ssim_of_a_clip_is_the_mean_of_its_frames():
    clips = np.stack([NOISY, CLEAN]), np.stack([CLEAN, CLEAN])
    assert vd.ssim(*clips) == pytest.approx((vd.ssim(NOISY, CLEAN) + 1) / 2)


@pytest.mark.parametrize("shape", [(1, 1), (2, 30), (12, 12)])
def test_equal_pictures_of_any_size_score_perfectly(shape):
    picture = CLEAN[: shape[0], : shape[1], 0]
    assert (vd.psnr(picture, picture), vd.ssim(picture, picture)) == (math.inf, pytest.approx(1))


@pytest.mark.parametrize(
    ("other", "cause"), [(CLEAN[1:], "shapes"), (CLEAN.astype(np.uint16), "different scales")]
)
def test_arrays_that_do_not_match_are_refused(other, cause):
    with pytest.raises(ValueError, match=cause):
        vd.psnr(CLEAN, other)


def test_an_rgb_frame_is_scored_on_its_luma_and_on_each_channel():
    planes = (tuple(np.moveaxis(picture, 2, 0)) for picture in (NOISY, CLEAN))
    score = score_frame(0, *planes, Layout("rgb"))
    weights = [0.299, 0.587, 0.114]
    assert score.psnr == pytest.approx(vd.psnr(NOISY @ weights, CLEAN @ weights), abs=1e-4)
    assert score.psnr_b == pytest.approx(vd.psnr(NOISY[..., 2], CLEAN[..., 2]))
    assert score.psnr_u is None


def test_one_exact_frame_does_not_make_the_mean_infinite():
    scores = [FrameScore(n, psnr=psnr) for n, psnr in enumerate([30, math.inf, 40])]
    assert mean_scores(scores) == {"psnr": 35}
