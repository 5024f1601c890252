"""Files that are cut short or corrupted."""

import faulthandler
import os
import re

import av
import numpy as np
import pytest
import tifffile

from tests.media import probing
from tests.media.making import X265_QUIET, make_video, make_y4m, scene
from videodenoise.media.read.opening import open_source

SOUND = {"audio": [("aac", {})]}
RECIPES = {
    "a.mp4": SOUND | {"muxer_options": {"movflags": "faststart"}},
    "a.mkv": SOUND | {"muxer_options": {"cluster_time_limit": "200"}},
    "a.avi": {"codec": "mpeg4", "audio": [("mp2", {})]},
    "a.ts": SOUND,
    "a.mpg": {"codec": "mpeg2video", "audio": [("mp2", {})]},
    "a.webm": {"codec": "libvpx-vp9", "options": {"deadline": "realtime"}},
    "a.mov": {"codec": "prores_ks", "pixel_format": "yuv422p10le"},
}


def pretend_cores(monkeypatch, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(count), raising=False)
    monkeypatch.setattr("videodenoise.compute.threads.cpu_limit", lambda: None)


@pytest.fixture(params=[1, 32])
def cores(request, monkeypatch):
    pretend_cores(monkeypatch, request.param)


def make(path, count):
    if path.suffix == ".y4m":
        make_y4m(path, scene(count))
    elif path.suffix == ".tif":
        tifffile.imwrite(path, scene(count).astype(np.uint16), imagej=True)
    elif path.suffix == ".png":
        make_video(path, 1, codec="png", pixel_format="rgb24", muxer="image2pipe")
    else:
        make_video(path, count, sigma=10, **RECIPES[path.name])
    return path.read_bytes()


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.webm"])
def test_a_file_cut_short_is_denoised_as_far_as_it_goes_and_the_rest_counted(
    vdenoise, tmp_path, name, cores
):
    data = make(tmp_path / name, 50)
    (tmp_path / name).write_bytes(data[: len(data) * 6 // 10])
    ran = vdenoise(name, "-o", "out.mkv", "--sigma", 0)
    kept = len(probing.decoded(tmp_path / "out.mkv"))
    assert 10 < kept < 40
    assert re.search(rf"warning: {name}: .* {50 - kept} frames are missing", ran.err)
    assert re.search(rf"Missing +{50 - kept} frames", ran.err)


@pytest.mark.parametrize("name", ["a.ts", "a.y4m"])
def test_a_file_that_promises_no_length_is_still_seen_to_be_cut_short(
    vdenoise, tmp_path, name, cores
):
    data = make(tmp_path / name, 50)
    (tmp_path / name).write_bytes(data[: len(data) // 2 + 77])
    assert "cut short" in vdenoise(name, "-o", "out.mkv", "--sigma", 0).err
    assert len(probing.decoded(tmp_path / "out.mkv")) > 10


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.y4m"])
def test_frames_lost_midway_are_counted_and_the_rest_keep_their_times(
    vdenoise, tmp_path, name, cores
):
    data = bytearray(make(tmp_path / name, 50))
    before, (start, end) = probing.times(tmp_path / name), (len(data) * n // 10 for n in (4, 6))
    data[start:end] = bytes(end - start)
    (tmp_path / name).write_bytes(data)
    ran = vdenoise(name, "-o", "out.mkv", "--sigma", 0)
    after = probing.times(tmp_path / "out.mkv")
    assert set(after) < set(before)
    assert f" {50 - len(after)} frames are missing" in ran.err


@pytest.mark.parametrize("name", [*RECIPES, "a.y4m", "a.tif", "a.png"])
def test_no_damage_gives_a_traceback_a_hang_or_a_stray_file(vdenoise, tmp_path, name):
    source, whole = tmp_path / name, np.frombuffer(make(tmp_path / name, 12), np.uint8)
    for seed in range(18):
        rng, data = np.random.default_rng(seed), whole.copy()
        if seed % 3 == 0:
            data = data[: rng.integers(1, len(data))]
        else:
            places = rng.integers(0, 600 if seed % 3 == 1 else len(data), rng.integers(1, 30))
            data[places] = rng.integers(0, 256, len(places))
        source.write_bytes(data.tobytes())
        faulthandler.dump_traceback_later(120, exit=True, file=2)
        try:
            ran = vdenoise(name, "--sigma", 0, "--quiet", check=False)
        finally:
            faulthandler.cancel_dump_traceback_later()
        made = [path for path in tmp_path.iterdir() if path != source]
        assert all(line.startswith(("warning: ", "error: ")) for line in ran.err.splitlines()), seed
        assert not ran.status or ran.err.splitlines()[-1].startswith(f"error: {name}: "), ran.err
        assert (ran.status, len(made)) in ((0, 1), (1, 0)), (seed, ran.err)
        for path in made:
            path.unlink()


def spoil_packet(path, number, start, length):
    with av.open(path) as file:
        packet = bytes([packet for packet in file.demux(video=0) if packet.size][number])
    spoilt = packet[:start] + (b"\xff" * length + packet[start + length :])[: len(packet) - start]
    path.write_bytes(path.read_bytes().replace(packet, spoilt))


@pytest.mark.parametrize("number", [-1, -2, -3, -5])
def test_a_bad_packet_near_the_end_costs_one_frame(vdenoise, tmp_path, number, cores):
    source = make_video(tmp_path / "a.mp4", 20, sigma=10, options={"bf": "0"})
    times = probing.times(source)
    spoil_packet(source, number, 0, 4)
    assert " 1 frame is missing" in vdenoise(source, "-o", "out.mkv", "--sigma", 0).err
    del times[number]
    assert probing.times(tmp_path / "out.mkv") == times


@pytest.mark.parametrize(
    "recipe",
    [
        {"codec": "libx264", "options": {"slices": "4"}},
        {"codec": "libx265"},
        {"codec": "libvpx-vp9"},
        {"codec": "libsvtav1"},
        {"codec": "mpeg4"},
        {"codec": "mpeg2video"},
        {"codec": "ffv1", "options": {"level": "3", "slicecrc": "1"}},
        {"codec": "prores_ks", "pixel_format": "yuv422p10le"},
        {"codec": "magicyuv"},
    ],
    ids=lambda recipe: recipe["codec"],
)
def test_a_damaged_file_gives_the_same_frames_on_any_number_of_cores(tmp_path, monkeypatch, recipe):
    def read(cores):
        pretend_cores(monkeypatch, cores)
        with open_source(path) as source:
            return [(p.pts, p.missing, p.damaged, p.planes[0].tobytes()) for p in source.pictures()]

    name = {"prores_ks": "a.mov", "magicyuv": "a.avi"}.get(recipe["codec"], "a.mkv")
    path = make_video(tmp_path / name, 16, size=(64, 64), sigma=20, **recipe)
    whole = read(1)
    spoil_packet(path, 6, 40, 30)
    spoil_packet(path, -3, 0, 8)
    assert whole != read(1) == read(32)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"tile": (16, 16)},
        {"compression": "lzw"},
        {"compression": "lzw", "predictor": True, "rowsperstrip": 8},
        {"compression": "packbits"},
        {"compression": "zlib"},
        {"compression": "zstd"},
        {"compression": "jpeg"},
    ],
    ids=str,
)
@pytest.mark.parametrize("damage", ["cut", "short count"])
def test_a_tiff_page_that_is_short_is_missing_and_not_padded(vdenoise, tmp_path, layout, damage):
    source = tmp_path / "a.tif"
    with tifffile.TiffWriter(source) as file:
        for page in scene(5, sigma=10):
            file.write(page, metadata=None, **layout)
    whole = tifffile.imread(source)
    with tifffile.TiffFile(source, mode="r+") as file:
        page = file.pages[-1]
        *sizes, last = page.databytecounts
        end = page.dataoffsets[-1] + last // 2
        # A plain page is read whatever its count says, and a JPEG's decoder tells of nothing.
        if damage == "cut" or layout in ({}, {"compression": "jpeg"}):
            file.filehandle.seek(0)
            data = file.filehandle.read(end)
        else:
            page.tags[325 if page.is_tiled else 279].overwrite([*sizes, last // 3])
            data = None
    if data:
        source.write_bytes(data)
    assert " 1 frame is missing" in vdenoise(source, "-o", "b.mkv", "--sigma", 0).err
    assert np.array_equal(probing.lumas(tmp_path / "b.mkv"), whole[:4])


@pytest.mark.parametrize("shaped", [None, {}])
def test_a_tiff_that_is_cut_between_two_pages_is_seen_to_be_cut_short(vdenoise, tmp_path, shaped):
    source = tmp_path / "a.tif"
    tifffile.imwrite(source, scene(5), compression="lzw", metadata=shaped)
    with tifffile.TiffFile(source) as file:
        end = file.pages[3].offset
    source.write_bytes(source.read_bytes()[:end])
    assert "cut short" in vdenoise(source, "-o", "b.tif", "--sigma", 0).err
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif", key=range(3)), scene(3))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_vp9_superframe_that_fails_twice_costs_no_other_frame(tmp_path, number):
    def superframe(*frames):
        sizes = b"".join(len(frame).to_bytes(2, "little") for frame in frames)
        marker = bytes([0xC8 + len(frames) - 1])
        return b"".join(frames) + marker + sizes + marker

    sound = make_video(tmp_path / "sound.webm", 12, **RECIPES["a.webm"])
    with av.open(sound) as old, av.open(tmp_path / "a.webm", "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for at, packet in enumerate(packet for packet in old.demux() if packet.size):
            spoilt = av.Packet(superframe(*[b"\x86" + bytes(20)] * (number + 1)))
            spoilt.pts, spoilt.dts, spoilt.time_base = packet.pts, packet.dts, packet.time_base
            packet = spoilt if at == number else packet
            packet.stream = stream
            new.mux(packet)
    with open_source(tmp_path / "a.webm") as source:
        assert [p.pts for p in source.pictures()] == [40 * n for n in range(12) if n != number]


@pytest.mark.parametrize("number", [0, 1, 8])
@pytest.mark.parametrize("codec", ["libx264", "libx265", "libvpx", "libvpx-vp9", "libsvtav1"])
def test_decoding_resumes_by_the_next_key_frame_and_the_loss_is_counted(tmp_path, codec, number):
    options = {"x265-params": f"{X265_QUIET}:keyint=8:open-gop=0"} if codec == "libx265" else {}
    recipe = {"codec": codec, "options": {"g": "8", **options}, "size": (64, 64), "sigma": 10}
    path = make_video(tmp_path / "a.mkv", 24, **recipe)
    spoil_packet(path, number, 0, 8)
    with open_source(path) as source:
        pictures = list(source.pictures())
    assert [picture.pts for picture in pictures[-8:]] == list(range(640, 960, 40))
    late = sum(picture.pts % 40 != 0 for picture in pictures)  # their slots were counted as lost
    assert sum(picture.missing for picture in pictures) == 24 - len(pictures) + late
    if codec == "libx265" and number == 1:  # its lost reference is concealed
        assert len(pictures) == 23


@pytest.mark.parametrize(("codec", "pixel_format"), [("gif", "rgb8"), ("apng", "rgb24")])
def test_the_frames_that_damage_hides_in_an_animation_are_counted(tmp_path, codec, pixel_format):
    path = make_video(tmp_path / f"a.{codec}", 20, codec=codec, pixel_format=pixel_format)
    with open_source(path) as source:
        assert not any(picture.missing for picture in source.pictures())
    spoil_packet(path, 5, 0, 12)
    with open_source(path) as source:
        assert sum(1 + picture.missing for picture in source.pictures()) >= 19
