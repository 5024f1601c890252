import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, scene, to_bytes
from tests.noise.test_quantisation import coded
from videodenoise.engine.stream import measure_noise
from videodenoise.frame import Layout

SHAPE = 10, 128, 160
# Soft, and flickering unevenly.
FILM = scene(*SHAPE, speed=0) * (1 + noise(SHAPE, 0.01, seed=2, blur=14))
# Coarse at two scales, and patchy.
GRAIN = noise(SHAPE, 1.6, 3, blur=1) + noise(SHAPE, 1, 4, blur=3)
GRAIN *= np.exp(noise(SHAPE, 0.3, 5, 5))


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_coarse_patchy_grain_is_taken_for_noise_and_mostly_removed(preset):
    grainy = to_bytes(FILM + GRAIN)
    assert vd.noise_profile(grainy).sigma > 0.8 * GRAIN.std()
    assert error(run([grainy], preset=preset)[0], FILM) < 0.7 * GRAIN.std()


def test_constant_chroma_has_no_noise_whatever_a_codec_left_in_luma():
    luma = coded(to_bytes(FILM + 3 * GRAIN), "libx264", {"crf": "27"})
    chroma = np.full((10, 64, 80), 128, np.uint8)
    for profile in measure_noise(zip(luma, chroma, chroma, strict=True), Layout("yuv")):
        assert profile.sigma > 2
        assert [plane.sigma for plane in profile.planes[1:]] == [0, 0]
