"""What is at a place for one frame only is picture, and the default preset keeps much of it."""

import cv2
import numpy as np
import pytest

import videodenoise as vd
from tests.footage import error, noise, scene, to_bytes

FRAMES, SIDE = 14, 128


def test_a_cell_that_fires_for_one_frame_keeps_its_height():
    light = scene(FRAMES, SIDE, SIDE, speed=0) / 3.0
    y, x = np.ogrid[:SIDE, :SIDE]
    centres = [(row, column) for row in range(15, SIDE, 25) for column in range(13, SIDE, 25)]
    cells = [(np.hypot(y - r, x - c) < 5.5, 2 + k % 10) for k, (r, c) in enumerate(centres)]
    for cell, fires in cells:
        light[:, cell] = 120
        light[fires, cell] = 132
    counts = np.random.default_rng(3).poisson(light)
    result = vd.denoise((40 * counts).astype(np.uint16)) / 40

    def height(clip):
        traces = [(clip[:, cell].mean(axis=1), fires) for cell, fires in cells]
        return np.mean([trace[fires] - np.delete(trace, fires).mean() for trace, fires in traces])

    assert height(result) > 0.85 * height(counts)
    assert error(result, light) < error(counts, light) / 3


def share_kept(marks, brightness):
    """Of what the marks add to a noisy scene."""
    plain = 0.7 * scene(FRAMES, SIDE, SIDE) + noise(marks.shape, 10)
    marked, unmarked = (vd.denoise(to_bytes(clip)) for clip in (plain + brightness * marks, plain))
    return (marked - unmarked.astype(float))[marks > 0].mean() / brightness


@pytest.mark.parametrize(("slant", "share"), [(0, 0.6), (3, 0.45)])
def test_rain_streaks_stay(slant, share):
    marks, rng = np.zeros((FRAMES, SIDE, SIDE), np.uint8), np.random.default_rng(0)
    for frame in marks:
        for x, y in rng.integers(0, SIDE - 20, (6, 2)).tolist():
            cv2.line(frame, (x, y), (x + slant, y + 18), 1)
    assert share_kept(marks, 30) > share


@pytest.mark.parametrize(("radius", "share"), [(3, 0.8), (2, 0.75)])
def test_a_small_fast_ball_stays(radius, share):
    marks = np.zeros((FRAMES, SIDE, SIDE), np.uint8)
    for t, frame in enumerate(marks):
        cv2.circle(frame, (8 + 8 * t, 110 - 7 * t), radius, 1, cv2.FILLED)
    assert share_kept(marks, 40) > share
