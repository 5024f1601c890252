import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.footage import noise, scene, to_bytes
from tests.jobs.running import SEGMENT, interrupt, job
from tests.media import probing
from tests.media.making import make_video
from tests.noise.grain.av1 import coarseness, needs_aomenc, synthesised_grain
from tests.small_clips import CHEAP, write_pair, write_y4m
from videodenoise import denoise_file
from videodenoise.jobs import pipeline
from videodenoise.jobs.grain_table import GrainTable
from videodenoise.jobs.run import run_job

FILM_COLOUR = 200, 120, 50


def grainy_clip(path, blur):
    """Grain of sigma 8 in the middle, weaker in the dark. Gives the clean luma and the grain."""
    luma = scene(10, 96, 160, seed=4)
    clean = [luma, *[np.full((10, 48, 80), 128.0)] * 2]
    grain = [noise(plane.shape, 8, seed, blur) for seed, plane in enumerate(clean)]
    grain[0] *= 0.5 + luma / 250
    grain[2] /= 2
    write_y4m(path, [to_bytes(plane + own) for plane, own in zip(clean, grain, strict=True)])
    return luma, grain


@needs_aomenc
@pytest.mark.parametrize(("blur", "depth"), [(0, None), (1.2, 10)])
def test_av1_gives_back_the_sources_grain(tmp_path, blur, depth):
    luma, grain = grainy_clip(tmp_path / "in.y4m", blur)
    output, table = tmp_path / "out.y4m", tmp_path / "out.tbl"
    denoise_file(tmp_path / "in.y4m", output, grain_table=table, depth=depth)
    back = synthesised_grain(output, table)
    for part in (luma < 80, luma > 170):
        assert back[0][part].std() == pytest.approx(grain[0][part].std(), rel=0.15)
    for plane, own in zip(back, grain, strict=True):
        assert plane.std() == pytest.approx(own.std(), rel=0.15)
        assert coarseness(plane) == pytest.approx(coarseness(own), abs=0.1)


@needs_aomenc
def test_the_grain_of_rgb_pictures_is_given_in_the_videos_own_colours(tmp_path):
    grey = noise((4, 64, 96), 8)
    for number, frame in enumerate(grey):
        Image.fromarray(to_bytes(np.dstack([120 + frame] * 3))).save(tmp_path / f"{number}.png")
    output, table = tmp_path / "out.y4m", tmp_path / "out.tbl"
    denoise_file(tmp_path / "%d.png", output, grain_table=table, preset="fast", sigma=14)
    luma, blue, red = synthesised_grain(output, table)
    assert luma.std() == pytest.approx(8 * 219 / 255, rel=0.08)
    assert max(blue.std(), red.std()) < 0.5


def test_clean_footage_gets_no_grain_and_the_summary_says_so(vdenoise, tmp_path):
    write_y4m("in.y4m", [to_bytes(scene(6)), *[np.full((6, 24, 32), 128, np.uint8)] * 2])
    assert "too little was removed" in vdenoise("in.y4m", "--grain-table", "out.tbl").err
    _, entry = Path("out.tbl").read_text().splitlines()  # rav1e's parser stops at any more
    assert entry.split()[3::2] == ["0", "0"]


@pytest.mark.parametrize(("output", "seconds"), [("out.y4m", 0.38), ("out.mkv", 1.1)])
def test_the_table_has_the_times_of_the_output(tmp_path, output, seconds):
    levels = np.repeat([4, 14], 10)[:, None, None]
    lumas = to_bytes(128 + levels * noise((20, 64, 64), 1))
    frames = [av.VideoFrame.from_ndarray(luma, "gray") for luma in lumas]
    stamps = [*range(0, 200, 40), *range(200, 1400, 200), *range(1240, 1600, 40)]
    source = make_video(
        tmp_path / "in.mkv", frames, codec="ffv1", pixel_format="gray", stamps=stamps
    )
    asked = job(source, tmp_path / output, sigma=14, preset="fast")
    change = run_job(replace(asked, grain_table=tmp_path / "a.tbl")).grain[1].start / 1e7
    assert change == pytest.approx(seconds, abs=0.002)
    assert np.mean(probing.times(asked.output)[9:11]) == pytest.approx(1000 * seconds, abs=2)


def grainy_film(path, pixel_format, full_range):
    """Grain of sigma 8 in each of R, G and B, on a colour that a wrong matrix or range shifts."""
    grain = np.stack([noise((4, 64, 96), 8, seed) for seed in range(3)], -1)
    levels, is_yuv = "JPEG" if full_range else "MPEG", pixel_format != "bgr0"
    conversion = {"dst_colorspace": "ITU709", "dst_color_range": levels} if is_yuv else {}
    frames = [
        av.VideoFrame.from_ndarray(frame, "rgb24").reformat(format=pixel_format, **conversion)
        for frame in to_bytes(FILM_COLOUR + grain)
    ]
    tags = {"color_range": 1 + full_range, "colorspace": int(is_yuv), "color_primaries": 1}
    return make_video(path, frames, codec="ffv1", context=tags)


def test_the_grain_of_rgb_is_as_strong_in_each_of_the_tables_planes(tmp_path):
    asked = job(grainy_film(tmp_path / "in.mkv", "bgr0", True), tmp_path / "out.mkv", sigma=8)
    (entry,) = run_job(replace(asked, grain_table=tmp_path / "a.tbl")).grain
    green, blue, red = (np.median([y for _, y in points]) for points in entry.grain.points)
    assert [blue, red] == pytest.approx([green, green], rel=0.15)


def can_run(program, option):
    return shutil.which(program) and option in subprocess.getoutput(f"{program} --help")


@pytest.mark.skipif(not shutil.which("ffmpeg") or sys.platform == "win32", reason="needs FFmpeg")
@pytest.mark.parametrize("encoder", ["libaom-av1", "SvtAv1EncApp"])
@pytest.mark.parametrize(
    ("pixel_format", "full_range"), [("bgr0", True), ("yuv420p", True), ("yuv420p", False)]
)
def test_the_documented_commands_give_back_grain_and_colour(
    tmp_path, encoder, pixel_format, full_range
):
    if encoder == "SvtAv1EncApp" and not can_run(encoder, "--fgs-table"):
        pytest.skip("needs an SvtAv1EncApp that takes a table")
    source = grainy_film(tmp_path / "film.mkv", pixel_format, full_range)
    page = (Path(__file__).parents[2] / "docs" / "encoding.md").read_text(encoding="utf-8")
    script = next(b for b in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if encoder in b)
    script = script.replace("vdenoise", f"{shlex.quote(sys.executable)} -m videodenoise")
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    before, after = map(probing.decoded, (source, tmp_path / script.split()[-1]))
    assert after[0].color_primaries == 1
    before, after = (
        np.stack([frame.to_ndarray(format="rgb24") for frame in frames]).reshape(-1, 3)
        for frames in (before, after)
    )
    assert after.mean(axis=0) == pytest.approx(FILM_COLOUR, abs=3)
    if (encoder, pixel_format) != ("SvtAv1EncApp", "bgr0"):  # 4:2:0 halves chroma's grain
        assert after.std(axis=0) == pytest.approx(before.std(axis=0), rel=0.15)


def test_the_summary_has_the_colour_tags_that_svt_av1s_pipe_would_drop(vdenoise, tmp_path):
    tags = {"color_range": 2, "colorspace": 9, "color_primaries": 9, "color_trc": 14}
    make_video(tmp_path / "in.mkv", 2, codec="ffv1", context=tags)
    said = vdenoise("in.mkv", "--sigma", 0, "--grain-table", "a.tbl").err
    assert (
        "--color-range 1 --matrix-coefficients 9 --color-primaries 9 --transfer-characteristics 14"
    ) in said


def table_in_420(*arguments):
    table = GrainTable(*arguments)
    table.use_420()
    return table


@pytest.mark.usefixtures("short_segments")
def test_an_rgb_job_of_an_earlier_release_goes_on_in_420(tmp_path, monkeypatch):
    source = make_video(tmp_path / "in.mkv", SEGMENT + 5, codec="ffv1", pixel_format="bgr0")
    asked = replace(job(source, tmp_path / "out.mkv", sigma=0), grain_table=tmp_path / "a.tbl")
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "GrainTable", table_in_420)
        interrupt(asked, SEGMENT + 2)
    outcome = run_job(asked)
    assert outcome.resumed == SEGMENT
    assert "describes 4:2:0" in outcome.warnings[0]


@pytest.mark.usefixtures("short_segments")
def test_a_resumed_job_writes_the_same_table(tmp_path):
    levels = np.repeat([4, 12], [SEGMENT + 5, 15])[:, None, None]
    planes = [np.full((len(levels), side, side), 128) for side in (32, 16, 16)]
    write_y4m(tmp_path / "in.y4m", [to_bytes(p + levels * noise(p.shape, 1)) for p in planes])
    plain = job(tmp_path / "in.y4m", tmp_path / "out.mkv", preset="fast")
    whole = run_job(replace(plain, output=tmp_path / "a.mkv", grain_table=tmp_path / "a.tbl"))
    assert len(whole.grain) > 1
    asked = replace(plain, grain_table=tmp_path / "b.tbl")
    for earlier, resumed in ((asked, SEGMENT), (plain, 0)):
        interrupt(earlier, SEGMENT + 8)
        assert not asked.grain_table.exists()
        assert run_job(asked).resumed == resumed
        assert asked.grain_table.read_text() == (tmp_path / "a.tbl").read_text()
        asked.grain_table.unlink()
        asked.output.unlink()


def test_a_batch_writes_a_table_beside_each_output_and_tells_of_a_missing_one(vdenoise, tmp_path):
    write_pair(tmp_path)
    shutil.copy("noisy.y4m", "second.y4m")
    vdenoise("noisy.y4m", "--grain-table", "alone.tbl", *CHEAP)
    vdenoise("batch", "second.y4m", "-o", "out", *CHEAP)
    said = vdenoise("batch", "noisy.y4m", "second.y4m", "-o", "out", "--grain-table", *CHEAP).out
    assert Path("out/noisy.y4m.tbl").read_text() == Path("alone.tbl").read_text()
    assert said.count("without a grain table") == 1


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("noisy.y4m --grain-table noisy.y4m -y", 2, "would replace noisy.y4m"),
        ("noisy.y4m -o a.y4m --grain-table a.y4m", 2, "would replace a.y4m"),
        ("noisy.y4m --report a.html --grain-table a.html", 2, "would replace a.html"),
        ("noisy.y4m --grain-table clean.y4m", 1, "already exists"),
        ("noisy.y4m --grain-table absent/a.tbl", 1, "does not exist"),
        ("channels.tif --grain-table a.tbl", 2, "separate channels"),
        ("tiny.tif --grain-table a.tbl", 2, "under 16 pixels"),
    ],
)
def test_a_table_that_cannot_be_made_is_refused_first(vdenoise, tmp_path, command, status, cause):
    write_pair(tmp_path)
    stack = np.zeros((3, 2, 32, 32), np.uint8)
    tifffile.imwrite("channels.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    tifffile.imwrite("tiny.tif", stack[0, 0, :8])
    before = set(tmp_path.iterdir())
    assert cause in vdenoise(*command.split(), check=False).refusal(status)
    assert set(tmp_path.iterdir()) == before
