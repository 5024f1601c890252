import numpy as np
import pytest
from bench.faults import scratch, weaving
from scipy import ndimage

from tests.footage import error, noise, to_bytes
from tests.restore.faults import repaired, results, textured

PAN, STILL = textured(10, 160, speed=2), textured(10, 160, speed=0)
SHAPE, NOISE = PAN.shape, noise(PAN.shape, 4)
X, TIMES = np.arange(SHAPE[2]), np.arange(10)[:, None, None]

SCRATCHED = {
    "bright and dark": (STILL, scratch(SHAPE, 30) + scratch(SHAPE, 90, -30, 0.5, seed=1)),
    "wide": (PAN, scratch(SHAPE, 60, 60, 2.2)),
    "steady while the scene pans": (PAN, scratch(SHAPE, 60, wander=0, flutter=0)),
    "in one place in a still scene": (STILL, scratch(SHAPE, 60, wander=0)),
    "side by side": (PAN, scratch(SHAPE, 60) + scratch(SHAPE, 66, -40, seed=2)),
    "partial": (PAN, scratch(SHAPE, 60) * (np.arange(160)[:, None] > 47)),
    "clipped": (PAN, scratch(SHAPE, 60, -140, 1.2)),
    "opaque": (PAN, (np.abs(X - 60) < 2) * (240 - PAN)),
}


@pytest.mark.parametrize("kind", SCRATCHED)
def test_scratches_go(kind):
    clean, lines = SCRATCHED[kind]
    given = to_bytes(clean + lines + NOISE)
    (result,) = repaired([given], scratches=True)
    share = 0.5 if kind in ("side by side", "partial", "clipped") else 0.3
    assert error(result, clean + NOISE) < share * error(given, clean + NOISE)


def pole(clip, columns):
    return clip + np.clip(1.5 - np.abs(X - columns), 0, 1) * (20 - clip)


POLES = {
    "still": pole(STILL, 60),
    "panning": pole(PAN, 70 - 2 * TIMES),
    "nearer than the scene": pole(PAN, 80 - 2.7 * TIMES),
    "carried past": pole(STILL, 50 + 1.3 * TIMES),
    "weaving with the picture": weaving(pole(STILL, 60)),
}


@pytest.mark.parametrize("kind", POLES)
def test_poles_stay(kind):
    clip = to_bytes(POLES[kind] + NOISE)
    assert np.array_equal(repaired([clip], scratches=True)[0], clip)


def test_restore_takes_a_coloured_scratch_from_chroma_too_and_marks_it():
    lines = scratch(SHAPE, 60, width=1.5)
    tint = lines.reshape(10, 80, 2, 64, 2).mean(axis=(2, 4)) / -2
    planes = [to_bytes(PAN + lines + NOISE), to_bytes(128 + tint), to_bytes(128 + 0 * tint)]
    made = results(planes, restore=True)
    assert error([each.planes[1] for each in made], 128) < 0.2 * error(planes[1], 128)
    marks = np.stack([each.repairs.pixels for each in made])
    assert marks[lines > 20].all()
    assert not marks[lines < 1].any()


def test_many_faint_streaks_that_last_a_frame_go():
    streaks = ndimage.gaussian_filter(noise(SHAPE, 1, seed=3), (0, 20, 0.8))
    given = to_bytes(STILL + 3 * streaks / streaks.std() + NOISE)
    (result,) = repaired([given], scratches=True)
    before, after = (ndimage.uniform_filter1d(c - STILL, 31, axis=1).std() for c in (given, result))
    assert after < 0.7 * before
