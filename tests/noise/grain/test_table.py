"""Tables from known grain, with the clean picture in the place of a denoiser's result."""

import numpy as np
import pytest
from scipy import ndimage

from tests.footage import noise
from tests.noise.grain.av1 import coarseness, correlation, needs_aomenc, synthesised_grain
from tests.small_clips import write_y4m
from videodenoise.noise.grain.statistics import measure_grain
from videodenoise.noise.grain.table import grain_entries, table_text

SHAPE, CHROMA = (8, 96, 128), (8, 48, 64)


def flat(luma=120, frames=8):
    return [np.full((frames, *shape[1:]), v) for shape, v in ((SHAPE, luma), *[(CHROMA, 128)] * 2)]


def entries_for(clean, grain):
    noisy = [plane + own for plane, own in zip(clean, grain, strict=True)]
    pairs = zip(zip(*noisy, strict=True), zip(*clean, strict=True), strict=True)
    frames = [measure_grain(before, after, 1) for before, after in pairs]
    return grain_entries(frames, 3 + np.arange(len(frames)) / 25, (1, 1))


def given_back(folder, clean, grain):
    (folder / "grain.tbl").write_text(table_text(entries_for(clean, grain)))
    write_y4m(folder / "clean.y4m", [plane.astype(np.uint8) for plane in clean])
    return synthesised_grain(folder / "clean.y4m", folder / "grain.tbl")


def halved(luma):
    return luma.reshape(len(luma), -1, 2, luma.shape[2] // 2, 2).mean(axis=(2, 4))


@needs_aomenc
@pytest.mark.parametrize(
    ("sigma", "blur"), [(2, (0, 0)), (25, (0, 0)), (5, (0, 1.5)), (10, (2, 2))]
)
def test_grain_of_any_level_and_shape_comes_back_beside_fine_chroma(tmp_path, sigma, blur):
    luma = ndimage.gaussian_filter(noise(SHAPE, 1), (0, *blur), mode="wrap")
    grain = [sigma * luma / luma.std(), noise(CHROMA, 6, 2), noise(CHROMA, 3, 3)]
    for back, own in zip(given_back(tmp_path, flat(), grain), grain, strict=True):
        assert back.std() == pytest.approx(own.std(), rel=0.1)
        assert coarseness(back) == pytest.approx(coarseness(own), abs=0.12)


@needs_aomenc
def test_chroma_that_goes_with_luma_comes_back_so(tmp_path):
    luma = noise(SHAPE, 8, blur=0.7)
    grain = [luma, noise(CHROMA, 4, 2) - 0.5 * halved(luma), noise(CHROMA, 4, 3) + halved(luma) / 4]
    back = given_back(tmp_path, flat(), grain)
    for plane in (1, 2):
        wanted = correlation(grain[plane], halved(luma))
        assert correlation(back[plane], halved(back[0])) == pytest.approx(wanted, abs=0.08)
        assert back[plane].std() == pytest.approx(grain[plane].std(), rel=0.1)


@needs_aomenc
def test_each_scene_gets_its_own_grain_from_its_first_frame_and_a_clean_one_none(tmp_path):
    levels = np.repeat([0.4, 8, 0, 4], [5, 7, 4, 6])
    clean = flat(frames=len(levels))
    grain = [levels[:, None, None] * noise(p.shape, 1, seed) for seed, p in enumerate(clean)]
    for plane in given_back(tmp_path, clean, grain):
        np.testing.assert_allclose(plane.std(axis=(1, 2)), levels.round(), rtol=0.1)


@needs_aomenc
def test_black_bars_get_no_grain_and_take_none_from_the_shadows(tmp_path):
    clean = flat(luma=32)
    clean[0][:, :32] = 16
    grain = [noise(SHAPE, 6) * (clean[0] > 16), np.zeros(CHROMA), np.zeros(CHROMA)]
    luma, blue, _ = given_back(tmp_path, clean, grain)
    assert luma[:, :30].std() < 0.3
    assert luma[:, 34:].std() == pytest.approx(6, rel=0.1)
    assert not blue.any()


def test_the_first_entry_is_the_usual_grain_for_encoders_that_read_no_other():
    levels = np.repeat([0, 8, 20], [4, 9, 4])[:, None, None]
    clean = flat(frames=len(levels))[:1]
    text = table_text(entries_for(clean, [levels * noise(clean[0].shape, 1)]))
    heads, bodies = zip(*(entry.split("\n", 1) for entry in text.split("E ")[1:]), strict=True)
    assert [head.split()[:3] for head in heads[:3]] == [
        ["0", "0", "1"],
        ["0", "1400000", "0"],
        ["1400000", "5000000", "1"],
    ]
    assert bodies[0] == bodies[2] != bodies[3]


def test_a_change_of_coarseness_alone_starts_a_scene():
    grain = np.concatenate([noise(SHAPE, 8), noise(SHAPE, 8, blur=1)])
    assert [entry.frames for entry in entries_for(flat(frames=16)[:1], [grain])] == [8, 8]


def test_key_frames_specks_and_flicker_are_no_grain_and_start_no_scene():
    clean = flat(frames=24)[:1]
    grain = noise(clean[0].shape, 4)
    grain[::6] *= 1.3
    grain[:, 40:44, 40:44] += 90
    grain += np.random.default_rng(0).normal(0, 8, (24, 1, 1))
    (entry,) = entries_for(clean, [grain])
    assert entry.sigma == pytest.approx(4.2, rel=0.05)
