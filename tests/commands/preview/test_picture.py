import re

import numpy as np
import pytest
from PIL import Image

from tests.small_clips import CHEAP, read_y4m, scene, with_noise, write_pair, write_y4m
from videodenoise.commands.preview import pace
from videodenoise.commands.preview.request import clock_text
from videodenoise.media.read import y4m


def picture(path):
    with Image.open(path) as image:
        return np.asarray(image)


@pytest.mark.parametrize(
    ("name", "options", "frame"),
    [
        ("noisy.y4m", (), 0),
        ("noisy.y4m", ("--preset", "fast"), 39),
        ("noisy.mp4", (), 23),
        ("noisy.mp4", CHEAP, 17),
    ],
)
def test_its_pixels_are_those_of_the_full_job(vdenoise, name, options, frame):
    # The noise grows through the clip, so a frame measured among other neighbours would differ.
    parts = (with_noise(scene(8), sigma, seed=sigma) for sigma in (6, 8, 10, 13, 16))
    write_y4m("noisy.y4m", [np.concatenate(planes) for planes in zip(*parts, strict=True)])
    vdenoise("noisy.y4m", "-o", "noisy.mp4", "--sigma", 0, "--encoder-option", "g=10")
    vdenoise(name, *options, "-o", "job.y4m")
    vdenoise("preview", name, *options, "--at", frame / 25, "--only", "after", "-o", "preview.png")
    vdenoise("preview", "job.y4m", "--sigma", 0, "--frame", frame, "--only", "before")
    assert np.array_equal(picture("preview.png"), picture("job.preview.png"))


def test_it_reads_no_more_of_a_longer_clip(vdenoise, monkeypatch):
    reads, read = [], y4m._read_planes
    monkeypatch.setattr(y4m, "_read_planes", lambda *given: reads.append(1) or read(*given))
    write_y4m("long.y4m", with_noise(scene(3000, 32, 24)))
    ran = vdenoise("preview", "long.y4m", *CHEAP, "--at", "1:30")
    assert "the frame at 1:30.000" in ran.err
    assert re.search(r"Full job +about .* for 3,000 frames", ran.err)
    assert 0 < len(reads) < 100


def test_the_estimate_is_the_pace_of_the_filter_and_the_encoder(monkeypatch):
    now = [0.0]

    def results():
        while True:
            now[0] += 0.5
            yield pace.Denoised((), None)

    monkeypatch.setattr(pace.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(pace, "_encoding_pace", lambda *_: 0.25)
    assert pace.job_pace(results(), None) == 0.75


def test_the_sheet_of_a_large_frame_holds_unscaled_crops_of_all_three_views(vdenoise):
    write_y4m("large.y4m", with_noise(scene(1, 800, 400)))
    vdenoise("preview", "large.y4m", *CHEAP, "--crop", "300,200")
    sheet = picture("large.preview.png").tobytes()
    for view in ("before", "after", "removed"):
        vdenoise("preview", "large.y4m", *CHEAP, "--only", view, "-o", f"{view}.png")
        assert picture(f"{view}.png")[200, 160:440].tobytes() in sheet


def test_each_strength_gets_a_column_with_its_own_result(vdenoise, tmp_path):
    write_pair(tmp_path)
    vdenoise("preview", "noisy.y4m", *CHEAP, "--strengths", "0.5,2")
    sheet = picture("noisy.preview.png").tobytes()
    places = []
    for strength in (0.5, 2):
        options = ("--strength", strength, "--only", "after", "-o", f"{strength}.png")
        vdenoise("preview", "noisy.y4m", *CHEAP, *options)
        places.append(sheet.index(picture(f"{strength}.png")[30].tobytes()))
    assert places[0] < places[1]


@pytest.mark.parametrize("size", [(1, 1), (3, 200), (700, 2)])
def test_a_still_of_any_shape_has_a_preview(vdenoise, size):
    Image.new("RGB", size, "teal").save("still.png")
    assert "Previewed the picture" in vdenoise("preview", "still.png", "--sigma", 0).err
    assert (picture("still.preview.png") == (0, 128, 128)).all(axis=2).any()


def test_a_short_folder_of_pictures_is_previewed_beside_itself(vdenoise, tmp_path):
    write_pair(tmp_path, frames=2)
    vdenoise("noisy.y4m", "--sigma", 0, "-o", "frames/")
    assert "for 2 frames" in vdenoise("preview", "frames", *CHEAP).err
    assert (tmp_path / "frames.preview.png").exists()
    assert len(list((tmp_path / "frames").iterdir())) == 2


def test_a_split_screen_clip_is_the_input_beside_the_full_jobs_result(vdenoise, tmp_path):
    _, noisy = write_pair(tmp_path, frames=20)
    vdenoise("noisy.y4m", *CHEAP)
    vdenoise("preview", "noisy.y4m", *CHEAP, "--at", 0.4, "--duration", 0.2, "-o", "split.y4m")
    split, job = read_y4m("split.y4m")[0], read_y4m("noisy.denoised.y4m")[0]
    assert np.array_equal(split[:, :, :31], noisy[0][10:15, :, :31])
    assert np.array_equal(split[:, :, 32:], job[10:15, :, 32:])


@pytest.mark.parametrize(("seconds", "text"), [(0.04, "0:00.040"), (3723.5, "1:02:03.500")])
def test_times_are_shown_as_they_can_be_typed(seconds, text):
    assert clock_text(seconds) == text


def test_a_preview_replaces_its_own_default_picture_and_no_other(vdenoise, tmp_path):
    write_pair(tmp_path)
    command, picture = ("preview", "noisy.y4m", "--sigma", 0), tmp_path / "noisy.preview.png"
    vdenoise(*command)
    first = picture.read_bytes()
    vdenoise(*command, "--only", "before")
    assert picture.read_bytes() != first
    assert picture.name not in vdenoise("batch", ".", "-o", "out", "--dry-run").out
    assert "exists" in vdenoise(*command, "-o", picture.name, check=False).refusal(1)
    with Image.open(picture) as edited:
        edited.rotate(180).save(picture)
    assert "exists" in vdenoise(*command, check=False).refusal(1)


def write_dark(path="dark.y4m"):
    luma, *chroma = scene(4)
    write_y4m(path, [with_noise([16 + luma // 4], 2)[0], *(plane // 8 + 112 for plane in chroma)])


def test_dark_footage_is_lifted_and_says_so_and_other_footage_is_not(vdenoise, tmp_path):
    write_dark()
    write_pair(tmp_path)
    assert "lifted" not in vdenoise("preview", "noisy.y4m", "--sigma", 0).err
    command = ("preview", "dark.y4m", *CHEAP, "-o")
    assert "lifted" not in vdenoise(*command, "plain.png", "--lift", 0).err
    stops = re.search(r"lifted by ([\d.]+) stops, as it is dark", vdenoise(*command, "a.png").err)[
        1
    ]
    vdenoise(*command, "b.png", "--lift", stops)
    assert np.array_equal(picture("a.png"), picture("b.png"))
    before = np.s_[26:74, 126:190]  # the first whole frame
    assert np.median(picture("plain.png")[before]) < 40
    assert np.median(picture("a.png")[before]) == pytest.approx(107, abs=8)


def test_a_lift_multiplies_the_light_of_shadows_and_clips_no_highlight(vdenoise):
    Image.fromarray(np.tile(np.arange(256, dtype=np.uint8), (4, 1))).save("ramp.png")
    vdenoise("preview", "ramp.png", "--sigma", 0, "--lift", 2, "--only", "after")
    shown = picture("ramp.preview.png")[0, :, 0].astype(float)
    assert (shown[8] / 8) ** 2.2 == pytest.approx(4, rel=0.1)
    assert (shown[0], shown[255]) == (0, 255)
    assert (shown[4:] > shown[:-4]).all()


def test_a_split_screen_clip_is_lifted_as_the_picture_is(vdenoise):
    write_dark()
    assert "lifted" in vdenoise("preview", "dark.y4m", "--sigma", 0, "-o", "split.y4m").err
    for name in ("dark", "split"):
        vdenoise("preview", f"{name}.y4m", "--sigma", 0, "--frame", 0, "--only", "before")
    wanted, split = (picture(f"{name}.preview.png")[:, :28] for name in ("dark", "split"))
    assert split.mean(axis=(0, 1)) == pytest.approx(wanted.mean(axis=(0, 1)), abs=6)


def test_zoom_repeats_pixels_in_the_crops_and_in_a_single_view(vdenoise, tmp_path):
    write_pair(tmp_path)
    command = ("preview", "noisy.y4m", *CHEAP, "-o")
    vdenoise(*command, "plain.png", "--only", "before")
    vdenoise(*command, "large.png", "--only", "before", "--zoom", 5)
    vdenoise(*command, "sheet.png", "--crop", "32,24", "--zoom", 5)
    large = picture("large.png")
    assert np.array_equal(large, np.kron(picture("plain.png"), np.ones((5, 5, 1))))
    assert large[120, 110:210].tobytes() in picture("sheet.png").tobytes()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--lift -1", "use 0 to 10 stops"),
        ("--lift nan", "use 0 to 10 stops"),
        ("--zoom 0", "use 1 to 16"),
        ("--zoom 16 --only after", "too large"),
        ("--zoom 2 -o split.mp4", "for a picture"),
    ],
)
def test_a_view_that_cannot_be_made_is_refused(vdenoise, options, cause):
    write_y4m("large.y4m", scene(1, 800, 400))
    assert cause in vdenoise("preview", "large.y4m", *options.split(), check=False).refusal(2)
