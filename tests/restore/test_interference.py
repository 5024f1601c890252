import numpy as np
import pytest
from bench.faults import wave

from tests.footage import error, noise, to_bytes, with_noise
from tests.restore.faults import gains, repaired, textured

PAN = textured(12)
SHAPE, NOISE = PAN.shape, noise(PAN.shape, 4)

WAVES = {
    "herringbone": wave(SHAPE, 0.137, 0.212),
    "faint": wave(SHAPE, -0.31, 0.05, 2),
    "two": wave(SHAPE, 0.137, 0.212) + wave(SHAPE, -0.2, 0.4, 5, seed=1),
    "upright": wave(SHAPE, 0, 0.27),
    "at the highest frequency down": wave(SHAPE, 0.5, 0.15),
    "still while the scene pans": wave(SHAPE, 0.1, 0.3, turns=0),
    "rolling hum": wave(SHAPE, 1.3 / SHAPE[1], 0, turns=0.1),
}


@pytest.mark.parametrize("kind", WAVES)
def test_waves_go(kind):
    given = np.float32(PAN + WAVES[kind] + NOISE)
    (result,) = repaired([given], interference=True)
    assert error(result, PAN + NOISE) < 0.15 * WAVES[kind].std()


def test_a_wave_in_chroma_alone_goes():
    chroma = 128 + wave((12, 48, 64), 0.11, 0.3)
    luma = to_bytes(PAN + NOISE)
    made = repaired([luma, to_bytes(chroma), to_bytes(chroma)], interference=True)
    assert error(made[1], 128) < 0.5
    assert np.array_equal(made[0], luma)


FENCES = {
    "panning": PAN + wave(SHAPE, 0.05, 0.21, 20, turns=0.21),
    "flickering": (textured(12, speed=0) + wave(SHAPE, 0.05, 0.21, 20, turns=0)) * gains(12),
    "moving by itself": PAN + wave(SHAPE, 0.05, 0.21, 20) * (np.arange(SHAPE[2]) < 60),
}


@pytest.mark.parametrize("kind", FENCES)
def test_fences_stay(kind):
    clip = with_noise(FENCES[kind], 4)
    assert np.array_equal(repaired([clip], interference=True)[0], clip)
