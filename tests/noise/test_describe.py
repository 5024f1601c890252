import numpy as np
import pytest

from videodenoise import NoiseProfile, PlaneNoise
from videodenoise.noise.describe import describe

FALLING = np.exp(-np.hypot(*np.indices((8, 8)))).ravel()


@pytest.mark.parametrize(
    ("planes", "sigmas", "words"),
    [
        ([PlaneNoise(0)], [], "No noise"),
        (
            [PlaneNoise(25.5)],
            [],
            "very heavy noise: sigma 25.5 on a 0-255 scale, a PSNR of about 20",
        ),
        ([PlaneNoise(3)], [3, 3.1], "steady"),
        ([PlaneNoise(3)], [2, 4], "from sigma 2 to 4"),
        ([PlaneNoise(3, ((20, 1), (200, 5)))], [], "sigma 5 at level 200, and 1 at level 20"),
        ([PlaneNoise(3, spectrum=tuple(FALLING / FALLING.mean()))], [], "like film grain"),
        ([PlaneNoise(3, persistence=0.6)], [], "lingers"),
        (
            [PlaneNoise(2, by_place=((2, 1, 1), (1, 0.5, 1), (1, 1, 1)))],
            [],
            "4 at the top left, and 1 at the centre",
        ),
        ([PlaneNoise(3, quantisation=2.5)], [], "codec has left an error of about 2.5"),
        ([PlaneNoise(0, bands=2)], [], "horizontal bands of sigma 2"),
        ([PlaneNoise(3), PlaneNoise(5, blotches=4), PlaneNoise(1)], [], "blotches of sigma 4"),
        ([PlaneNoise(1, photon=2)], [], "count photons, about 0.25 each"),
        ([PlaneNoise(3), PlaneNoise(6), PlaneNoise(7)], [], "stronger than the luma's"),
    ],
)
def test_the_words_follow_the_profile(planes, sigmas, words):
    assert words in " ".join(describe(NoiseProfile(tuple(planes)), sigmas))


def test_a_single_picture_is_told_nothing_of_other_frames():
    assert "frame" not in " ".join(describe(NoiseProfile((PlaneNoise(3),)), [3]))
