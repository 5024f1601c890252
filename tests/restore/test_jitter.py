import numpy as np
import pytest
from bench.faults import jittered

from tests.footage import error, noise, to_bytes, with_noise
from tests.restore.faults import repaired, textured

PAN, INSIDE = textured(16, 64, 192), np.s_[:, :, 8:-8]


@pytest.mark.parametrize(("clean", "pixels"), [(PAN, 0.5), (PAN, 2), (textured(12, 48, 720), 1)])
def test_lines_are_straightened(clean, pixels):
    given = np.float32(jittered(clean, pixels) + noise(clean.shape, 1))
    (result,) = repaired([given], dejitter=True)
    assert error(result[INSIDE], clean[INSIDE]) < 0.45 * error(given[INSIDE], clean[INSIDE])


def test_chroma_moves_with_luma():
    luma = jittered(PAN)
    chroma, truth = (c.reshape(16, 64, -1, 2).mean(axis=3) for c in (luma, PAN))
    made = repaired([to_bytes(luma), to_bytes(chroma), to_bytes(chroma)], dejitter=True)
    assert error(made[2][INSIDE], truth[INSIDE]) < 0.45 * error(chroma[INSIDE], truth[INSIDE])


def test_straight_lines_are_not_touched():
    clip = with_noise(PAN, 8)
    assert np.array_equal(repaired([clip], dejitter=True)[0], clip)
