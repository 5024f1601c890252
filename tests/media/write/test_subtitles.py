"""Text subtitles, between the formats that MP4, MKV and WebM take."""

import html
import struct
from fractions import Fraction

import av
import pytest
from av.stream import Disposition

from tests.media import probing
from tests.media.making import make_video

CUES = [(40, 100, "Héllo, 世界 🙂"), (200, 90, "Two\nlines"), (290, 60, "1 < 2 & {laughs}")]
CODECS = {"mp4": "mov_text", "mov": "mov_text", "mkv": "subrip", "webm": "webvtt"}
ASS_HEADER = b"""[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize
Style: Default,Arial,16

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""


def stored(codec, text):
    if codec == "mov_text":
        return len(text.encode()).to_bytes(2) + text.encode()
    return (html.escape(text, quote=False) if codec == "webvtt" else text).encode()


def with_cues(path, codec, cues):
    """From (start, duration, packet's data), in milliseconds."""

    def track(file):
        if codec in ("mov_text", "ass"):
            stream = file.add_stream(codec, time_base=Fraction(1, 1000))
            stream.codec_context.subtitle_header = ASS_HEADER
        else:
            stream = file.add_mux_stream(codec)
        stream.time_base, stream.metadata["language"] = Fraction(1, 1000), "fra"
        stream.disposition = int(Disposition.default)
        for start, duration, data in cues:
            packet = av.Packet(data)
            packet.stream, packet.time_base = stream, Fraction(1, 1000)
            packet.pts, packet.dts, packet.duration = start, start, duration
            yield packet

    video = "libvpx-vp9" if path.suffix == ".webm" else "libx264"
    return make_video(path, codec=video, extra=track)


def cues_of(path):
    return [cue for cue in probing.packets(path, "subtitles") if cue[2] != b"\0\0"]


@pytest.mark.parametrize("new", CODECS)
@pytest.mark.parametrize("old", CODECS)
def test_words_times_and_language_reach_each_container(vdenoise, tmp_path, old, new):
    def written(suffix):
        codec = "webvtt" if (old, suffix) == ("webm", "mkv") else CODECS[suffix]
        return [(start, length, stored(codec, text)) for start, length, text in CUES]

    source = with_cues(tmp_path / f"in.{old}", CODECS[old], written(old))
    assert "warning" not in vdenoise(source, "-o", f"out.{new}", "--sigma", 0).err
    assert cues_of(f"out.{new}") == written(new)
    tags, flags, _ = probing.describe(f"out.{new}")["subtitles 0"]
    assert (tags, flags) == ({"language": "fra"}, Disposition.default)


def test_emphasis_survives_the_way_through_mp4(vdenoise, tmp_path):
    cues = [(40, 100, "Très <i>bien</i> et <b><u>fort</u></b>".encode())]
    vdenoise(with_cues(tmp_path / "in.mkv", "subrip", cues), "-o", "a.mp4", "--sigma", 0)
    assert struct.pack(">3HB", 5, 9, 1, 2) in cues_of("a.mp4")[0][2]
    assert "warning" not in vdenoise("a.mp4", "-o", "b.webm", "--sigma", 0).err
    assert cues_of("b.webm") == cues


def test_cues_that_overlap_are_shown_together_in_mp4(vdenoise, tmp_path):
    source = with_cues(tmp_path / "in.mkv", "subrip", [(0, 300, b"A"), (100, 100, b"B")])
    vdenoise(source, "-o", "out.mp4", "--sigma", 0)
    expected = [(0, 100, "A"), (100, 100, "A\nB"), (200, 100, "A")]
    assert cues_of("out.mp4") == [(*times, stored("mov_text", text)) for *times, text in expected]


def test_ass_keeps_its_words_and_its_styling_is_named(vdenoise, tmp_path):
    lines = [rb"{\pos(1,2)}Well,{note} {\i1}so\Nit{\i0} is", rb"{\p1}m 0 0 l 9 9{\p0}"]
    cues = [(100 * n, 50, b"%d,0,Default,,0,0,0,,%s" % (n, line)) for n, line in enumerate(lines)]
    ran = vdenoise(with_cues(tmp_path / "in.mkv", "ass", cues), "-o", "out.webm", "--sigma", 0)
    assert ran.err.count("warning") == 1
    assert "keep: the fonts, colours and positions of subtitle track 1 (ass, fra)\n" in ran.err
    assert cues_of("out.webm") == [(0, 50, b"Well, <i>so\nit</i> is")]


def test_a_colour_that_is_lost_is_named(vdenoise, tmp_path):
    source = with_cues(tmp_path / "in.mkv", "subrip", [(0, 50, b'<font color="red">A</font>')])
    assert "the colours, fonts or" in vdenoise(source, "-o", "out.webm", "--sigma", 0).err
    assert cues_of("out.webm") == [(0, 50, b"A")]


def test_converted_cues_are_trimmed(vdenoise, tmp_path):
    cues = [(start, length, stored("mov_text", text)) for start, length, text in CUES]
    source = with_cues(tmp_path / "in.mp4", "mov_text", cues)
    vdenoise(source, "-o", "out.mkv", "--sigma", 0, "--start", 0.08, "--duration", 0.16)
    assert cues_of("out.mkv") == [(0, 60, CUES[0][2].encode()), (120, 40, b"Two\nlines")]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"Aside,,0,0,0,,a", b"<i>a</i>"),
        (rb"*aside,,0,0,0,,a{\i0}b{\i}c", b"<i>a</i>b<i>c</i>"),
        (rb"Aside,,0,0,0,,{\rLoud}a{\r}b", b"<b><u>a</u></b><i>b</i>"),
        (rb"Unknown,,0,0,0,,{\b400}a{\b700}b", b"a<b>b</b>"),
    ],
)
def test_emphasis_that_comes_from_a_style_is_kept(vdenoise, tmp_path, monkeypatch, line, expected):
    styles = b"Fontsize, Italic, Bold, Underline\nStyle: Aside,A,9,-1,0,0\nStyle: Loud,A,9,0,-1,1"
    monkeypatch.setitem(globals(), "ASS_HEADER", ASS_HEADER.replace(b"Fontsize", styles))
    source = with_cues(tmp_path / "in.mkv", "ass", [(0, 50, b"0,0," + line)])
    vdenoise(source, "-o", "out.webm", "--sigma", 0)
    assert cues_of("out.webm") == [(0, 50, expected)]
