"""H.264 with a packet for each field. x264 makes none, so it is written here, uncompressed."""

from fractions import Fraction

import av
import pytest

from tests.media import probing
from tests.media.making import scene
from videodenoise.media.read.opening import open_source

LUMAS = scene(40, 16, 32)


def golomb(*values):
    return "".join(f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1) for value in values)


def unit(kind, bits, samples=b""):
    bits += "" if samples else "1"
    head = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    return b"\0\0\0\1" + bytes([0x60 | kind]) + head + (samples and samples + b"\x80")


def field(number, parity):
    """One macroblock of type I_PCM. The first field of every eighth frame is an IDR picture."""
    since_key = number % 8
    is_key = since_key == parity == 0
    header = golomb(0, 7, 0) + f"{since_key:04b}1{parity}" + golomb(number // 8) * is_key
    header += f"{2 * since_key + parity:08b}" + ("00" if is_key else "0") + golomb(0, 25)
    sequence = f"{77:08b}{0:08b}{30:08b}" + golomb(0, 0, 0, 4, 2) + "0" + golomb(0, 0) + "00100"
    picture = golomb(0, 0) + "00" + golomb(0, 0, 0) + "000" + golomb(0, 0, 0) + "000"
    samples = LUMAS[number, parity::2].tobytes() + b"\x80" * 128
    return (unit(7, sequence) + unit(8, picture)) * is_key + unit(
        5 if is_key else 1, header, samples
    )


def field_coded(path, rate):
    bare = path.with_suffix(".h264")
    bare.write_bytes(b"".join(field(*divmod(n, 2)) for n in range(2 * len(LUMAS))))
    with av.open(bare) as old, av.open(path, "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for number, packet in enumerate(packet for packet in old.demux() if packet.size):
            packet.stream, packet.time_base = stream, 1 / (2 * rate)
            packet.pts, packet.dts, packet.duration = number, number, 1
            new.mux(packet)
    return path


@pytest.mark.parametrize("rate", [Fraction(25), Fraction(30000, 1001)], ids=str)
@pytest.mark.parametrize("suffix", ["ts", "mp4", "mkv"])
def test_two_fields_count_as_one_frame(vdenoise, tmp_path, suffix, rate):
    path = field_coded(tmp_path / f"in.{suffix}", rate)
    with open_source(path) as source:
        clip = source.clip
        assert float(clip.rate) == pytest.approx(float(rate), rel=0.0005)
        assert (clip.frames, len(source.landmarks()), clip.variable_rate) == (40, 40, False)
        assert {round(p.duration / clip.frame_ticks, 1) for p in source.pictures()} == {1}
    assert "warning" not in vdenoise(path, "-o", "out.y4m", "--sigma", 0).err
    assert (probing.lumas("out.y4m") == LUMAS).all()
