from fractions import Fraction

import av
import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes, with_noise

CLEAN = scene(8, 192, 256, speed=0)


def coded(luma, codec, options):
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width = luma.shape[1:]
    encoder.pix_fmt, encoder.options, encoder.thread_count = "yuv420p", options, 1
    encoder.time_base = Fraction(1, 25)
    neutral = np.full((luma.shape[1] // 2, luma.shape[2]), 128, np.uint8)
    frames = [av.VideoFrame.from_ndarray(np.vstack([y, neutral]), "yuv420p") for y in luma]
    packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create(codec.replace("libx", "h"), "r")
    decoded = [frame for packet in (*packets, None) for frame in decoder.decode(packet)]
    return np.stack([frame.to_ndarray()[: luma.shape[1]] for frame in decoded])


@pytest.mark.parametrize(
    ("codec", "options"), [("libx264", {"crf": "27"}), ("mpeg4", {"qmin": "8", "qmax": "8"})]
)
def test_noise_that_a_codec_froze_is_measured_at_about_its_true_size(codec, options):
    clip = coded(with_noise(CLEAN, 8), codec, options)
    found = vd.noise_profile(clip).planes[0]
    assert found.quantisation
    assert found.sigma == pytest.approx(error(clip, CLEAN), rel=0.4)


def test_frozen_noise_is_removed_at_a_keyframe_as_between_them():
    clip = coded(with_noise(CLEAN, 8), "libx264", {"crf": "27", "g": "4", "sc_threshold": "0"})
    errors = [error(*pair) for pair in zip(run([clip])[0], CLEAN, strict=True)]
    assert np.mean(errors) < 0.9 * error(clip, CLEAN)
    assert errors[4] < 1.05 * errors[3]


def test_footage_that_was_never_compressed_shows_no_codec():
    for clip in with_noise(CLEAN, 8), to_bytes(scene(8, 192, 256)):
        assert not vd.noise_profile(clip).planes[0].quantisation


def test_a_still_pattern_that_happens_to_miss_the_grid_is_no_codec():
    y, x = np.mgrid[:160, :160]
    discs = np.hypot((y - 5) % 30 - 15, (x - 5) % 30 - 15) <= 5
    for seed in range(4):
        clip = with_noise(np.tile(16.0 + 24 * discs, (9, 1, 1)), 2.5, seed)
        assert vd.noise_profile(clip).sigma == pytest.approx(2.5, rel=0.05)


def test_a_quiet_strip_whose_border_lies_on_the_grid_is_no_codec():
    truth, sigmas = 16 + 0.1 * scene(9, 288, 352, speed=0), np.full((288, 1), 8.0)
    truth[:, 16:48], sigmas[16:48] = 40, 0.7
    for seed in range(3):
        clip = to_bytes(truth + sigmas * noise(truth.shape, 1, seed))
        assert not vd.noise_profile(clip).planes[0].quantisation
