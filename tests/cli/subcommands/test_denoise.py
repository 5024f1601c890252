import csv
import json
import re

import numpy as np
import pytest
from PIL import Image

import videodenoise as vd
from tests.media.making import make_video
from tests.small_clips import CHEAP, psnr_by_frame, read_y4m, write_pair
from videodenoise.jobs import run
from videodenoise.media.options import Encoding, Trim
from videodenoise.settings import Settings


@pytest.fixture
def pair(tmp_path):
    return write_pair(tmp_path)


def test_with_no_options_a_cleaner_clip_appears_beside_the_input(vdenoise, pair):
    clean, noisy = pair
    ran = vdenoise("noisy.y4m")
    gain = psnr_by_frame(read_y4m("noisy.denoised.y4m")[0], clean[0])
    assert (gain > psnr_by_frame(noisy[0], clean[0]) + 6).all()
    assert ran.out == ""
    assert "Denoised 6 frames" in ran.err
    assert "preset balanced" in ran.err
    assert re.search(r"Output +noisy\.denoised\.y4m", ran.err)
    assert float(re.search(r"sigma ([\d.]+).*measured", ran.err)[1]) == pytest.approx(12, rel=0.15)


def test_the_summary_shows_an_option_that_overrides_the_preset(vdenoise, pair):
    ran = vdenoise("noisy.y4m", *CHEAP, "--order", 0, "--patch", 7, "--sigma", 12)
    assert "preset paper, order 0, patch 7, iterations 2" in ran.err
    assert "sigma 12, as given" in ran.err


def test_each_frames_psnr_is_logged_and_is_that_of_the_written_pixels(vdenoise, pair):
    clean, noisy = pair
    ran = vdenoise("noisy.y4m", *CHEAP, "--reference", "clean.y4m", "--report", "frames.csv")
    result = read_y4m("noisy.denoised.y4m")
    before, after = (psnr_by_frame(clip[0], clean[0]) for clip in (noisy, result))
    logged = re.findall(r"frame (\d+): PSNR ([\d.]+) -> ([\d.]+) \(OSA\) -> ([\d.]+) dB", ran.err)
    expected = np.c_[range(6), before, after, after]  # nothing follows the paper's OSA
    assert np.array(logged, float) == pytest.approx(expected, abs=0.006)
    with open("frames.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["frame"] for row in rows] == list("012345")
    expected = {"psnr_noisy": before, "psnr": after, "psnr_v": psnr_by_frame(result[2], clean[2])}
    for name, values in expected.items():
        assert [float(row[name]) for row in rows] == pytest.approx(values, abs=1e-5)
    assert f"{before.mean():.2f} -> {after.mean():.2f} (OSA) -> {after.mean():.2f} dB on" in ran.err


def test_osas_own_psnr_lies_between_the_inputs_and_the_results_everywhere(vdenoise, pair, tmp_path):
    command, by_order = ("noisy.y4m", "--reference", "clean.y4m", "-y", "--report"), []
    for order in (0, 1):
        said = vdenoise(*command, "r.json", "--order", order).err
        report = json.loads((tmp_path / "r.json").read_text())
        for row in (*report["frames"], report["mean"]):
            before, osa, after = (row[name] for name in ("psnr_noisy", "osa_psnr", "psnr"))
            assert before + 3 < osa < after
            assert f"{before:.2f} -> {osa:.2f} (OSA) -> {after:.2f} dB" in said
        by_order.append(osa)
    assert by_order[0] != by_order[1]
    vdenoise(*command, "r.html", "--order", 1)
    assert f"<td>{osa:.2f}</td><td>{after:.2f}</td>" in (tmp_path / "r.html").read_text()
    assert "(OSA)" not in vdenoise(*command, "r.csv", "--method", "mean").err
    assert "osa_psnr" not in (tmp_path / "r.csv").read_text()


def test_a_json_report_has_a_version_the_settings_and_every_frame(vdenoise, pair, tmp_path):
    vdenoise("noisy.y4m", *CHEAP, "--reference", "clean.y4m", "--report", "r.json", "--frames", 4)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["version"], report["settings"]["preset"]) == (1, "paper")
    assert [frame["time"] for frame in report["frames"]] == [0, 0.04, 0.08, 0.12]
    assert report["mean"]["ssim"] > report["mean"]["ssim_noisy"]


def test_a_png_report_is_a_plot(vdenoise, pair):
    vdenoise("noisy.y4m", *CHEAP, "--reference", "clean.y4m", "--report", "plot.png")
    with Image.open("plot.png") as plot:
        assert plot.width > 800


def test_quiet_says_nothing(vdenoise, pair):
    ran = vdenoise("noisy.y4m", "--sigma", 0, "--reference", "clean.y4m", "--quiet")
    assert (ran.out, ran.err) == ("", "")


def test_an_existing_output_is_replaced_only_when_asked(vdenoise, pair, tmp_path):
    (tmp_path / "out.y4m").write_text("kept")
    command = ("noisy.y4m", "--sigma", 0, "-o", "out.y4m")
    assert "--overwrite" in vdenoise(*command, check=False).refusal(1)
    assert (tmp_path / "out.y4m").read_text() == "kept"
    vdenoise(*command, "--overwrite")
    assert np.array_equal(read_y4m("out.y4m")[0], pair[1][0])


def test_y_is_short_for_overwrite(vdenoise, pair, tmp_path):
    (tmp_path / "out.y4m").touch()
    vdenoise("noisy.y4m", "--sigma", 0, "-o", "out.y4m", "-y")
    assert np.array_equal(read_y4m("out.y4m")[0], pair[1][0])


def test_a_dry_run_tells_the_plan_makes_the_checks_and_writes_nothing(vdenoise, pair, tmp_path):
    make_video(tmp_path / "talk.mp4", 2, audio=[("aac", {})])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    scoring = ("--reference", "clean.y4m", "--report", "r.csv")
    plan = vdenoise("noisy.y4m", "--dry-run", "--frames", 4, "--preset", "fast", *scoring).out
    assert all(part in plan for part in ("4 frames", "preset fast", "r.csv", "noisy.denoised.y4m"))
    assert "will not keep" in vdenoise("talk.mp4", "-n", "-o", "silent.y4m").err
    assert "exists" in vdenoise("noisy.y4m", "-n", "-o", "clean.y4m", check=False).refusal(1)
    vdenoise("noisy.y4m", "-n", "-o", "clean.y4m", "-y")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_summary_counts_the_frames_that_a_damaged_input_lacks(vdenoise, pair, tmp_path):
    (tmp_path / "short.y4m").write_bytes((tmp_path / "noisy.y4m").read_bytes()[:-100])
    ran = vdenoise("short.y4m", "--sigma", 0)
    assert "warning: short.y4m" in ran.err
    assert re.search(r"Missing +1 frame", ran.err)


def test_a_name_cannot_steer_the_terminal(vdenoise, pair, tmp_path):
    name = "[red]a\x1b[2J\nb 100%:東京.y4m"
    (tmp_path / "noisy.y4m").rename(name)
    ran = vdenoise(name, "--sigma", 0)
    assert "\x1b" not in ran.err
    assert "[red]a\\x1b[2J\\nb 100%:東京.denoised.y4m" in ran.err


def test_every_flag_reaches_the_job(vdenoise, monkeypatch):
    seen = []

    def refuse(job, _listener, **cluster):
        seen.extend([job, cluster])
        raise vd.DenoiseError("seen")

    monkeypatch.setattr(run, "run_job", refuse)
    flags = """in.mp4 -o out.mkv --preset BEST --order 2 --patch 3x3x3 --iterations 2 --no-refine
        --sigma 7 --strength 1.5 --chroma-strength 2 --keep-grain 0.25 --threads 3
        --start 1:30 --duration 2.5 --frames 9 --codec x265 --crf 20 --encoder-option tune=grain
        --reference clean.mp4 --report r.csv --overwrite --workers 2"""
    assert vdenoise(*flags.split(), check=False).refusal(1) == "error: seen"
    job, cluster = seen
    assert job.settings == Settings(
        preset="best",
        order=2,
        patch="3x3x3",
        iterations=2,
        refine=False,
        sigma=7,
        strength=1.5,
        chroma_strength=2,
        keep_grain=0.25,
        threads=3,
    )
    assert job.trim == Trim(90, 2.5, 9)
    assert job.encoding == Encoding("hevc", 20, False, {"tune": "grain"})
    assert (job.output, job.reference, job.report) == ("out.mkv", "clean.mp4", "r.csv")
    assert job.overwrite
    assert cluster == {"workers": 2, "scheduler": None}
