"""The date and timecode inside a camcorder's frames."""

from fractions import Fraction

import av
import pytest

from tests.media import probing
from tests.media.making import make_video

NTSC = Fraction(30000, 1001)
MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
# Packs in hexadecimal: timecode 00:12:34:05 with the drop-frame bit, and 2003-07-14 10:20:30.
TAKE = ("1345341200", "62ffd40703", "63ffb0a0d0")
LATER_TAKE = ("1301000001", "62ffe51299", "63ff8080c8")


def remuxed(source, path, edit, tags=None):
    with av.open(source) as old, av.open(path, "w") as new:
        new.metadata.update(tags or {})
        track = new.add_stream_from_template(old.streams.video[0], opaque=True)
        for number, packet in enumerate(p for p in old.demux(video=0) if p.size):
            edited = av.Packet(edit(number, bytes(packet)))
            edited.pts, edited.dts, edited.duration = packet.pts, packet.dts, packet.duration
            edited.stream, edited.time_base = track, packet.time_base
            edited.is_keyframe = packet.is_keyframe
            new.mux(edited)
    return path


def make_dv(path, takes, rate=25, tags=None):
    def edit(number, data):
        frame = bytearray(data)
        if takes[number]:
            timecode, date, time = map(bytes.fromhex, takes[number])
            frame[86:91], frame[253:263] = timecode, date + time
        return bytes(frame)

    size, form = ((720, 576), "yuv420p") if rate == 25 else ((720, 480), "yuv411p")
    frames = [av.VideoFrame(*size, form) for _ in takes]
    plain = make_video(path.with_name("plain.avi"), frames, codec="dvvideo", rate=rate)
    return remuxed(plain, path, edit, tags)


def make_avchd(path, *packs):
    body = MDPM + bytes([len(packs)]) + bytes.fromhex("".join(packs))
    sei = b"\0\0\1\x06\x05" + bytes([len(body)]) + body.replace(b"\0\0", b"\0\0\3") + b"\x80"

    def edit(number, data):
        return data.replace(b"\0\0\1\x65", sei + b"\0\0\1\x65", 1)

    return remuxed(make_video(path.with_name("plain.ts"), 10), path, edit)


def tags(path):
    facts = probing.describe(path)
    return facts["video tags"] | facts["tags"]


@pytest.mark.parametrize(
    ("name", "rate", "output", "timecode"),
    [("in.avi", 25, "out.mov", "00:12:34:05"), ("in.mov", NTSC, "out.mkv", "00:12:34;05")],
)
def test_dv_keeps_its_date_and_timecode(vdenoise, tmp_path, name, rate, output, timecode):
    vdenoise(make_dv(tmp_path / name, [TAKE], rate), "-o", output, "--sigma", 0)
    assert tags(output)["creation_time"].startswith("2003-07-14T10:20:30")
    assert tags(output)["timecode"] == timecode


def test_a_blank_start_is_counted_back_and_a_capture_date_stays(vdenoise, tmp_path):
    captured = {"creation_time": "2020-01-02T03:04:05.000000Z"}
    vdenoise(make_dv(tmp_path / "in.mov", [None, TAKE], tags=captured), "-o", "o.mp4", "--sigma", 0)
    wanted = captured | {"date": "2003-07-14T10:20:30", "timecode": "00:12:34:04"}
    assert wanted.items() <= tags("o.mp4").items()


def test_later_takes_are_named_and_a_trim_gets_its_own(vdenoise, tmp_path):
    source = make_dv(tmp_path / "in.avi", [TAKE, LATER_TAKE])
    assert "later takes" in vdenoise(source, "-o", "whole.y4m", "--sigma", 0).err
    vdenoise(source, "-o", "out.mov", "--start", 0.04, "--sigma", 0)
    assert tags("out.mov")["creation_time"].startswith("1999-12-25T08:00:00")
    assert tags("out.mov")["timecode"] == "01:00:00:01"


@pytest.mark.parametrize(
    ("zone", "local", "universal"),
    [
        ("02", "+01:00", "09:00"),
        ("2a", "-05:00", "15:00"),
        ("0b", "+05:30", "04:30"),
        ("ff", "", "10:00"),
    ],
)
def test_avchd_keeps_its_date_zone_and_timecode(vdenoise, tmp_path, zone, local, universal):
    source = make_avchd(tmp_path / "in.m2ts", "1305341201", f"18{zone}201207", "1914100000")
    assert "warning" not in vdenoise(source, "-o", "out.mp4", "--sigma", 0).err
    found = tags("out.mp4")
    assert found["creation_time"].startswith(f"2012-07-14T{universal}:00")
    assert (found["date"], found["timecode"]) == (f"2012-07-14T10:00:00{local}", "01:12:34:05")


def test_what_an_output_cannot_hold_of_the_recording_is_named(vdenoise, tmp_path):
    source = make_avchd(tmp_path / "in.m2ts", "1802201207", "1914102030", "b14e010101")
    line = vdenoise(source, "-o", "out.ts", "--codec", "hevc", "--sigma", 0).err.splitlines()[0]
    assert "creation_time" in line
    assert "GPS" in line


@pytest.mark.parametrize("output", ["out.m2ts", "out.mp4", "out.mkv"])
def test_h264_carries_every_pack_on_its_own_frame(vdenoise, tmp_path, output):
    def messages(path):
        found = (
            [bytes(data) for data in frame.side_data.values()] for frame in probing.decoded(path)
        )
        return [[data for data in frame if data.startswith(MDPM)] for frame in found]

    source = make_avchd(tmp_path / "in.m2ts", "1802201207", "1914100000", "b14e000001")
    assert "GPS" not in vdenoise(source, "-o", output, "--sigma", 0).err
    assert len(messages(source)[0]) == 1
    assert messages(output) == messages(source)
