"""Video whose size or pixel aspect changes midway."""

from fractions import Fraction
from itertools import groupby

import av
import numpy as np
import pytest

from tests.media import probing
from tests.media.making import make_video, samples

SMALL, LARGE = {"size": (64, 64)}, {"size": (160, 96)}
WIDE, NARROW = ({"context": {"sample_aspect_ratio": Fraction(n, 11)}} for n in (16, 12))
KINDS = [
    *(("h264", suffix) for suffix in ("mkv", "mp4", "mov", "ts")),
    *(("hevc", suffix) for suffix in ("mkv", "mp4", "ts")),
    *((codec, suffix) for codec in ("vp9", "av1") for suffix in ("webm", "mp4")),
]


def joined(path, *runs, overlap=0, **recipe):
    """From (frames, how they are made). The clock goes back by `overlap` frames at each join."""
    data, start = b"", 0
    for count, changes in runs:
        clock = {"output_ts_offset": f"{1000 + 40 * start}ms"}
        data += make_video(path, count, muxer_options=clock, **recipe, **changes).read_bytes()
        start += count - overlap
    path.write_bytes(data)
    return path


def sizes(path):
    frames = probing.decoded(path)
    return [(size, len(list(run))) for size, run in groupby((f.width, f.height) for f in frames)]


def aspects(path):
    found = []
    for frame in probing.decoded(path):
        graph = av.filter.Graph()
        source = graph.add_buffer(template=frame, time_base=frame.time_base)
        widened = graph.add("scale", w="iw*sar*11", h="ih", eval="frame")
        graph.link_nodes(source, widened, graph.add("buffersink")).configure()
        graph.push(frame)
        found.append(Fraction(graph.pull().width, 11 * frame.width))
    return found


@pytest.mark.parametrize(("codec", "suffix"), KINDS)
def test_each_frame_keeps_its_size_wherever_a_player_starts(vdenoise, tmp_path, codec, suffix):
    source = joined(tmp_path / "in.ts", (5, SMALL), (6, LARGE), (5, SMALL))
    output = tmp_path / f"out.{suffix}"
    ran = vdenoise(source, "-o", output, "--sigma", 0, "--lossless", "--codec", codec)
    assert "will not keep" not in ran.err
    assert "midway" not in ran.err
    expected = probing.pixels(probing.decoded(source))
    assert probing.pixels(probing.decoded(output)) == expected
    if suffix == "ts":  # which seeks only roughly
        return
    with av.open(output) as file:
        stream = file.streams.video[0]
        assert (stream.sample_aspect_ratio or 1) == 1
        stamps = sorted(packet.pts for packet in file.demux(stream) if packet.size)
        for number in (5, 0, 11, 5):
            file.seek(stamps[number], stream=stream)
            assert probing.pixels([next(file.decode(stream))]) == [expected[number]]


def test_mp4_describes_each_size(vdenoise, tmp_path):
    vdenoise(joined(tmp_path / "in.ts", (5, SMALL), (5, LARGE)), "-o", "out.mp4", "--sigma", 0)
    entries = (tmp_path / "out.mp4").read_bytes().partition(b"stsd")[2].split(b"avc1")[1:]
    assert [np.frombuffer(entry[24:28], ">u2").tolist() for entry in entries] == [
        [64, 64],
        [160, 96],
    ]


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_sizes_are_kept_across_segments(vdenoise, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("videodenoise.jobs.segmenter.SEGMENT_FRAMES", 4)
    source = joined(tmp_path / "in.ts", (3, SMALL), (9, LARGE), (5, SMALL))
    vdenoise(source, "-o", f"out.{suffix}", "--sigma", 0, "--lossless", "--codec", "h264")
    assert probing.pixels(probing.decoded(f"out.{suffix}")) == probing.pixels(
        probing.decoded(source)
    )


def test_a_size_may_last_one_frame_on_a_clock_that_counts_frames(vdenoise, tmp_path):
    runs = (8, SMALL), (1, LARGE), (2, SMALL), (8, LARGE)
    source = joined(tmp_path / "in.h264", *runs, options={"bf": "0"})
    vdenoise(source, "-o", "out.mp4", "--sigma", 0, "--fps", 25)
    assert sizes("out.mp4") == [(changes["size"], count) for count, changes in runs]
    assert probing.times("out.mp4") == list(range(0, 760, 40))


def test_a_size_that_the_codec_refuses_grows_and_is_named(vdenoise, tmp_path):
    source = joined(tmp_path / "in.ts", (4, SMALL), (4, {"size": (97, 65)}), codec="mpeg2video")
    assert "the size 97x65" in vdenoise(source, "-o", "out.mp4", "--sigma", 0, "--crf", 0).err
    before, after = (samples(probing.decoded(path)[-1])[0] for path in (source, "out.mp4"))
    assert after.shape == (66, 98)
    assert np.array_equal(after[:65, :97], before)


@pytest.mark.parametrize("output", ["out.y4m", "out.tif", "out.mkv --codec ffv1"])
def test_an_output_of_one_size_says_that_frames_were_scaled(vdenoise, tmp_path, output):
    source = joined(tmp_path / "in.ts", (4, SMALL), (3, LARGE))
    ran = vdenoise(source, "-o", *output.split(), "--sigma", 0)
    assert "3 frames are scaled to 64x64" in ran.err


def test_a_part_has_the_size_of_its_own_first_frame(vdenoise, tmp_path):
    source = joined(tmp_path / "in.ts", (5, SMALL), (5, LARGE))
    ran = vdenoise(source, "-o", "out.mkv", "--sigma", 0, "--lossless", "--start", 0.24)
    assert "midway" not in ran.err
    assert probing.pixels(probing.decoded("out.mkv")) == probing.pixels(probing.decoded(source)[6:])


@pytest.mark.parametrize(
    ("name", "codec", "becomes"),
    [("in.ts", "mpeg2video", "h264"), ("in.ts", "libx264", "hevc"), ("in.h264", "libx264", "h264")],
)
def test_a_broadcast_keeps_each_frames_aspect(vdenoise, tmp_path, name, codec, becomes):
    runs = (6, WIDE), (7, NARROW), (5, WIDE)
    source = joined(tmp_path / name, *runs, codec=codec, size=(176, 144))
    ran = vdenoise(source, "-o", "out.ts", "--sigma", 0, "--codec", becomes)
    assert "aspect" not in ran.err
    assert aspects("out.ts") == [Fraction(n, 11) for n in [16] * 6 + [12] * 7 + [16] * 5]


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_frames_that_share_a_timestamp_at_a_join_keep_their_aspects(vdenoise, tmp_path, codec):
    runs = (6, WIDE), (7, NARROW)
    source = joined(tmp_path / "in.ts", *runs, overlap=1, codec=codec, size=(176, 144))
    vdenoise(source, "-o", "out.ts", "--sigma", 0)
    assert aspects("out.ts") == [Fraction(n, 11) for n in [16] * 6 + [12] * 7]


@pytest.mark.parametrize("output", ["out.mkv", "out.mp4", "out.webm", "out.y4m"])
def test_an_output_of_one_aspect_states_the_first_and_names_the_rest(vdenoise, tmp_path, output):
    source = joined(tmp_path / "in.ts", (6, WIDE), (7, NARROW), size=(176, 144))
    ran = vdenoise(source, "-o", output, "--sigma", 0)
    assert "aspect ratio changes midway, and this output states one; 7 frames" in ran.err
    assert probing.describe(output)["aspect"] == Fraction(16, 11)


def test_a_new_size_of_the_same_shape_is_scaled_without_distortion(vdenoise, tmp_path):
    source = joined(tmp_path / "in.ts", (6, WIDE | {"size": (176, 144)}), (7, {"size": (256, 144)}))
    assert "aspect" not in vdenoise(source, "-o", "out.y4m", "--sigma", 0).err
