"""A crop, a stereo layout and a projection, as FFmpeg finds them in the output."""

import re
import struct
from fractions import Fraction

import av
import pytest
from av.sidedata.sidedata import SideDataContainer

from tests.media import probing
from tests.media.making import make_video

CONTAINERS = ["mp4", "mov", "mkv", "webm"]
POSE = struct.pack(">4x3i", 90 << 16, -10 << 16, 5 << 15)
V1 = bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + (
    b"<rdf:SphericalVideo><GSpherical:Spherical>true</GSpherical:Spherical>"
    b"<GSpherical:Stitched>true</GSpherical:Stitched>"
    b"<GSpherical:StitchingSoftware>A</GSpherical:StitchingSoftware>"
    b"<GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType>"
    b"<GSpherical:StereoMode>top-bottom</GSpherical:StereoMode></rdf:SphericalVideo>"
)


def box(kind, content):
    return (8 + len(content)).to_bytes(4) + kind + content


def spherical(kind, content):
    projection = box(b"proj", box(b"prhd", POSE) + box(kind, content))
    return box(b"sv3d", box(b"svhd", bytes(5)) + projection)


def with_boxes(path, added, within=b"moov trak mdia minf stbl stsd avc1", **recipe):
    """The index is the file's last box, so nothing that it lists moves."""
    data = bytearray(make_video(path, 3, size=(64, 48), **recipe).read_bytes())
    at = data.rindex(b"moov")
    for kind in within.split():
        at = data.index(kind, at)
        size = int.from_bytes(data[at - 4 : at])
        data[at - 4 : at] = (size + len(added)).to_bytes(4)
    data[at - 4 + size : at - 4 + size] = added
    path.write_bytes(data)
    return path


def framing(path):
    with av.open(f"file:{path}") as file:
        usual = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            crop = re.findall(r"(?i)frame cropping: (\S+)", file.dumps_format())
        finally:
            av.logging.set_level(usual)
        aspect = file.streams.video[0].sample_aspect_ratio or 1
    side = {k.name: bytes(v) for k, v in SideDataContainer(probing.decoded(path)[0]).items()}
    return {
        "crop": crop,
        "aspect": aspect,
        "stereo": side.get("STEREO3D", b"")[:8],
        "sphere": side.get("SPHERICAL"),
    }


CLAP = box(b"clap", struct.pack(">8i", 52, 1, 40, 1, 2, 1, -1, 1))
SOURCES = {
    "sphere": (box(b"st3d", b"\0\0\0\0\1") + spherical(b"equi", bytes(20)), {}),
    "half sphere": (spherical(b"equi", struct.pack(">5I", 0, 0, 0, 1 << 30, 1 << 30)), {}),
    "cube": (spherical(b"cbmp", struct.pack(">3I", 0, 0, 2)), {}),
    "older sphere": (box(b"uuid", V1), {"within": b"moov trak"}),
    "side by side": (box(b"st3d", b"\0\0\0\0\2"), {}),
    "crop": (CLAP, {}),
    "wide crop": (CLAP, {"context": {"sample_aspect_ratio": Fraction(3, 2)}}),
}


@pytest.mark.parametrize("suffix", CONTAINERS)
@pytest.mark.parametrize("kind", SOURCES)
def test_framing_is_kept_in_each_container_and_back(vdenoise, tmp_path, kind, suffix):
    added, recipe = SOURCES[kind]
    source = with_boxes(tmp_path / "in.mp4", added, **recipe)
    before = framing(source)
    assert before["crop"] or before["stereo"] or before["sphere"]
    for old, new in ((source, f"a.{suffix}"), (f"a.{suffix}", "b.mp4"), (f"a.{suffix}", "b.mkv")):
        assert "warning" not in vdenoise(old, "-o", new, "--sigma", 0).err
        assert framing(new) == before


def test_a_mesh_passes_through_matroska(vdenoise, tmp_path):
    stated = spherical(b"mshp", bytes(range(256)) * 8)
    vdenoise(with_boxes(tmp_path / "in.mp4", stated), "-o", "a.mkv", "--sigma", 0)
    vdenoise("a.mkv", "-o", "b.mp4", "--sigma", 0)
    assert stated in (tmp_path / "b.mp4").read_bytes()


def test_a_crop_is_the_size_that_quicktime_shows_and_the_timecode_stays(vdenoise, tmp_path):
    source = with_boxes(tmp_path / "in.mov", CLAP, track_tags={"timecode": "10:00:00:00"})
    vdenoise(source, "-o", "out.mov", "--sigma", 0)
    data = (tmp_path / "out.mov").read_bytes()
    assert (data.count(CLAP), data.count(b"~~~~")) == (1, 0)
    assert struct.unpack_from(">2I", data, data.index(b"tkhd") + 80) == (52 << 16, 40 << 16)
    assert probing.describe("out.mov") == probing.describe(source)


@pytest.mark.parametrize(
    "layout", ["left_right", "bottom_top", "row_interleaved_lr", "anaglyph_cyan_red"]
)
@pytest.mark.parametrize("aspect", [Fraction(1), Fraction(2)])
def test_a_stereo_matroska_keeps_its_layout_and_aspect(vdenoise, tmp_path, layout, aspect):
    recipe = {"track_tags": {"stereo_mode": layout}, "context": {"sample_aspect_ratio": aspect}}
    source = make_video(tmp_path / "in.mkv", 3, **recipe)
    assert "warning" not in vdenoise(source, "-o", "out.mkv", "--sigma", 0).err
    assert probing.describe("out.mkv")["video tags"] == {"stereo_mode": layout}
    assert framing("out.mkv") == framing(source)


@pytest.mark.parametrize("suffix", ["ts", *CONTAINERS])
def test_a_layout_that_the_frames_state_is_kept(vdenoise, tmp_path, suffix):
    source = make_video(tmp_path / "in.ts", 20, options={"x264-params": "frame-packing=4"})
    assert "will not keep" not in vdenoise(source, "-o", f"out.{suffix}", "--sigma", 0).err
    assert framing(f"out.{suffix}")["stereo"] == framing(source)["stereo"] != b""


@pytest.mark.parametrize("output", ["out.ts --codec hevc", "out.y4m"])
def test_framing_that_an_output_cannot_state_is_named(vdenoise, tmp_path, output):
    source = with_boxes(tmp_path / "in.mp4", CLAP + SOURCES["sphere"][0])
    warning = vdenoise(source, "-o", *output.split(), "--sigma", 0).err.splitlines()[0]
    assert all(what in warning for what in ("crop", "stereo", "360-degree"))


def test_a_layout_that_mp4_lacks_is_named(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mkv", 3, track_tags={"stereo_mode": "anaglyph_cyan_red"})
    assert "keep: the stereo 3-D layout\n" in vdenoise(source, "-o", "o.mp4", "--sigma", 0).err


@pytest.mark.parametrize(
    ("added", "name"),
    [
        (box(b"gama", bytes.fromhex("00026666")), "QuickTime's gamma"),
        (box(b"colr", b"prof" + bytes(128)), "the colour profile"),
        (box(b"logs", b"com.apple.rec2020.apple-log"), "the name of the log curve"),
        (box(b"amve", bytes.fromhex("002fe9a03d134042")), "the ambient viewing environment"),
    ],
    ids=["gama", "prof", "logs", "amve"],
)
def test_colour_boxes_are_kept_in_quicktime_and_named_elsewhere(vdenoise, tmp_path, added, name):
    source = with_boxes(
        tmp_path / "in.mov", added, context={"color_primaries": 1, "colorspace": 1, "color_trc": 1}
    )
    assert "warning" not in vdenoise(source, "-o", "out.mov", "--sigma", 0).err
    data = (tmp_path / "out.mov").read_bytes()
    assert (data.count(added), data.count(b"colrnclc")) == (1, 1)
    assert vdenoise(source, "-o", "out.mkv", "--sigma", 0).err.count(name) == 1
