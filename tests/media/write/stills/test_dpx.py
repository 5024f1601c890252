import struct
from pathlib import Path

import numpy as np
import pytest

from videodenoise.media.read.opening import open_source

START = 2048 + 256


def dpx(values, descriptor, bits, packing, order, frame=0):
    """Printing density, with a timecode, a rate and user data. `values` are rows of samples."""
    if bits == 10:
        padded = np.pad(values, ((0, 0), (0, -values.shape[1] % 3))).reshape(len(values), -1, 3)
        shifts = np.array([0, 10, 20] if descriptor == 6 else [20, 10, 0]) + 2 * (packing == 1)
        pixels = (padded << shifts).sum(axis=-1).astype(f"{order}u4").tobytes()
    elif bits == 12 and packing == 0:
        rows = [sum(int(v) << 12 * at for at, v in enumerate(row)) for row in values]
        size = -(-values.shape[1] * 12 // 32) * 4
        words = np.frombuffer(b"".join(row.to_bytes(size, "little") for row in rows), "<u4")
        pixels = words.astype(f"{order}u4").tobytes()
    else:
        pixels = (values << 4 * (bits == 12)).astype(f"{order}u{(bits + 7) // 8}").tobytes()
    header = bytearray(2048) + b"a scanner's own notes".ljust(256, b"\0")
    width = values.shape[1] // {6: 1, 50: 3, 51: 4, 100: 2}[descriptor]
    struct.pack_into(f"{order}2I8sI", header, 0, 0x53445058, START, b"V2.0", START + len(pixels))
    struct.pack_into(f"{order}I", header, 660, 0xFFFFFFFF)
    struct.pack_into(f"{order}2H2I", header, 768, 0, 1, width, len(values))
    struct.pack_into(f"{order}4B2HI", header, 800, descriptor, 1, 1, bits, packing, 0, START)
    struct.pack_into(f"{order}f", header, 1724, 23.976)
    struct.pack_into(f"{order}I", header, 1920, 0x01000000 + frame)
    return bytes(header) + pixels


@pytest.mark.parametrize(
    "layout",
    [
        (50, 10, 1),
        (50, 10, 2),
        (6, 10, 1),
        (51, 10, 1),
        (50, 12, 0),
        (50, 12, 1),
        (6, 16, 0),
        (50, 8, 0),
        (100, 8, 0),
    ],
)
def test_a_scan_without_noise_comes_out_byte_for_byte(vdenoise, layout):
    order = "<" if layout[2] == 0 and layout[0] != 100 else ">"
    values = np.random.default_rng(0).integers(0, 2 ** layout[1], (8, 48))
    Path("a.dpx").write_bytes(dpx(values, *layout, order))
    assert "warning" not in vdenoise("a.dpx", "-o", "b.dpx", "--sigma", 0).err
    assert Path("b.dpx").read_bytes() == Path("a.dpx").read_bytes()


def test_each_denoised_frame_keeps_its_own_header(vdenoise):
    for frame in range(2):
        values = np.random.default_rng(frame).normal(500, 40, (16, 96)).astype(int)
        Path(f"a{frame}.dpx").write_bytes(dpx(values, 50, 10, 1, ">", frame))
    vdenoise("a%d.dpx", "-o", "b%d.dpx", "--preset", "fast", "--threads", 1, "--sigma", 10)
    for frame, picture in enumerate(open_source("b%d.dpx").pictures()):
        assert (
            Path(f"b{frame}.dpx").read_bytes()[:START] == Path(f"a{frame}.dpx").read_bytes()[:START]
        )
        assert np.std(picture.planes) < 20
    assert str(open_source("a%d.dpx").clip.rate) == "24000/1001"
    assert "the DPX header" in vdenoise("a%d.dpx", "-o", "b.mkv", "--sigma", 0).err
