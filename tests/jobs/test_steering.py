"""The exact promise of each option that says where and when, in every way to run a job."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import videodenoise as vd
from tests import footage
from tests.jobs.running import Watcher, interrupt, job
from tests.media.making import make_video
from tests.restore.faults import speck_cover
from tests.small_clips import read_y4m, scene, with_noise, write_y4m, y4m_bytes
from videodenoise.jobs.run import run_job
from videodenoise.media.read.opening import open_source

FAST = ("--preset", "fast", "--threads", 1)
LENGTH = 8


@pytest.fixture
def noisy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planes = with_noise(scene(LENGTH))
    write_y4m("in.y4m", planes)
    return planes


@pytest.fixture
def denoised(vdenoise, noisy):
    def run(*options, source="in.y4m"):
        vdenoise(source, "-o", "out.y4m", "-y", *FAST, *options)
        return read_y4m("out.y4m")

    return run


def same(planes, others):
    return all(np.array_equal(a, b) for a, b in zip(planes, others, strict=True))


def part(planes, frames=slice(None), box=(0, 0, 64, 48)):
    x, y, width, height = box
    return [
        plane[frames, y // step : (y + height) // step, x // step : (x + width) // step]
        for plane, step in zip(planes, (1, 2, 2), strict=True)
    ]


def write_moving_mask(name, length):
    """White over 24 columns that move right, in limited range. Returns where it is white."""
    white = np.zeros((length, 48, 64), bool)
    for index, frame in enumerate(white):
        frame[:, index % 20 * 2 :][:, :24] = True
    grey = np.full((length, 24, 32), 128, np.uint8)
    write_y4m(name, [np.where(white, 235, 16).astype(np.uint8), grey, grey])
    return white


def test_a_region_comes_out_as_a_clip_of_its_own_and_the_rest_as_it_was(denoised, noisy):
    box = 16, 8, 40, 32
    write_y4m("crop.y4m", part(noisy, box=box))
    expected = [plane.copy() for plane in noisy]
    for target, alone in zip(part(expected, box=box), denoised(source="crop.y4m"), strict=True):
        target[...] = alone
    assert same(denoised("--region", "16,8,40,32"), expected)
    assert not same(expected, noisy)


@pytest.mark.parametrize("fields", ["progressive", "tff"])
def test_an_odd_region_changes_no_chroma_that_colours_a_pixel_outside(denoised, noisy, fields):
    result = denoised("--region", "15,7,34,31", "--fields", fields)
    bounds = [
        [(index.min(), index.max()) for index in np.nonzero((after != before).any(axis=0))]
        for after, before in zip(result, noisy, strict=True)
    ]
    chroma = [(4, 18 if fields == "progressive" else 17), (8, 23)]
    assert bounds == [[(7, 37), (15, 48)], chroma, chroma]


def test_nothing_outside_a_region_has_any_effect_inside():
    clip = with_noise(scene(LENGTH))[0]
    inside = np.s_[:, 7:38, 15:49]
    other = np.random.default_rng(0).integers(0, 256, clip.shape, np.uint8)
    other[inside] = clip[inside]
    one, two = (vd.denoise(c, preset="fast", region=(15, 7, 34, 31)) for c in (clip, other))
    assert np.array_equal(one[inside], two[inside])


@pytest.mark.parametrize("turn", [(0, 1, -1, 0), (-1, 0, 0, -1), (0, -1, 1, 0), (0, 1, 1, 0)])
def test_a_region_and_a_mask_lie_on_the_upright_frame(vdenoise, turn):
    a, b, c, d = (65536 * value for value in turn)
    matrix = a, b, 0, c, d, 0, 0, 0, 1 << 30
    make_video(Path("turned.mp4"), 4, size=(64, 48), sigma=12, matrix=matrix)
    mask = np.zeros((64, 48) if b else (48, 64), np.uint8)
    mask[:20] = 255
    Image.fromarray(mask).save("mask.png")
    steering = "--region", "4,8,32,24", "--mask", "mask.png", "--sigma", 12, "--lift", 0
    for view in "before", "after":
        vdenoise("preview", "turned.mp4", "-o", f"{view}.png", "--only", view, *FAST, *steering)
    before, after = (np.asarray(Image.open(f"{view}.png")) for view in ("before", "after"))
    rows, columns = np.nonzero((before != after).any(axis=2))
    # A view's chroma is interpolated, which spreads a change by a pixel or two.
    assert np.allclose(
        [rows.min(), rows.max(), columns.min(), columns.max()], [8, 19, 4, 35], atol=2
    )


def test_a_mask_changes_white_in_full_grey_in_part_and_black_not_at_all(denoised, noisy):
    mask = np.zeros((48, 64), np.uint8)
    mask[:, 20:], mask[:, 40:] = 51, 255
    Image.fromarray(mask).save("mask.png")
    full, masked = denoised("--sigma", 12), denoised("--sigma", 12, "--mask", "mask.png")
    for before, after, result, step in zip(noisy, full, masked, (1, 2, 2), strict=True):
        share = mask[::step, ::step] / 255
        assert np.array_equal(result, np.rint(before + share * (after - before.astype(float))))
    as_file, as_array = (vd.denoise(noisy[0], preset="fast", mask=m) for m in ("mask.png", mask))
    assert np.array_equal(as_file, as_array)
    assert np.array_equal(as_file[..., :20], noisy[0][..., :20])


def test_a_video_mask_stays_in_step_with_a_trimmed_clip(denoised, noisy):
    white = write_moving_mask("mask.y4m", LENGTH)
    expected = np.where(white, denoised("--sigma", 12)[0], noisy[0])
    result = denoised("--sigma", 12, "--mask", "mask.y4m", "--start", 3 / 25)
    assert np.array_equal(result[0], expected[3:])


def test_a_zone_of_strength_0_leaves_its_frames_from_start_up_to_end(denoised, noisy):
    result = denoised("--zone", "0.08-0.2,strength=0", "--chroma-strength", 1.2, "--deflicker")
    kept = [n for n in range(LENGTH) if same(part(result, n), part(noisy, n))]
    assert kept == [2, 3, 4]
    errors = (result[0] - scene(LENGTH)[0].astype(float)).std(axis=(1, 2))
    assert np.delete(errors, kept).max() < 4


def test_a_zone_can_be_all_that_is_denoised():
    clip = with_noise(scene(LENGTH))[0]
    zones = [(3, 5, {"strength": 1})]
    result = vd.denoise(clip, preset="fast", sigma=12, strength=0, zones=zones, fps=1)
    assert np.flatnonzero((result != clip).any(axis=(1, 2))).tolist() == [3, 4]


@pytest.mark.parametrize("setting", ["strength=1.4", "chroma-strength=0", "keep-grain=0.5"])
def test_well_inside_a_zone_frames_are_those_of_its_settings(denoised, setting):
    write_y4m("in.y4m", with_noise(scene(20)))
    name, value = setting.split("=")
    zoned, usual, other = (
        denoised("--zone", f"0.4-,{setting}"),
        denoised(),
        denoised(f"--{name}", value),
    )
    assert same(part(zoned, np.s_[:5]), part(usual, np.s_[:5]))
    assert same(part(zoned, np.s_[15:]), part(other, np.s_[15:]))
    assert not same(usual, other)


@pytest.mark.parametrize("options", [{"preset": "fast"}, {"preset": "paper", "deflicker": True}])
def test_a_zone_that_starts_on_a_repeated_frame_takes_that_frame(options):
    clip = with_noise(scene(6))[0].repeat(2, axis=0)
    zones = "5-8,keep-grain=1,deflicker=false"
    result = vd.denoise(clip, sigma=12, zones=zones, fps=1, **options)
    assert np.flatnonzero((result == clip).all(axis=(1, 2))).tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    "options", [{"preset": "fast"}, {"preset": "balanced"}, {"preset": "paper"}, {"method": "nlm"}]
)
def test_with_radius_0_and_a_sigma_each_frame_comes_out_as_it_does_alone(options):
    clip = with_noise(scene(4))[0][[0, 1, 1, 2, 3]]
    clip[2, 20, 20] += 9  # all but a repeat
    clip[3, :8] = clip[3, -8:] = 16  # and bars that last one frame
    result = vd.denoise(clip, radius=0, sigma=12, **options)
    assert np.array_equal(result, [vd.denoise(frame, sigma=12, **options) for frame in clip])


@pytest.mark.parametrize(
    "options", [{}, {"preset": "best"}, {"preset": "paper"}, {"method": "nlm"}]
)
def test_a_faint_flash_spreads_as_far_as_the_radius_and_no_further(options):
    texture = footage.noise((48, 64), 20, seed=2)  # which only averaging in time can clean
    plain = (128 + texture + footage.noise((9, 48, 64), 12)).astype(np.float32)
    flashing = plain.copy()
    flashing[4] += 4 * ((np.indices((48, 64)) // 4).sum(axis=0) % 2 * 2 - 1)
    flash = (flashing - plain)[4]

    def spread(radius):
        one, other = (vd.denoise(c, sigma=12, radius=radius, **options) for c in (flashing, plain))
        return ((one - other) * flash).sum(axis=(1, 2)) / np.square(flash).sum()

    near, far = spread(1), spread(2)  # what is left beyond comes through the weights
    assert np.abs(near[[0, 1, 2, 6, 7, 8]]).max() < near[[3, 5]].min() / 5
    assert np.abs(far[[0, 1, 7, 8]]).max() < far[[2, 6]].min() / 5


@pytest.mark.parametrize(("fields", "flag"), [("tff", b"It"), ("bff", b"Ib")])
def test_stated_fields_give_what_a_flagged_file_gives(vdenoise, noisy, monkeypatch, fields, flag):
    Path("flagged.y4m").write_bytes(y4m_bytes(noisy).replace(b"Ip", flag, 1))
    vdenoise("flagged.y4m", "-o", "expected.y4m", *FAST)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(y4m_bytes(noisy))))
    vdenoise("-", "-o", "piped.y4m", "--fields", fields, *FAST)
    assert Path("piped.y4m").read_bytes() == Path("expected.y4m").read_bytes()
    vdenoise("in.y4m", "-o", "plain.y4m", *FAST)
    vdenoise("flagged.y4m", "-o", "corrected.y4m", "--fields", "progressive", *FAST)
    assert Path("corrected.y4m").read_bytes() == Path("plain.y4m").read_bytes()


@pytest.mark.parametrize("ending", ["mp4", "mkv", "mov"])
def test_a_video_is_flagged_as_stated(vdenoise, noisy, ending):
    source = "in.y4m"
    for fields, order in ("tff", "tff"), ("bff", "bff"), ("progressive", None):
        ran = vdenoise(
            source, "-o", source := f"{fields}.{ending}", "--fields", fields, "--sigma", 0
        )
        with open_source(source) as written:
            assert written.clip.field_order == order
            assert "warning" not in ran.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--region", "40,0,32,32"), "region 40,0,32,32 reaches outside the 64x48 frame"),
        (("--noise-area", "0,40,16,16"), "noise-area 0,40,16,16 reaches outside"),
        (("--mask", "small.png"), "the mask is 32x48, but in.y4m is 64x48"),
        (("--mask", "short.y4m"), "the mask has 5 frames, but in.y4m has 8"),
        (("--mask", "absent.png"), "absent.png: no such file"),
        (("--zone", "0-2,strength=0", "--zone", "1-3,dust=true"), "zones 0-2 and 1-3 overlap"),
    ],
)
@pytest.mark.parametrize("command", ["denoise", "preview", "compare"])
def test_what_does_not_fit_is_refused_before_any_work(vdenoise, noisy, command, options, cause):
    Image.new("L", (32, 48)).save("small.png")
    write_moving_mask("short.y4m", 5)
    files = set(Path().iterdir())
    ran = vdenoise(command, "in.y4m", *options, check=False)
    assert cause in ran.refusal(ran.status or 1)
    assert set(Path().iterdir()) == files


def test_no_output_replaces_the_mask(vdenoise, noisy):
    Image.new("L", (64, 48), 255).save("mask.png")
    before = Path("mask.png").read_bytes()
    for command in "denoise", "preview":
        ran = vdenoise(command, "in.y4m", "--mask", "mask.png", "-o", "mask.png", "-y", check=False)
        assert ran.status
        assert Path("mask.png").read_bytes() == before


@pytest.mark.parametrize("length", [5, 12])
def test_a_mask_of_another_length_than_a_stream_is_an_error(noisy, length):
    with pytest.raises(vd.DenoiseError, match=f"the mask has {length} frames"):
        list(vd.denoise_frames(iter(noisy[0]), sigma=0, mask=np.ones((length, 48, 64))))


def test_a_zone_turns_a_repair_on_and_sets_its_strength_for_its_frames_only(denoised):
    planes = with_noise(scene(12, 128, 96), 2)
    planes[0] = footage.to_bytes(planes[0] * (1 - speck_cover(planes[0].shape, 5, (2, 4))))
    write_y4m("in.y4m", planes)

    def repaired_frames(*options):
        luma = denoised("--strength", 0, "--sigma", 2, *options)[0]
        return np.flatnonzero((luma != planes[0]).any(axis=(1, 2))).tolist()

    assert repaired_frames("--zone", "0.12-0.28,dust=true") == [3, 4, 5, 6]
    weak = "--dust", "--dust-strength", 0
    assert repaired_frames(*weak, "--zone", "0.2-0.32,dust-strength=1") == [5, 6, 7]


def half_noisy(name="in.y4m"):
    """Sigma is 4 left of column 32, and 16 from there."""
    pairs = zip(with_noise(scene(LENGTH), 4), with_noise(scene(LENGTH), 16), strict=True)
    write_y4m(name, [np.dstack([np.dsplit(a, 2)[0], np.dsplit(b, 2)[1]]) for a, b in pairs])


@pytest.mark.parametrize(("area", "sigma"), [("0,26,32,22", 4), ("33,27,31,21", 16)])
def test_the_noise_is_measured_in_the_noise_area_and_reported(vdenoise, area, sigma):
    half_noisy()
    ran = vdenoise("in.y4m", "--noise-area", area, *FAST)
    found = re.search(rf"Noise +sigma ([\d.]+) .*, measured in {area}\n", ran.err)
    assert float(found[1]) == pytest.approx(sigma, rel=0.1)
    assert "warning" not in ran.err
    assert (
        f"measured in {area}"
        in vdenoise("analyze", "in.y4m", "--noise-area", area, "-o", "p.json").out
    )
    profiles = (
        vd.load_profile("p.json"),
        vd.analyze_file("in.y4m", noise_area=area, fields="tff"),
        vd.noise_profile(read_y4m("in.y4m")[0], noise_area=area),
    )
    assert [profile.sigma for profile in profiles] == pytest.approx([sigma] * 3, rel=0.1)


@pytest.mark.parametrize("command", ["denoise", "preview", "compare"])
def test_a_noise_area_that_holds_picture_gets_one_warning(vdenoise, command):
    write_y4m("in.y4m", with_noise(scene(LENGTH), 4))
    runs = {"compare": ("--methods", "fast,mean"), "preview": ("--strengths", "1,2")}
    ran = vdenoise(command, "in.y4m", "--noise-area", "0,4,40,28", *FAST, *runs.get(command, ()))
    assert ran.err.count("noise-area 0,4,40,28 holds picture") == 1


@pytest.mark.parametrize("preset", ["fast", "balanced", "paper"])
@pytest.mark.parametrize("black_frames", [0, 3])
def test_what_a_mask_hides_does_not_count_in_measuring(tmp_path, preset, black_frames):
    quiet, loud = (with_noise(scene(LENGTH, 192, 96), sigma) for sigma in (4, 20))
    quiet[0][..., 64:] = loud[0][..., 64:]
    write_y4m(tmp_path / "in.y4m", quiet)
    mask = np.zeros(quiet[0].shape, bool)
    mask[black_frames:, :, :64] = True
    scores = vd.denoise_file(tmp_path / "in.y4m", preset=preset, mask=mask)
    sigmas = [score.sigma for score in scores[black_frames:]]
    assert sigmas == pytest.approx([4] * len(sigmas), rel=0.15)


def test_a_profiles_map_by_place_spans_the_frame_and_not_the_region():
    clip, box = with_noise(scene(LENGTH))[0], (48, 0, 16, 48)
    mapped = vd.NoiseProfile((vd.PlaneNoise(12, by_place=((0.1, 0.1, 1, 1, 1, 1),)),))
    ours, even = (
        vd.denoise(clip, preset="fast", region=box, **noise)
        for noise in ({"profile": mapped}, {"sigma": 12})
    )
    assert np.abs(ours - even.astype(float)).max() <= 1


@pytest.mark.parametrize(
    ("first_row", "options", "advice"),
    [(0, (), "--fields tff"), (1, (), "--fields bff"), (0, ("--fields", "progressive"), None)],
)
def test_combed_footage_that_is_flagged_progressive_gets_a_warning(
    vdenoise, first_row, options, advice
):
    fields = footage.scene(2 * LENGTH, 96, 128, speed=3)
    woven = fields[1::2].copy()
    woven[:, first_row::2] = fields[::2, first_row::2]
    grey = np.full((LENGTH, 48, 64), 128, np.uint8)
    write_y4m("in.y4m", [footage.with_noise(woven, 4), grey, grey])
    lines = vdenoise("in.y4m", "--sigma", 0, "-q", *options).err.splitlines()
    assert [advice in line for line in lines] == ([True] if advice else [])


@pytest.mark.parametrize("lookalike", ["white noise", "row noise", "blinds", "scan lines"])
def test_what_only_looks_combed_gets_no_warning(caplog, lookalike):
    clip = footage.scene(60, 96, 128, speed=3)
    lines = 30 * (np.arange(96)[:, None] % 2)
    clip += {
        "white noise": footage.noise(clip.shape, 30),
        "row noise": footage.noise((60, 96, 1), 15),
        "blinds": lines * (np.arange(128) < 64),
        "scan lines": -clip * lines / 60,
    }[lookalike]
    vd.denoise(footage.with_noise(clip, 3), sigma=0)
    assert not caplog.records


STEERED = {
    "region": "8,4,48,40",
    "mask": "mask.y4m",
    "noise_area": "16,26,32,16",
    "radius": 1,
    "fields": "bff",
    "dust_strength": 2,
    "zones": ["0.6-1,strength=1.4,dust=true", "1.4-1.8,strength=0"],
}
FLAGS = [
    word
    for name, values in STEERED.items()
    for value in (values if name == "zones" else [values])
    for word in ("--" + name.replace("_", "-").replace("zones", "zone"), value)
]


@pytest.fixture(scope="module")
def steered_run(tmp_path_factory):
    """A folder with a clip, its mask, and what one run with every option makes of them."""
    folder = tmp_path_factory.mktemp("steered")
    write_y4m(folder / "in.y4m", with_noise(scene(104)))
    write_moving_mask(folder / "mask.y4m", 104)
    options = STEERED | {"mask": folder / "mask.y4m"}
    vd.denoise_file(folder / "in.y4m", folder / "whole.y4m", preset="fast", **options)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def whole(steered_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in steered_run.items():
        Path(name).write_bytes(content)
    return steered_run["whole.y4m"]


def test_a_resumed_job_gives_the_same_frames(whole, short_segments):
    steered = job("in.y4m", "out.y4m", preset="fast", **STEERED)
    interrupt(steered, 45)
    assert run_job(steered).resumed == 40
    assert Path("out.y4m").read_bytes() == whole


def test_segments_that_were_made_with_another_mask_are_not_used(noisy, short_segments):
    write_y4m("in.y4m", with_noise(scene(30)))
    masked = job("in.y4m", "out.y4m", sigma=0, mask="mask.png")
    Image.new("L", (64, 48), 255).save("mask.png")
    interrupt(masked, 25)
    Image.new("L", (64, 48), 128).save("mask.png")
    assert run_job(masked, Watcher()).resumed == 0


def test_a_compressed_source_takes_every_option(vdenoise):
    """Its crf is chosen by a trial on a crop, to which no rectangle applies."""
    make_video(Path("in.mp4"), 12, size=(64, 48), sigma=12, options={"crf": "26"})
    write_moving_mask("mask.y4m", 12)
    assert "Denoised 12 frames" in vdenoise("in.mp4", *FAST, *FLAGS).err


def test_a_cluster_gives_the_same_frames(vdenoise, whole):
    pytest.importorskip("distributed")
    vdenoise("in.y4m", "-o", "out.y4m", *FAST, *FLAGS, "--workers", 2)
    assert Path("out.y4m").read_bytes() == whole


def test_a_batch_gives_the_same_frames_and_names_a_file_that_does_not_fit(vdenoise, whole):
    write_y4m("small.y4m", scene(2, 32, 32))
    ran = vdenoise("batch", "in.y4m", "small.y4m", "-o", "out", *FAST, *FLAGS, check=False)
    assert Path("out/in.y4m").read_bytes() == whole
    assert ran.status == 1
    assert "reaches outside" in " ".join((ran.out + ran.err).split())


def test_preview_and_compare_show_the_frames_of_the_job(vdenoise, whole):
    view = "--frame", 20, "--lift", 0, "--only"
    vdenoise("preview", "in.y4m", "-o", "after.png", *view, "after", *FAST, *FLAGS)
    vdenoise("preview", "whole.y4m", "-o", "job.png", *view, "before", "--sigma", 0)
    assert np.array_equal(Image.open("after.png"), Image.open("job.png"))
    ran = vdenoise(
        "compare", "in.y4m", "--reference", "whole.y4m", "--methods", "osa", *FAST, *FLAGS
    )
    assert "inf" in ran.out.splitlines()[-1]
