"""A file comes out whole."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media import probing
from tests.media.making import (
    HDR10,
    X265_QUIET,
    chapters,
    make_video,
    other_video,
    subtitles,
)
from tests.media.probing import describe

ONE = 1 << 16
TURNED = (0, ONE, 0, -ONE, 0, 0, 0, 0, 1 << 30)
MIRRORED = (-ONE, 0, 0, 0, ONE, 0, 0, 0, 1 << 30)
UNEVEN = [0, 33, 70, 400, 417, 1500, 1533, 1600, 1601, 2500]
TWO_TRACKS = [("aac", {"language": "deu", "title": "Ton"}), ("ac3", {"language": "fra"})]
TAGS = {"title": "Ünï 日本", "creation_time": "2020-01-02T03:04:05.000000Z", "reel": "A7"}
WIDE = {"sample_aspect_ratio": Fraction(40, 33)}
HDR = {
    "codec": "libx265",
    "pixel_format": "yuv420p10le",
    "options": {"x265-params": f"{X265_QUIET}:{HDR10}"},
    "context": {"colorspace": 9, "color_primaries": 9, "color_trc": 16},
}


def matroska_extras(file):
    chapters(file, (0, 200, "One"), (200, 400, "Two"))
    cues = list(subtitles(file, [(40, 100, "Hello"), (200, 150, "Wörld")]))
    file.add_attachment("font.ttf", "font/ttf", b"glyphs")
    return cues


def mp4_extras(file):
    chapters(file, (0, 200, "One"), (200, 400, "Two"))
    return other_video(file, 1, (96, 96), cover=True)


# A name, how the file is made, and a fact that shows that it was made so.
SOURCES = [
    ("uneven.mp4", {"stamps": UNEVEN}, ("times", UNEVEN)),
    ("uneven.mkv", {"stamps": UNEVEN, "audio": TWO_TRACKS}, ("times", UNEVEN)),
    ("late.mp4", {"stamps": range(500, 900, 40)}, ("times", list(range(500, 900, 40)))),
    ("odd.webm", {"codec": "libvpx-vp9", "size": (49, 33)}, ("size", (49, 33))),
    ("odd.mp4", {"codec": "mpeg4", "size": (49, 33)}, ("size", (49, 33))),
    ("wide.mp4", {"context": WIDE}, ("aspect", Fraction(40, 33))),
    ("turned.mp4", {"matrix": TURNED}, ("DISPLAYMATRIX", list(TURNED))),
    ("mirrored.mov", {"matrix": MIRRORED}, ("DISPLAYMATRIX", list(MIRRORED))),
    ("deep.mkv", {"pixel_format": "yuv422p10le"}, ("format", "yuv422p10le")),
    ("full.mp4", {"pixel_format": "yuvj420p"}, ("full range", True)),
    ("alpha.mov", {"codec": "png", "pixel_format": "rgba"}, ("format", "rgba")),
    ("rgb.mp4", {"codec": "libx264rgb", "pixel_format": "rgb24"}, ("format", "gbrp")),
    ("hdr.mp4", HDR, ("CONTENT_LIGHT_LEVEL", [1000, 400])),
    ("hdr.mkv", HDR, ("colour", (9, 9, 16))),
    ("top.mp4", {"fields": "tff"}, ("fields", "tff")),
    ("bottom.mkv", {"fields": "bff", "codec": "ffv1"}, ("fields", "bff")),
    (
        "master.mov",
        {
            "codec": "prores_ks",
            "pixel_format": "yuv422p10le",
            "fields": "bff",
            "audio": [("pcm_s24le", {})],
            "track_tags": {"timecode": "10:00:00:00"},
        },
        ("video tags", {"timecode": "10:00:00:00"}),
    ),
    (
        "rich.mkv",
        {"audio": TWO_TRACKS, "tags": TAGS, "extra": matroska_extras},
        ("attachments", [("font.ttf", "font/ttf", b"glyphs")]),
    ),
    (
        "rich.mp4",
        {"audio": TWO_TRACKS, "tags": {"title": "T"}, "extra": mp4_extras},
        ("tags", {"title": "T"}),
    ),
    (
        "phone.mov",
        {"tags": TAGS, "muxer_options": {"movflags": "use_metadata_tags"}},
        ("size", (48, 32)),
    ),
    ("two.mkv", {"extra": lambda file: other_video(file, 10, (32, 16))}, ("size", (48, 32))),
    ("camera.m2ts", {"audio": [("pcm_bluray", {})], "stamps": range(1000, 1400, 40)}, None),
]


@pytest.mark.parametrize(("name", "recipe", "fact"), SOURCES, ids=[s[0] for s in SOURCES])
def test_a_file_keeps_everything_with_no_option(vdenoise, tmp_path, name, recipe, fact):
    source = make_video(tmp_path / name, **recipe)
    before = describe(source)
    assert fact is None or before[fact[0]] == fact[1]
    ran = vdenoise(source, "--sigma", 0)
    assert "warning" not in ran.err
    assert describe(source.with_stem(f"{source.stem}.denoised")) == before


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format", "output", "becomes"),
    [
        ("a.mp4", "libx265", "yuv420p10le", "mp4", "hevc"),
        ("a.mov", "prores_ks", "yuv422p10le", "mov", "prores"),
        ("a.mov", "v210", "yuv422p10le", "mov", "prores"),
        ("a.webm", "libvpx", "yuv420p", "webm", "vp9"),
        ("a.mpg", "mpeg2video", "yuv420p", "mkv", "h264"),
        ("a.flv", "flv", "yuv420p", "mkv", "h264"),
        ("a.avi", "mpeg4", "yuv420p", "mkv", "h264"),
        ("a.avi", "ffvhuff", "yuv422p", "mkv", "ffv1"),
    ],
)
def test_the_default_output_follows_the_source(
    vdenoise, tmp_path, name, codec, pixel_format, output, becomes
):
    vdenoise(make_video(tmp_path / name, codec=codec, pixel_format=pixel_format), "--sigma", 0)
    assert probing.codec(tmp_path / f"a.denoised.{output}") == becomes
    assert len(probing.decoded(tmp_path / f"a.denoised.{output}")) == 10


def test_a_dv_tape_keeps_its_sampling_fields_and_pixel_shape(vdenoise, tmp_path):
    recipe = {"codec": "dvvideo", "pixel_format": "yuv411p", "rate": Fraction(30000, 1001)}
    source = make_video(tmp_path / "tape.avi", 2, size=(720, 480), **recipe)
    vdenoise(source, "--sigma", 0)
    before, after = describe(source), describe(tmp_path / "tape.denoised.mkv")
    assert (before["aspect"], before["fields"]) == (Fraction(8, 9), "bff")
    for fact in ("aspect", "fields", "format", "times"):
        assert after[fact] == before[fact]


@pytest.mark.parametrize(("name", "codec"), [("o.mkv", "ffv1"), ("o.webm", "av1")])
def test_matroska_itself_carries_what_its_codec_cannot(vdenoise, tmp_path, name, codec):
    recipe = HDR | {"context": HDR["context"] | WIDE, "track_tags": {"title": "Picture"}}
    source = make_video(tmp_path / "in.mkv", size=(66, 64), **recipe)
    ran = vdenoise(source, "-o", name, "--codec", codec, "--sigma", 0)
    assert "warning" not in ran.err
    assert describe(tmp_path / name) == describe(source)


def test_audio_stays_in_sync_where_matroska_has_no_edit_list(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mp4", audio=[("aac", {"title": "Tone"})])
    assert probing.packets(source, "audio")[0][0] < 0
    vdenoise(source, "-o", "out.mkv", "--sigma", 0)
    assert probing.times(tmp_path / "out.mkv") == probing.times(source)
    (start, before), (moved, after) = probing.audio(source), probing.audio(tmp_path / "out.mkv")
    assert moved == pytest.approx(start, abs=0.001)
    assert np.array_equal(after[:, :10_000], before[:, :10_000])
    assert describe(tmp_path / "out.mkv")["audio 0"][0] == {"title": "Tone"}


def test_all_that_cannot_be_kept_is_named_in_one_warning_before_the_work(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mkv", audio=[("flac", {})], extra=matroska_extras)
    lines = vdenoise(source, "-o", "out.ts", "--sigma", 0).err.splitlines()
    assert [line.startswith("warning") for line in lines].count(True) == 1
    for part in ("subrip", "font.ttf", "chapters", "flac) bit for bit"):
        assert part in lines[0]
    assert probing.audio(tmp_path / "out.ts")[1].shape[1] >= 0.4 * 48_000


def test_the_main_track_is_denoised_and_a_larger_cover_is_not(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mp4", sigma=15, extra=mp4_extras, options={"qp": "0"})
    vdenoise(source, "-o", "out.mkv", "--preset", "fast")
    assert (
        probing.packets(tmp_path / "out.mkv", "video", 1)[0][2]
        == (probing.packets(source, "video", 1)[0][2])
    )
    clean = probing.lumas(make_video(tmp_path / "clean.mp4", options={"qp": "0"})).astype(float)
    before, after = (np.std(probing.lumas(p) - clean) for p in (source, tmp_path / "out.mkv"))
    assert after < 0.6 * before


def test_the_source_does_not_force_its_key_frames_on_the_output(vdenoise, tmp_path):
    vdenoise(make_video(tmp_path / "in.mp4", options={"g": "1"}), "-o", "out.mp4", "--sigma", 0)
    assert sum(frame.key_frame for frame in probing.decoded(tmp_path / "out.mp4")) == 1


def test_an_uneven_rate_keeps_its_length_in_mp4(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mp4", stamps=UNEVEN, options={"bf": "0"})
    vdenoise(source, "-o", "out.mp4", "--sigma", 0)
    before, after = (probing.packets(path, "video") for path in (source, tmp_path / "out.mp4"))
    assert [packet[:2] for packet in after] == [packet[:2] for packet in before]


def test_vp9_keeps_its_alpha(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.webm", codec="libvpx-vp9", pixel_format="yuva420p")
    vdenoise(source, "-o", "out.webm", "--sigma", 0, "--lossless")

    def alphas(path):
        decoder = av.CodecContext.create("libvpx-vp9", "r")
        with av.open(path) as file:
            frames = [frame for packet in file.demux() for frame in decoder.decode(packet)]
        return [planes[3] for planes in probing.pixels(frames)]

    assert alphas(tmp_path / "out.webm") == alphas(source)


@pytest.mark.parametrize(
    ("aspect", "size"), [(Fraction(32, 27), (853, 480)), (Fraction(8, 9), (640, 480))]
)
def test_an_anamorphic_webm_states_its_display_size_in_pixels(vdenoise, tmp_path, aspect, size):
    recipe = {"size": (720, 480), "context": {"sample_aspect_ratio": aspect}}
    vdenoise(make_video(tmp_path / "in.mp4", 1, **recipe), "-o", "out.webm", "--sigma", 0)
    width, height = (side.to_bytes(2) for side in size)
    header = (tmp_path / "out.webm").read_bytes()[:1000]
    assert b"\x54\xb0\x82" + width in header
    assert b"\x54\xba\x82" + height in header


@pytest.mark.parametrize("output", ["out.mp4", "out.mov"])
def test_the_index_comes_first(vdenoise, tmp_path, output):
    source = make_video(tmp_path / "in.mkv", tags=TAGS)
    vdenoise(source, "-o", output, "--sigma", 0, "--lossless")
    data = (tmp_path / output).read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    assert (probing.lumas(output) == probing.lumas(source)).all()
