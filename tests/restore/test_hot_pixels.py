import numpy as np
import pytest
from scipy import ndimage

from tests.footage import error, scene, with_noise
from tests.restore.faults import repaired
from videodenoise.frame import Layout

PLACES = np.array([(5, 7), (20, 30), (20, 31), (0, 50), (47, 63), (33, 12)]).T


@pytest.mark.parametrize("speed", [0, 2])
@pytest.mark.parametrize(("kind", "scale"), [(np.uint8, 1), (np.uint16, 8), (np.uint16, 257)])
def test_stuck_pixels_are_replaced_and_no_others(speed, kind, scale):
    clean = scene(8, speed=speed)
    clip = with_noise(clean, 4).astype(kind) * scale
    clip[:, *PLACES] = np.array([255, 255, 255, 0, 255, 0]) * scale
    (result,) = repaired([clip], Layout(peak=np.iinfo(kind).max), hot_pixels=True)
    assert np.argwhere((result != clip).any(axis=0)).tolist() == sorted(PLACES.T.tolist())
    assert error(result[:, *PLACES] / scale, clean[:, *PLACES]) < 15


def test_a_stuck_column_is_replaced_and_a_bright_one_lowered():
    sound = with_noise(scene(8), 4)
    clip = sound.copy()
    clip[:, :, 20], clip[:, :, 41] = 0, clip[:, :, 41] + 25
    (result,) = repaired([clip], hot_pixels=True)
    assert np.flatnonzero((result != clip).any(axis=(0, 1))).tolist() == [20, 41]
    assert np.abs(result[:, :, 20] - sound[:, :, [19, 21]].mean(axis=2)).max() <= 0.5
    assert error(result[:, :, 41], sound[:, :, 41]) < 2


def test_only_the_faulty_colour_changes():
    planes = [with_noise(scene(6), 4, seed) for seed in range(3)]
    planes[2][:, 10, 10] = 255
    made = repaired(planes, Layout("rgb"), hot_pixels=True)
    assert [np.sum(a != b) for a, b in zip(made, planes, strict=True)] == [0, 0, 6]


def test_what_a_lens_has_blurred_and_what_lasts_a_frame_stay():
    points = np.zeros((8, 48, 64))
    points[:, 10, 10], points[:, :, 40] = 700, 200
    clean = 0.3 * scene(8, speed=0) + ndimage.gaussian_filter(points, (0, 0.9, 0.9))
    clean[3, 30, 20] = 255
    clip = with_noise(clean, 3)
    assert np.array_equal(repaired([clip], hot_pixels=True)[0], clip)
