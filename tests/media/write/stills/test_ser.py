import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.media.making import scene
from tests.media.write.stills.conftest import QUICK, channels

HEADER, START = struct.Struct("<14s7i120s2q"), 638 * 10**15


def ser(frames, colour, bits, flag=0, first=0):
    count, height, width = frames.shape[:3]
    times = START + 10**5 * np.arange(first, first + count, dtype="<i8")
    fields = (0, colour, flag, width, height, bits, count, b"An observer", times[0], times[0])
    return HEADER.pack(b"LUCAM-RECORDER", *fields) + frames.tobytes() + times.tobytes()


def mosaic(cells):
    """From (2, 2, T, H, W)."""
    return cells.transpose(2, 3, 0, 4, 1).reshape(cells.shape[2], 2 * cells.shape[3], -1)


@pytest.mark.parametrize(("order", "flag"), [("<u2", 0), ("<u2", 1), (">u2", 0)])
def test_a_bayer_file_is_denoised_as_its_four_planes(vdenoise, alone, order, flag):
    cells = channels(2, 2)
    Path("a.ser").write_bytes(ser(mosaic(cells).astype(order), 8, 16, flag))
    assert "warning" not in vdenoise("a.ser", *QUICK).err
    expected = ser(mosaic(alone(cells)).astype(order), 8, 16, flag)
    assert Path("a.denoised.ser").read_bytes() == expected


@pytest.mark.parametrize(("colour", "shape"), [(0, (4, 9, 7)), (101, (4, 3, 7, 3))])
def test_batch_finds_ser_and_a_part_keeps_its_times(vdenoise, colour, shape):
    frames = scene(4, 7, 9).reshape(shape)
    Path("in").mkdir()
    Path("in/a.SER").write_bytes(ser(frames, colour, 8))
    vdenoise("batch", "in", "-o", "out", "--sigma", 0)
    assert Path("out/a.SER").read_bytes() == ser(frames, colour, 8)
    vdenoise("in/a.SER", "-o", "b.ser", "--sigma", 0, "--start", 0.01, "--frames", 2)
    assert Path("b.ser").read_bytes() == ser(frames[1:3], colour, 8, first=1)


def test_a_mosaic_of_an_odd_size_is_denoised_within_its_depth(vdenoise):
    frames = np.minimum(scene(2, 33, 35, sigma=10).astype("<u2") * 30, 4095)
    Path("a.ser").write_bytes(ser(frames, 9, 12))
    vdenoise("a.ser", "--preset", "fast", "--threads", 1, "--sigma", 1)
    result = np.fromfile("a.denoised.ser", "<u2", frames.size, offset=HEADER.size)
    assert 0 < np.abs(result - frames.ravel().astype(int)).mean() < 300
    assert result.max() <= 4095


@pytest.mark.parametrize(
    ("colour", "pattern"), list(enumerate(["RGGB", "GRBG", "GBRG", "BGGR"], 8))
)
def test_another_kind_of_file_gets_the_colours(vdenoise, colour, pattern):
    cell = np.reshape([{"R": 200, "G": 100, "B": 50}[letter] for letter in pattern], (2, 2))
    Path("a.ser").write_bytes(ser(np.tile(cell, (2, 4, 4)).astype(np.uint8), colour, 8))
    assert "the Bayer mosaic" in vdenoise("a.ser", "-o", "b.tif", "--sigma", 0).err
    assert (tifffile.imread("b.tif") == (200, 100, 50)).all()


def test_a_file_cut_short_gives_its_whole_frames(vdenoise):
    Path("a.ser").write_bytes(ser(scene(5), 0, 8)[: HEADER.size + 7 * 48 * 16])
    assert "2 frames are missing" in vdenoise("a.ser", "--sigma", 0).err
    assert Path("a.denoised.ser").read_bytes() == ser(scene(3), 0, 8)[:-24]
