"""GoPro's and Samsung's boxes and tracks are kept or named."""

from fractions import Fraction

import av
import pytest

from tests.media import probing
from tests.media.making import make_video


def box(kind, content):
    return (8 + len(content)).to_bytes(4) + kind + content


GOPRO = [box(b"FIRM", b"HD9.01"), box(b"CAME", bytes(range(16))), box(b"GPMF", b"DEVC" * 3000)]
SAMSUNG = [box(b"SDLN", b"SEQ_PLAY"), box(b"smta", bytes(4) + box(b"saut", bytes(6)))]
TRAILER = b"SlowMotion_Data1000:2000:8SEFH" + bytes(20) + b"SEFT"


def filmed(path, user_data, trailer=b"", tracks=(), **recipe):
    """Video tracks are renamed, since PyAV makes no data track in MP4."""

    def extra(file):
        for _ in tracks:
            track = file.add_mux_stream("mjpeg", width=16, height=16)
            track.time_base = Fraction(1, 1000)
            for number in range(4):
                packet = av.Packet(b"DEVC%d" % number)
                packet.stream, packet.time_base = track, Fraction(1, 1000)
                packet.pts, packet.dts, packet.duration = 100 * number, 100 * number, 100
                packet.is_keyframe = True
                yield packet

    data = make_video(path, extra=extra, audio=[("aac", {})], **recipe).read_bytes()
    for kind in tracks:
        data = data.replace(b"mp4v", kind, 1)
        at = data.rindex(b"vide\0")
        data = data[:at] + b"meta" + data[at + 4 :]
    movie, user = data.rindex(b"moov") - 4, data.rindex(b"udta") - 4
    added = box(b"udta", data[user + 8 :] + b"".join(user_data))
    path.write_bytes(data[:movie] + box(b"moov", data[movie + 8 : user] + added) + trailer)
    return path


@pytest.mark.parametrize("output", ["out.mp4", "out.mov"])
def test_gopros_boxes_and_telemetry_are_kept(vdenoise, tmp_path, output):
    recipe = {"tracks": [b"gpmd", b"fdsc"], "track_tags": {"title": "Dive"}}
    source = filmed(tmp_path / "in.mp4", GOPRO, **recipe)
    ran = vdenoise(source, "-o", output, "--sigma", 0, "--lossless")
    assert "fdsc" in ran.err
    assert "gpmd" not in ran.err
    data = (tmp_path / output).read_bytes()
    assert all(data.index(b"udta") < data.index(added) < data.index(b"mdat") for added in GOPRO)
    assert b"gpmd" in data
    assert b"~~~~" not in data
    assert probing.packets(output, "data")[:4] == probing.packets(source, "data")[:4]
    assert (probing.lumas(output) == probing.lumas(source)).all()
    assert probing.describe(output)["video tags"] == {"name": "Dive"}


@pytest.mark.parametrize("trailer", [box(b"sefd", TRAILER), TRAILER])
def test_samsungs_boxes_and_trailer_are_kept(vdenoise, tmp_path, trailer):
    source = filmed(tmp_path / "in.mp4", SAMSUNG, trailer)
    assert "warning" not in vdenoise(source, "-o", "out.mp4", "--sigma", 0).err
    data = (tmp_path / "out.mp4").read_bytes()
    assert all(added in data for added in SAMSUNG)
    assert data.endswith(box(b"sefd", TRAILER))
    assert probing.describe("out.mp4") == probing.describe(source)


def test_another_container_names_them(vdenoise, tmp_path):
    source = filmed(tmp_path / "in.mp4", GOPRO + SAMSUNG, box(b"sefd", TRAILER), [b"gpmd"])
    line = vdenoise(source, "-o", "out.mkv", "--sigma", 0).err.splitlines()[0]
    for part in ("GoPro's boxes CAME, GPMF", "Samsung's boxes sefd, SDLN, smta", "gpmd"):
        assert part in line


def test_a_trim_cuts_the_telemetry_and_names_what_holds_the_old_times(vdenoise, tmp_path):
    source = filmed(tmp_path / "in.mp4", SAMSUNG, box(b"sefd", TRAILER), [b"gpmd"])
    assert "Samsung's box sefd" in vdenoise(source, "-o", "o.mp4", "--start", 0.2, "--sigma", 0).err
    kept = [(time, data) for time, _, data in probing.packets("o.mp4", "data")]
    assert kept[:2] == [(0, b"DEVC2"), (100, b"DEVC3")]
