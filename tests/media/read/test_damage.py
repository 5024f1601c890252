"""Files that are cut short or corrupted."""

import faulthandler
import re

import numpy as np
import pytest
import tifffile

from tests.media import probing
from tests.media.making import make_video, make_y4m, scene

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
    vdenoise, tmp_path, name
):
    data = make(tmp_path / name, 50)
    (tmp_path / name).write_bytes(data[: len(data) * 6 // 10])
    ran = vdenoise(name, "-o", "out.mkv", "--sigma", 0)
    kept = len(probing.decoded(tmp_path / "out.mkv"))
    assert 10 < kept < 40
    assert re.search(rf"warning: {name}: .* {50 - kept} frames are missing", ran.err)
    assert re.search(rf"Missing +{50 - kept} frames", ran.err)


@pytest.mark.parametrize("name", ["a.ts", "a.y4m"])
def test_a_file_that_promises_no_length_is_still_seen_to_be_cut_short(vdenoise, tmp_path, name):
    data = make(tmp_path / name, 50)
    (tmp_path / name).write_bytes(data[: len(data) // 2 + 77])
    assert "cut short" in vdenoise(name, "-o", "out.mkv", "--sigma", 0).err
    assert len(probing.decoded(tmp_path / "out.mkv")) > 10


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.y4m"])
def test_frames_lost_midway_are_counted_and_the_rest_keep_their_times(vdenoise, tmp_path, name):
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
