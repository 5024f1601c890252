import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import videodenoise as vd
from tests.small_clips import psnr_by_frame, read_y4m, scene, with_noise, write_pair, write_y4m
from videodenoise.compute.threads import Workers


def test_a_saved_profile_describes_the_clip_and_denoises_another(vdenoise, tmp_path):
    clean, _ = write_pair(tmp_path)
    ran = vdenoise("analyze", "noisy.y4m", "-o", "camera.json", "--plot", "camera.png")
    assert "6 frames measured" in ran.out
    assert "Luma sigma by brightness" in ran.out
    saved = json.loads((tmp_path / "camera.json").read_text())
    assert saved["version"] == 2
    assert saved["planes"]["y"]["sigma"] == pytest.approx(12, rel=0.15)
    assert vd.analyze_file("noisy.y4m").sigma == pytest.approx(saved["planes"]["y"]["sigma"], 1e-3)
    with Image.open("camera.png") as plot:
        assert plot.width > 800

    write_y4m("other.y4m", with_noise(clean, seed=1))
    assert "from the profile" in vdenoise("other.y4m", "--profile", "camera.json").err
    assert psnr_by_frame(read_y4m("other.denoised.y4m")[0], clean[0]).mean() > 33


def test_a_long_clip_is_sampled_from_end_to_end(vdenoise):
    halves = (with_noise(scene(200), sigma) for sigma in (4, 16))
    write_y4m("long.y4m", [np.concatenate(planes) for planes in zip(*halves, strict=True)])
    text = " ".join(vdenoise("analyze", "long.y4m").out.split())
    assert "120 frames measured" in text
    assert "It changes through the clip" in text
    assert vd.analyze_file("long.y4m", start=8).sigma == pytest.approx(16, rel=0.15)
    assert vd.analyze_file("long.y4m", duration="0:08").sigma == pytest.approx(4, rel=0.15)


def test_noise_in_a_dim_stack_is_judged_against_the_range_that_it_uses(vdenoise):
    stack = with_noise(scene())[0].astype(np.uint16) + 100
    tifffile.imwrite("dim.tif", stack, photometric="minisblack")
    assert "There is heavy noise" in vdenoise("analyze", "dim.tif").out


def test_a_blank_clip_has_no_noise(vdenoise):
    write_y4m("blank.y4m", [np.full_like(plane, 128) for plane in scene()])
    assert "No noise" in vdenoise("analyze", "blank.y4m", "-o", "p.json", "--plot", "p.png").out
    assert vd.load_profile("p.json").sigma == 0


def test_the_number_of_threads_is_followed_and_checked(vdenoise, tmp_path, monkeypatch):
    write_pair(tmp_path)
    usual, pools, start = vdenoise("analyze", "noisy.y4m").out, [], Workers.__init__
    monkeypatch.setattr(Workers, "__init__", lambda pool, n=None: pools.append(n) or start(pool, n))
    assert vdenoise("analyze", "noisy.y4m", "--threads", 3).out == usual
    assert 3 in pools
    assert None not in pools
    assert "from 1 to" in vdenoise("analyze", "noisy.y4m", "--threads", 0, check=False).refusal(2)
