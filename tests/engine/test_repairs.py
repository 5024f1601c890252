"""The repairs within the stream, and in the commands that use it."""

import csv
import json

import numpy as np
import pytest
from bench.faults import fireflies, jittered, scratch, wave, weaving
from PIL import Image

from tests.footage import error, noise, scene, to_bytes, with_noise
from tests.restore.faults import dusty, gains, repaired, results, speck_cover, textured
from videodenoise import denoise
from videodenoise.engine.stream import denoise_planes, margin, run_plan
from videodenoise.errors import UsageError
from videodenoise.frame import Frame, Layout
from videodenoise.restore.stages import repair_stages
from videodenoise.settings import Settings

ALL = {"restore": True, "hot_pixels": True}
PAN = textured(12)
FAULTS = {
    "dust": lambda clip: dusty(clip, speck_cover(clip.shape, 7)),
    "deflicker": lambda clip: clip * gains(len(clip)),
    "hot_pixels": lambda clip: clip + 10 * fireflies(clip.shape[1:]),
    "scratches": lambda clip: clip + scratch(clip.shape, 30),
    "stabilize": lambda clip: weaving(clip, 0.6),
    "dejitter": jittered,
    "interference": lambda clip: clip + wave(clip.shape, 0.1, 0.2),
    "fixed_pattern": lambda clip: clip + noise(clip.shape[2:], 4),
    "fireflies": lambda clip: clip + fireflies(clip.shape),
}
EVERY = dict.fromkeys(FAULTS, True)


def spoiled(clean, dust=True, flicker=True, hot=True, specks=5):
    clip = clean * gains(len(clean)) if flicker else clean
    clip = with_noise(dusty(clip, speck_cover(clean.shape, specks * dust)), 4)
    clip[:, 5::12, 7::12] |= np.uint8(255 * hot)
    return clip


@pytest.fixture
def film(tmp_path):
    def write(clip):
        header = f"YUV4MPEG2 W{clip.shape[2]} H{clip.shape[1]} F24:1 Ip A1:1 Cmono\n".encode()
        (tmp_path / "film.y4m").write_bytes(
            header + b"".join(b"FRAME\n" + f.tobytes() for f in clip)
        )
        return "film.y4m"

    return write


@pytest.mark.parametrize("options", [{}, {"sigma": None, "preset": "fast"}])
def test_a_part_with_its_lead_in_equals_the_whole_on_any_number_of_threads(options):
    counts = np.resize([1, 2, 1], 80)
    clip = spoiled(0.8 * scene(80, 40, 48), specks=1).repeat(counts, axis=0)
    assert margin(Settings(**ALL, **options)) > len(clip)  # so all that went before is given
    whole = results([clip], **ALL, **options)[-5:]
    part = results([clip], lead=len(clip) - 5, threads=3, **ALL, **options)
    for one, other in zip(whole, part, strict=True):
        assert np.array_equal(one.planes, other.planes)
        assert (one.repairs.gain, one.repairs.share) == (other.repairs.gain, other.repairs.share)


@pytest.mark.parametrize("option", list(FAULTS)[3:])
def test_a_repaired_frame_depends_on_no_more_than_the_stages_radii(option):
    reach = sum(stage.radius for stage in repair_stages(Settings(**{option: True}))) + 8
    clip = with_noise(FAULTS[option](textured(reach + 6, 64, 128)), 3)
    whole = results([clip], **{option: True})[-2:]
    part = results([clip[4:]], lead=reach, threads=3, **{option: True})
    for one, other, given in zip(whole, part, clip[-2:], strict=True):
        assert np.array_equal(one.planes, other.planes)
        assert not np.array_equal(one.planes[0], given)


@pytest.mark.parametrize("option", list(FAULTS)[3:])
@pytest.mark.parametrize("kind", ["dim rgb", "fields", "bars", "repeats"])
def test_each_repair_works_on_other_kinds_of_footage(option, kind):
    given, truth = (c + noise(PAN.shape, 2) for c in (FAULTS[option](PAN), PAN))
    layout, inside = Layout(peak=255.0), np.s_[..., 4:-4, 4:-4]
    if kind == "dim rgb":
        layout = Layout("rgb", 65535)
    elif kind == "fields":
        layout = Layout(interlaced=True)
        given, truth = given.repeat(2, axis=1), truth.repeat(2, axis=1)
    elif kind == "bars":
        given, truth = (
            np.pad(c, ((0, 0), (16, 16), (0, 0)), constant_values=16) for c in (given, truth)
        )
    else:
        given, truth = given.repeat(2, axis=0), truth.repeat(2, axis=0)
    scale = 8 if kind == "dim rgb" else 1
    planes = [np.uint16(scale * given.clip(0))] * 3 if scale > 1 else [to_bytes(given)]
    result = repaired(planes, layout, **{option: True})[-1] / scale
    assert error(result[inside], truth[inside]) < 0.55 * error(given[inside], truth[inside])
    assert kind != "bars" or (result[:, :16] == 16).all()


def test_the_python_keywords_repair_and_grain_that_is_kept_holds_no_dust():
    clean = 0.8 * scene(8, 64, 96)
    clip = spoiled(clean)
    assert (
        error(denoise(clip, preset="fast", keep_grain=1, **ALL), clean) < 5 < error(clip, clean) / 3
    )
    with pytest.raises(UsageError, match="hot-pixels cannot be 'no'"):
        denoise(clip, hot_pixels="no")


@pytest.mark.parametrize(
    "shape", [(1, 20, 20), (2, 20, 20), (4, 1, 1), (4, 3, 200), (4, 201, 9), (6, 41, 45)]
)
@pytest.mark.parametrize("level", [0, 1])
def test_tiny_clips_and_black_ones_pass(shape, level):
    clip = level * np.random.default_rng(0).integers(100, 110, shape, np.uint8)
    made = repaired([clip, clip[:, ::2, ::2], clip[:, ::2, ::2]], **EVERY)
    assert np.abs(made[0].astype(int) - clip).max() <= 10 * level


def test_alpha_and_pixels_that_are_not_numbers_stay():
    clip = np.float32(spoiled(0.8 * scene(5)) / 255)
    clip[2, 5, 7] = np.nan
    result, alpha = repaired([clip, clip], Layout(peak=1, alpha=True), **EVERY)
    assert np.array_equal(np.isnan(result), np.isnan(clip))
    assert np.array_equal(alpha, clip, equal_nan=True)


def test_reports_give_the_share_and_the_gain_without_a_reference(vdenoise, film, tmp_path):
    name = film(spoiled(0.8 * scene(8, 64, 96), hot=False))
    ran = vdenoise(name, "-o", "a.y4m", "--sigma", 0, "--restore", "--report", "a.csv")
    assert "of the pixels replaced; gain" in ran.err
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert all(0.005 < float(row["repaired"]) < 0.12 for row in rows)
    np.testing.assert_allclose([float(r["gain"]) for r in rows], 1 / gains(8).ravel(), atol=0.02)
    vdenoise(name, "-o", "b.y4m", "--sigma", 0, "--deflicker", "--report", "b.json")
    assert set(json.loads((tmp_path / "b.json").read_text())["mean"]) == {"sigma", "gain"}
    vdenoise("compare", name, "--methods", "mean,mean:restore=on", "--report", "c.html")
    assert "Repairs by frame" in (tmp_path / "c.html").read_text()


def test_a_preview_outlines_the_repairs(vdenoise, film, tmp_path):
    clip = with_noise(scene(5), 4)
    clip[2, 20:26, 30:36] = 0
    options = "preview", film(clip), "--sigma", 0, "--frame", 2, "--mark"
    vdenoise(*options, "--dust", "--only", "before", "-o", "marked.png")
    marked = np.argwhere((np.array(Image.open(tmp_path / "marked.png")) == (255, 0, 255)).all(-1))
    assert np.abs(marked.mean(axis=0) - (22.5, 32.5)).max() < 1.5
    assert np.ptp(marked, axis=0).max() < 16
    vdenoise(*options, "--dust", "-o", "marked.y4m")
    assert (tmp_path / "marked.y4m").read_bytes().count(255) > 10
    assert "--dust" in vdenoise(*options, check=False).refusal(2)


@pytest.mark.parametrize("option", list(FAULTS)[3:])
def test_a_batch_and_a_marked_preview_repair_as_python_does(vdenoise, film, tmp_path, option):
    clip, flag = with_noise(FAULTS[option](PAN), 4), f"--{option.replace('_', '-')}"
    name, expected = film(clip), denoise(clip, sigma=0, **{option: True})
    assert not np.array_equal(expected[6], clip[6])
    vdenoise("batch", name, "-o", "done", "--sigma", 0, flag)
    assert expected[6].tobytes() in (tmp_path / "done" / name).read_bytes()
    shown = "--frame", 6, "--mark", "--only", "before", "-o", "marked.png"
    vdenoise("preview", name, "--sigma", 0, flag, *shown)
    marks = (np.array(Image.open(tmp_path / "marked.png").convert("RGB")) == (255, 0, 255)).all(-1)
    assert marks.any() == (option in ("scratches", "stabilize", "fireflies"))


@pytest.mark.parametrize("option", [None, *FAULTS])
def test_analyze_names_the_option_for_the_fault_that_is_there(vdenoise, film, option):
    said = vdenoise("analyze", film(with_noise(FAULTS.get(option, np.copy)(PAN), 4))).out
    named = [each for each in FAULTS if f"--{each.replace('_', '-')}" in said]
    assert named == ([option] if option else [])


@pytest.mark.parametrize("layout", [Layout(mosaic=True), Layout(interlaced=True)])
def test_a_mosaic_and_fields_keep_their_record_of_repairs(layout):
    clip = with_noise(scene(12, 96, 128), 3)
    hot = [20, 21, 50, 71], [30, 61, 91, 100]  # one in each place of the 2x2 cell
    clip[:, *hot] = 255
    settings = Settings(sigma=0, hot_pixels=True, deflicker=True)
    for result in denoise_planes(zip(clip), layout, settings):
        assert np.array_equal(np.nonzero(result.repairs.pixels), hot)
        assert result.repairs.gain == pytest.approx(1, abs=0.02)


def test_bytes_with_every_repair_on_sixteen_threads_give_the_pixels_of_one():
    clip = weaving(textured(14, 64, 96), 0.6) + scratch((14, 64, 96), 30)
    luma = spoiled(0.8 * clip).repeat(np.resize([1, 2, 1], 14), axis=0)
    planes = [luma, luma[:, ::2, ::2].copy(), luma[:, 1::2, 1::2].copy()]
    one, many = (repaired(planes, sigma=None, threads=count, **EVERY) for count in (1, 16))
    assert all(map(np.array_equal, one, many))


def test_repairs_round_once():
    clip = spoiled(0.8 * PAN + scratch(PAN.shape, 30))
    as_bytes, as_floats = (repaired([given], **ALL)[0] for given in (clip, np.float32(clip)))
    assert np.mean(as_bytes != to_bytes(as_floats)) < 1e-3


@pytest.mark.parametrize("shape", [(3, 2, 33_000), (3, 33_000, 2)])
def test_a_picture_too_large_to_repair_is_refused_by_name(shape):
    with pytest.raises(UsageError, match="side of 33000 pixels cannot be repaired"):
        denoise(np.zeros(shape, np.uint8), restore=True)


def test_with_a_radius_of_zero_each_frame_is_repaired_alone_or_not_at_all():
    clip = with_noise(FAULTS["hot_pixels"](scene(4)) + 2 * fireflies(scene(4).shape), 2)
    options = {"hot_pixels": True, "fireflies": True, "radius": 0}
    (whole,) = repaired([clip], **options)
    assert np.array_equal(whole[2], repaired([clip[2:3]], **options)[0][0])
    assert error(whole, scene(4)) < 0.5 * error(clip, scene(4))
    with pytest.raises(UsageError, match="deflicker compares frames"):
        denoise(clip, restore=True, radius=0)


def test_a_zone_turns_a_repair_off_for_its_frames_only():
    clip = spoiled(0.8 * scene(8, 64, 96), flicker=False, hot=False)
    settings = Settings(sigma=0, dust=True, zones=["0-1,dust=false"])
    controls = [settings.controls(zone) for zone in (settings.zones[0], None) for _ in range(4)]
    frames = (Frame((plane,), controls=each) for plane, each in zip(clip, controls, strict=True))
    made = [each.planes[0] for each in run_plan(frames, Layout(), settings)]
    assert np.array_equal(made[:4], clip[:4])
    assert np.array_equal(made[4:], repaired([clip], dust=True)[0][4:])
