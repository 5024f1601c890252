"""Streams that start, end or change awkwardly, and parts of them."""

import tracemalloc

import pytest

from tests.media import probing
from tests.media.making import chapters, make_video, subtitles
from videodenoise.errors import UsageError
from videodenoise.media.options import parse_time
from videodenoise.media.read.opening import open_source
from videodenoise.media.tags import later_timecode

EXACTLY = ("--sigma", 0, "--lossless")
OPEN_GOP = {"x264-params": "keyint=8:min-keyint=8:open-gop=1:bframes=3:b-adapt=0:scenecut=0"}
UNEVEN = [40 * n + 300 * (n // 7) + n % 3 for n in range(50)]
SEEKING = {
    "open.mp4": {"options": OPEN_GOP},
    "open.ts": {"options": OPEN_GOP},
    "uneven.mkv": {"options": OPEN_GOP, "stamps": UNEVEN},
    "mpeg2.mpg": {"codec": "mpeg2video", "options": {"bf": "2", "g": "9"}},
    "slots.avi": {"codec": "mpeg4", "options": {"bf": "2", "g": "9"}},
    "bare.h264": {"options": OPEN_GOP},
}


def pictures(path):
    return probing.pixels(probing.decoded(path))


@pytest.mark.parametrize("name", SEEKING)
def test_seeking_gives_what_reading_from_the_start_does(tmp_path, name):
    def seen(pictures):
        return [(picture.pts, picture.missing, picture.planes[0].tobytes()) for picture in pictures]

    with open_source(make_video(tmp_path / name, 50, **SEEKING[name])) as source:
        whole = seen(source.pictures())
        assert len(whole) == 50
        source.check_clock()
        for number in range(1, 50, 4):
            lead, rest = source.seek(whole[number][0], 3)
            assert lead == min(number, 3)
            assert seen(rest) == whole[number - lead :]


@pytest.mark.parametrize("name", [name for name in SEEKING if "uneven" not in name])
def test_a_trim_is_exact_to_the_frame(vdenoise, tmp_path, name):
    source = make_video(tmp_path / name, 50, **SEEKING[name])
    vdenoise(source, "-o", "a.mkv", "--start", "0:00.68", "--duration", 0.4, *EXACTLY)
    vdenoise(source, "-o", "b.mkv", "--start", 1.01, "--frames", 7, *EXACTLY)
    assert pictures(tmp_path / "a.mkv") == pictures(source)[17:27]
    assert pictures(tmp_path / "b.mkv") == pictures(source)[26:33]
    assert probing.times(tmp_path / "a.mkv") == list(range(0, 400, 40))


def test_audio_subtitles_chapters_and_timecode_are_trimmed_to_match(vdenoise, tmp_path):
    def extras(file):
        chapters(file, (0, 500, "Gone"), (500, 1000, "One"), (1000, 2000, "Two"))
        return subtitles(
            file, [(0, 300, "gone"), (500, 300, "a"), (1300, 400, "b"), (1800, 9, "c")]
        )

    recipe = {"audio": [("pcm_s16le", {})], "track_tags": {"timecode": "01:00:00:00"}}
    source, output = make_video(tmp_path / "in.mkv", 50, extra=extras, **recipe), tmp_path / "o.mkv"
    vdenoise(source, "-o", output, "--start", 0.6, "--duration", 0.8, "--sigma", 0)
    start, audio = probing.audio(output)
    assert start == 0
    assert audio.tolist() == probing.audio(source)[1][:, 2 * 28_800 : 2 * 67_200].tolist()
    assert probing.packets(output, "subtitles") == [(0, 200, b"a"), (700, 100, b"b")]
    facts = probing.describe(output)
    assert [(1000 * a, 1000 * b) for a, b, _ in facts["chapters"]] == [(0, 400), (400, 800)]
    assert facts["video tags"] == {"timecode": "01:00:00:15"}


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
def test_compressed_audio_keeps_its_place_in_a_trim(vdenoise, tmp_path, output):
    source = make_video(tmp_path / "in.mp4", 50, audio=[("aac", {})])
    vdenoise(source, "-o", output, "--start", 0.6, "--frames", 20, "--sigma", 0)
    was = {data: time for time, _, data in probing.packets(source, "audio")}
    kept = probing.packets(tmp_path / output, "audio")
    assert all(abs(was[data] - 600 - time) <= 1 for time, _, data in kept)
    assert -22 < kept[0][0] <= 0
    assert 778 <= kept[-1][0] < 800


def test_a_stream_that_starts_without_a_key_frame_gives_all_that_decodes(vdenoise, tmp_path):
    whole = make_video(tmp_path / "whole.ts", 30, options={"g": "10", "bf": "0"}, sigma=5)
    data = whole.read_bytes()
    (tmp_path / "in.ts").write_bytes(data[len(data) // 188 // 6 * 188 :])
    vdenoise("in.ts", "-o", "out.mkv", *EXACTLY)
    assert pictures(tmp_path / "out.mkv") == pictures(whole)[10:]


@pytest.mark.parametrize("suffix", ["ts", "mpg"])
def test_audio_that_starts_midway_is_kept_or_named(vdenoise, tmp_path, suffix):
    recipe = {"codec": "mpeg2video", "size": (16, 16)}
    silent = make_video(tmp_path / f"a.{suffix}", 400, **recipe)
    loud = make_video(tmp_path / f"b.{suffix}", audio=[("mp2", {})], **recipe)
    (tmp_path / f"in.{suffix}").write_bytes(silent.read_bytes() + loud.read_bytes())
    ran = vdenoise(f"in.{suffix}", "-o", "out.mkv", "--sigma", 0)
    assert len(probing.decoded("out.mkv")) == 410
    assert ("audio 0" in probing.describe("out.mkv")) != ("warning" in ran.err)


def test_frames_that_an_edit_list_hides_stay_hidden(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mp4", stamps=range(-120, 280, 40))
    assert (len(probing.packets(source, "video")), len(probing.decoded(source))) == (10, 7)
    assert "warning" not in vdenoise(source, "-o", "out.mp4", *EXACTLY).err
    assert pictures(tmp_path / "out.mp4") == pictures(source)
    assert probing.times(tmp_path / "out.mp4") == probing.times(source)


def test_a_stream_that_states_no_duration_is_read_to_its_end(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mkv", muxer_options={"live": "1"})
    with open_source(source) as opened:
        assert opened.clip.frames is None
    assert "warning" not in vdenoise(source, "-o", "out.mkv", *EXACTLY).err
    assert pictures(tmp_path / "out.mkv") == pictures(source)


def test_recordings_joined_end_to_end_play_on_at_their_own_sizes(vdenoise, tmp_path):
    parts = [make_video(tmp_path / f"{n}.ts", 20, size=(48 + 16 * n, 32)) for n in (0, 1)]
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    ran = vdenoise("in.ts", "-o", "out.mkv", "--preset", "fast")
    assert "warning" not in ran.err
    assert [frame.width for frame in probing.decoded("out.mkv")] == [48] * 20 + [64] * 20
    times = probing.times(tmp_path / "out.mkv")
    assert [time - times[0] for time in times] == list(range(0, 1600, 40))


@pytest.mark.parametrize("change", [{"fields": "tff"}, {"pixel_format": "yuv422p10le"}])
def test_another_scan_or_format_midway_is_named(vdenoise, tmp_path, change):
    parts = make_video(tmp_path / "a.h264", 60), make_video(tmp_path / "b.h264", 5, **change)
    (tmp_path / "in.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    ran = vdenoise("in.h264", "-o", "out.mkv", "--sigma", 0)
    assert "changes midway" in ran.err
    assert len(probing.decoded("out.mkv")) == 65


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_closed_captions_stay_on_their_frames(vdenoise, tmp_path, codec):
    def captions(path):
        return [bytes(frame.side_data["A53_CC"]) for frame in probing.decoded(path)]

    plain = make_video(tmp_path / "a.h264", options={"bf": "0", "aud": "1"}).read_bytes()
    # An SEI message of registered user data (ATSC A/53), after each access unit's delimiter.
    sei = b"\0\0\1\x06\x04\x0e\xb5\0\x31GA94\x03\x41\xff\xfcA%c\xff\x80"
    units = enumerate(plain.split(b"\0\0\0\1\x09")[1:], ord("a"))
    source = tmp_path / "in.h264"
    source.write_bytes(b"".join(b"\0\0\0\1\x09" + u[:1] + sei % n + u[1:] for n, u in units))
    vdenoise(source, "-o", "out.mp4", "--codec", codec, "--preset", "fast")
    assert captions("out.mp4") == captions(source) == [b"\xfcA%c" % n for n in b"abcdefghij"]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1:30", 90), ("00:01:30.5", 90.5), ("1:00:00,25", 3600.25), ("1m30s", 90)],
)
def test_times_are_read_as_people_type_them(text, seconds):
    assert parse_time(text) == seconds


@pytest.mark.parametrize("text", ["", "-1", "1:75", "soon", "nan", "1,000", "1:2:3:4"])
def test_anything_else_is_not_a_time(text):
    with pytest.raises(UsageError, match="not a time"):
        parse_time(text)


def test_drop_frame_timecode_skips_two_numbers_in_nine_minutes_of_ten():
    assert later_timecode("00:00:59;29", 1, 29.97) == "00:01:00;02"
    assert later_timecode("00:09:59;29", 1, 29.97) == "00:10:00;00"


def test_a_seek_holds_few_frames_however_many_lead_up_to_it(tmp_path):
    with open_source(make_video(tmp_path / "in.mp4", 120, size=(160, 120))) as source:
        tracemalloc.start()
        lead, rest = source.seek(source.clip.pts_at(4.4), 100)
        count = sum(1 for _ in rest)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert (lead, count) == (100, 110)
    assert peak < 12 * (160 * 120 * 3 // 2)


@pytest.mark.parametrize(("flagged", "given"), [("tff", None), (None, "bff")])
def test_the_field_order_can_be_overruled(tmp_path, flagged, given):
    with open_source(make_video(tmp_path / "in.mkv", fields=flagged)) as source:
        source.set_fields(given)
        assert (source.clip.field_order, source.clip.field_code) == (given, None)
        assert not any(picture.conformed for picture in source.pictures())
