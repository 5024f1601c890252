import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.footage import noise, scene, to_bytes
from tests.jobs.running import SEGMENT, interrupt, job
from tests.noise.grain.av1 import coarseness, needs_aomenc, synthesised_grain
from tests.small_clips import CHEAP, write_pair, write_y4m
from videodenoise import denoise_file
from videodenoise.jobs.run import run_job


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
    (entry,) = (line for line in Path("out.tbl").read_text().splitlines() if line[0] == "E")
    assert entry.split()[3] == "0"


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
