import sys

import numpy as np
import pytest

if sys.platform != "linux":
    pytest.skip("the benchmark needs Linux", allow_module_level=True)

from bench import bursts, pages, quality, stages
from bench.noise import NOISES
from bench.results import Results
from bench.setup import ROOT, Setup

from tests.footage import noise, scene, to_bytes
from videodenoise.compute.threads import Workers
from videodenoise.engine import stream
from videodenoise.frame import Frame
from videodenoise.stage import Stage


def test_the_pages_hold_what_the_results_file_gives():
    made = pages.blocks(Results(ROOT / "docs/benchmark.json"))
    texts = [(ROOT / name).read_text("utf-8") for name in pages.PAGES]
    places = {place[2] for text in texts for place in pages.PLACE.finditer(text)}
    sections = "".join(path.read_text("utf-8") for path in ROOT.glob("scripts/bench/*.py"))
    assert places >= {*pages.BLOCKS}
    assert not [name for name in places - {*pages.BLOCKS} if f'"{name}"' not in sections]
    for text in texts:
        assert pages.rewritten(text, made) == text, "run `python scripts/benchmark.py write`"


def test_a_sections_table_goes_to_its_place_in_a_page(tmp_path):
    setup = Setup(None, Results(tmp_path / "results.json"), tmp_path)
    setup.table("two-rows", ["Kind", "dB"], (iter(row) for row in [("a", 1.234), ("b", 2)]))
    page = "<!-- benchmark: two-rows -->\n{}<!-- end -->"
    made = pages.rewritten(page.format("old\n"), pages.blocks(Results(setup.results.path)))
    assert made == page.format("| Kind | dB |\n| --- | --- |\n| a | 1.23 |\n| b | 2 |\n")


def test_a_speed_is_a_ratio_within_one_run(tmp_path):
    results = Results(tmp_path / "results.json")
    shape = {"width": 8, "height": 8, "frames": 2, "gigabytes": 1.0}
    for row, psnr, seconds, run in (("V-BM3D", 30, 9, 1), ("fast", 31, 3, 1), ("best", 33, 1, 2)):
        section = "peers" if row == "V-BM3D" else "quality"
        results.put(section, row, "white20", "clip", value={"psnr": psnr})
        results.put("time", row, value=shape | {"seconds": seconds, "run": run})
    fast, best = pages.blocks(Results(results.path))["headline"].splitlines()[2:4]
    assert "| +1.0 dB |  |  |  | 3.0x |" in fast
    assert best.endswith("| +3.0 dB |  |  |  |  |  |")


@pytest.mark.parametrize("content", ["", "[]", '{"version": 2}'])
def test_another_file_is_not_taken_for_results(tmp_path, content):
    (tmp_path / "other.json").write_text(content)
    with pytest.raises(SystemExit, match="is no results file"):
        Results(tmp_path / "other.json")


def test_flicker_sees_an_error_that_changes_and_not_one_that_stays():
    clean = scene()
    assert quality.flicker(clean + noise(clean.shape[1:], 5), clean) == pytest.approx(0)
    assert quality.flicker(clean + noise(clean.shape, 5), clean) == pytest.approx(50**0.5, rel=0.02)


@pytest.mark.parametrize("start", [8, 20, 70])
def test_the_search_finds_the_best_strength_from_either_side(start):
    found = quality.climb(lambda h: {"psnr": -abs(np.log(h / 20)), "strength": h}, start)
    assert found["strength"] == pytest.approx(20, rel=0.06)


@pytest.mark.parametrize(("kind", "sigma"), [("white10", 10), ("shot", 209**0.5), ("grain", 12)])
def test_noise_has_the_size_that_its_title_states(kind, sigma):
    (noisy,) = NOISES[kind].add([np.full((4, 48, 64), 100, np.uint8)])
    assert noisy.std() == pytest.approx(sigma, rel=0.03)


def test_compressed_noise_keeps_an_odd_size():
    clean = to_bytes(scene(3, 33, 47))
    assert NOISES["h264"].add([clean])[0].shape == clean.shape


def test_any_stage_is_charged_its_own_work_and_the_pools_share_is_told_apart():
    spent = []

    class Costing(Stage):
        def __init__(self, name, serial, pooled):
            self.name, self.serial, self.pooled = name, serial, pooled

        def run(self, frames, workers):
            for frame in frames:
                spent.append(self.serial)
                workers.each(spent.append, [self.pooled])
                yield frame

    meter = stages.Meter(lambda: sum(spent))
    plan = [Costing("motion", 2, 10), Costing("merge", 0, 20), Costing("merge", 3, 0)]
    with meter.attached(), Workers(2) as workers:
        for _ in stream.run_stages(plan, iter([Frame(())] * 3), workers, None):
            spent.append(4)
    assert meter.by_stage == {"motion": 36, "merge": 69, stages.AFTER: 12}
    assert meter.in_pool == 90


def test_a_bursts_two_halves_give_the_true_error_although_both_are_noisy():
    clean = scene(1, 96, 96)
    burst = clean + noise((bursts.INPUT_FRAMES + 8, 96, 96), 6)
    result = np.repeat(clean + noise(clean.shape, 2, seed=5), bursts.INPUT_FRAMES, axis=0)
    assert bursts.psnr(result, burst) == pytest.approx(20 * np.log10(255 / 2), abs=0.3)
