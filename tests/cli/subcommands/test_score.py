import json

import pytest

from tests.small_clips import psnr_by_frame, write_pair


def test_score_prints_the_means_and_the_worst_frame(vdenoise, tmp_path):
    clean, noisy = write_pair(tmp_path)
    y, u, v = map(psnr_by_frame, noisy, clean)
    lines = vdenoise("score", "noisy.y4m", "clean.y4m").out.splitlines()
    assert lines[0] == f"PSNR {y.mean():.2f} dB on luma (U {u.mean():.2f}, V {v.mean():.2f})"
    assert lines[2].endswith(f"{y.min():.2f} dB, at frame {y.argmin()}.")


def test_a_trim_takes_the_same_frames_from_both_files(vdenoise, tmp_path):
    clean, noisy = write_pair(tmp_path)
    vdenoise(
        "score", "noisy.y4m", "clean.y4m", "--start", 0.08, "--frames", 3, "--report", "r.json"
    )
    frames = json.loads((tmp_path / "r.json").read_text())["frames"]
    expected = psnr_by_frame(noisy[0], clean[0])[2:5]
    assert [frame["psnr"] for frame in frames] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("report", ["r.csv", "r.json", "r.png", "r.html"])
def test_identical_clips_in_two_containers_are_said_to_be_so(vdenoise, tmp_path, report):
    write_pair(tmp_path)
    vdenoise("clean.y4m", "-o", "clean.mkv", "--sigma", 0, "--lossless")
    assert "identical" in vdenoise("score", "clean.mkv", "clean.y4m", "--report", report).out
    assert (tmp_path / report).stat().st_size > 100
