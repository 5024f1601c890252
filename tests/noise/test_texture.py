import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, run, to_bytes, with_noise


def churning(frames=10, side=128):
    """Texture at every scale, of which a fifth is new in every frame."""
    shape = frames, side, side
    field = sum(
        noise(shape, size, seed, blur)
        for seed, (size, blur) in enumerate([(4, 1), (10, 2), (20, 5)])
    )
    for t in range(1, frames):
        field[t] = 0.9 * field[t - 1] + np.sqrt(0.19) * field[t]
    return to_bytes(128 + field)


def test_clean_water_stays_as_it_is():
    water = churning()
    assert error(run([water])[0], water) < 255 / 10 ** (44 / 20)


def test_noise_on_water_is_measured_without_the_water():
    assert vd.noise_profile(with_noise(churning(), 10, 9)).sigma == pytest.approx(10, rel=0.07)
