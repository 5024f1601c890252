import av
import numpy as np
import pytest

from videodenoise import NoiseProfile, PlaneNoise
from videodenoise.frame import Denoised, Layout, Look
from videodenoise.report.hdr import HLG, PQ, tone_mapped
from videodenoise.report.pictures import matched_views, views
from videodenoise.report.results import Snapshot


def snapshot(before, after, layout, **look):
    return Snapshot(
        0, before, Denoised(after, NoiseProfile((PlaneNoise(1),))), layout, Look(**look)
    )


@pytest.mark.parametrize(("matrix", "name"), [(1, "ITU709"), (6, "ITU601")])
@pytest.mark.parametrize("full", [False, True])
def test_colours_are_those_that_ffmpeg_shows(matrix, name, full):
    planes = np.random.default_rng(0).integers(70, 180, (3, 16, 16), np.uint8)
    frame = av.VideoFrame.from_ndarray(planes, "yuv444p")
    expected = frame.to_ndarray(
        format="rgb24", src_colorspace=name, src_color_range="JPEG" if full else "MPEG"
    )
    planes = tuple(planes)
    shown = views(snapshot(planes, planes, Layout("yuv"), matrix=matrix, full_range=full))
    assert np.abs(shown.before - expected.astype(int)).max() <= 2
    assert (shown.removed == 128).all()


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ((0, 1, 0, -1, 0), [[3, 1], [4, 2]]),  # a phone held upright: a quarter turn clockwise
        ((-1, 0, 0, 0, -1), [[4, 3], [2, 1]]),
        ((-1, 0, 0, 0, 1), [[2, 1], [4, 3]]),
    ],
)
def test_a_picture_is_turned_and_mirrored_as_a_player_does(matrix, expected):
    look = Look(display_matrix=(*matrix, 0, 0, 0, 1))
    assert look.upright(np.array([[1, 2], [3, 4]])).tolist() == expected


def test_a_dim_16_bit_picture_is_stretched_to_be_seen():
    dim = (np.arange(100, 500, dtype=np.uint16).reshape(20, 20),)
    before = views(snapshot(dim, dim, Layout(peak=65535))).before
    assert (before.min(), before.max()) == (0, 255)


def test_several_results_share_the_gain_of_the_strongest():
    flat = np.full((8, 8), 100, np.uint8)
    ripple = (np.indices((8, 8)).sum(axis=0) % 2).astype(np.uint8)
    weak, strong = matched_views(
        [snapshot((flat,), (flat - k * ripple,), Layout()) for k in (1, 12)]
    )
    assert (weak.gain, strong.gain) == (4, 4)
    assert (weak.removed.max(), strong.removed.max()) == (132, 176)


def test_hdr_grey_and_white_look_alike_under_both_curves_and_highlights_keep_their_order():
    def shown(signals, transfer):
        return tone_mapped(np.repeat(signals, 3).reshape(1, -1, 3), transfer)[0, :, 1]

    # The signal levels of black, an 18% grey card and paper white in ITU-R BT.2408, and the top.
    pq, hlg = shown([0, 0.38, 0.58, 1], PQ), shown([0, 0.38, 0.75, 1], HLG)
    assert pq[:3] == pytest.approx(hlg[:3], abs=0.01)
    assert pq[:3] == pytest.approx([0, 0.39, 0.88], abs=0.01)
    assert pq[2] < hlg[3] < pq[3] <= 1
