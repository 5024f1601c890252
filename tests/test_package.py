import doctest
import re
import shutil
from pathlib import Path

import pytest

import videodenoise as vd
from tests.small_clips import write_pair
from videodenoise.quality import metrics

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", vd.__all__)
def test_every_export_exists_and_is_documented(name):
    assert getattr(vd, name).__doc__
    assert f"{name}" in (ROOT / "docs/api.md").read_text()


def test_any_other_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="denoize"):
        _ = vd.denoize


def test_the_examples_of_the_metrics_run():
    failed, attempted = doctest.testmod(metrics)
    assert attempted
    assert not failed


def test_the_examples_of_the_api_page_run(vdenoise, tmp_path):
    write_pair(tmp_path)
    for name in ("noisy", "clean"):
        vdenoise(f"{name}.y4m", "-o", f"{name}.mp4", "--sigma", 0, "--lossless")
    shutil.copy("noisy.mp4", "other.mp4")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL):
        exec(block, names)
    assert names["scores"][0].psnr > names["scores"][0].psnr_noisy + 5
    assert vd.psnr(names["result"], names["clean"]) > vd.psnr(names["noisy"], names["clean"]) + 5


def test_the_sample_is_small_and_comes_out_far_cleaner(tmp_path):
    noisy, clean = ROOT / "samples/noisy.mp4", ROOT / "samples/clean.mp4"
    assert noisy.stat().st_size + clean.stat().st_size < 2_000_000
    scores = vd.denoise_file(noisy, tmp_path / "out.y4m", reference=clean, frames=2)
    assert all(score.psnr > score.psnr_noisy + 8 for score in scores)
