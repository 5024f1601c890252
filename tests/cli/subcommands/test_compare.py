import csv
import json

import pytest

from tests.small_clips import CHEAP, psnr_by_frame, read_y4m, write_pair

ORDERS = ("compare", "noisy.y4m", *CHEAP, "--orders", "0,1")


def test_each_run_scores_what_the_same_job_would(vdenoise, tmp_path):
    clean, noisy = write_pair(tmp_path)
    table = vdenoise(*ORDERS, "--reference", "clean.y4m", "--report", "all.csv").out.splitlines()
    assert table[0].split() == ["PSNR", "SSIM", "PSNR", "U", "PSNR", "V", "time,", "s", "fps"]
    assert table[1].split()[:2] == ["input", f"{psnr_by_frame(noisy[0], clean[0]).mean():.2f}"]
    with open("all.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for order, line in enumerate(table[2:]):
        vdenoise("noisy.y4m", *CHEAP, "--order", order, "-o", f"{order}.y4m")
        expected = psnr_by_frame(read_y4m(f"{order}.y4m")[0], clean[0])
        found = [float(row["psnr"]) for row in rows if row["run"] == f"osa order {order}"]
        assert found == pytest.approx(expected, abs=1e-5)
        assert line.split()[3] == f"{expected.mean():.2f}"
    assert len(table) == 4


def test_other_methods_stand_beside_osa(vdenoise, tmp_path):
    write_pair(tmp_path, frames=2)
    methods = ("--methods", "paper:iterations=2,median,mean")
    vdenoise("compare", "noisy.y4m", *methods, "--reference", "clean.y4m", "--report", "all.json")
    runs = json.loads((tmp_path / "all.json").read_text())["runs"]
    assert [run["settings"]["method"] for run in runs] == ["osa", "median", "mean"]
    assert len({run["mean"]["psnr"] for run in runs}) == 3
    assert all(run["seconds"] > 0 for run in runs)


def test_without_a_reference_the_times_are_still_given(vdenoise, tmp_path):
    write_pair(tmp_path, frames=2)
    ran = vdenoise(*ORDERS)
    assert ran.out.splitlines()[0].split() == ["time,", "s", "fps"]
    assert "--reference" in ran.err
