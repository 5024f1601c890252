from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.jobs.batch.test_entries import COPY, statuses, tree
from tests.media import probing
from tests.small_clips import CHEAP, scene, with_noise

FRAMES = with_noise(scene(4))[0]


def write(*patterns, numbers=range(8, 12)):
    for pattern in patterns:
        Path(pattern).parent.mkdir(parents=True, exist_ok=True)
        for number, frame in zip(numbers, FRAMES, strict=False):
            Image.fromarray(frame).save(pattern.format(number))


@pytest.mark.parametrize("paths", [["in"], ["in/shot/*.png"], ["in/shot"]])
def test_numbered_frames_taken_one_by_one_get_a_warning(vdenoise, paths):
    write("in/shot/f{:03}.png")
    ran = vdenoise("batch", *paths, "-o", "out", "--dry-run")
    assert "warning: in/shot: 4 numbered pictures" in ran.err
    assert "--sequences" in ran.err


@pytest.mark.parametrize("path", ["in", "in/shot.1"])
def test_with_the_option_a_folder_comes_out_as_it_does_alone(vdenoise, tmp_path, path):
    write("in/shot.1/f{:03}.png")
    command = ("batch", path, "-o", "out", "--sequences", *CHEAP)
    ran = vdenoise(*command)
    assert (statuses(ran), "warning" in ran.err) == ({"in/shot.1": "done"}, False)
    vdenoise("in/shot.1", "-o", "alone/", *CHEAP)
    assert tree(tmp_path / "out" / "shot.1") == tree(tmp_path / "in" / "shot.1")
    for name in tree(tmp_path / "alone"):
        assert Path("out/shot.1", name).read_bytes() == Path("alone", name).read_bytes()
    assert statuses(vdenoise(*command)) == {"in/shot.1": "skipped"}


def test_with_a_codec_a_folder_becomes_a_video(vdenoise):
    write("in/shot/f{}.png")
    vdenoise("batch", "in", "-o", "out", "--sequences", "--codec", "ffv1", *COPY)
    assert len(probing.decoded("out/shot.mkv")) == 4


def test_sequences_that_share_a_folder_stay_apart_and_every_file_comes_out(vdenoise, tmp_path):
    write("in/a{}.png", "in/t{:04}_c1.png", "in/t{:04}_c2.png", "in/poster.png", "in/b/{}.png")
    command = ("batch", "in", "-o", "out", "--sequences", *COPY)
    clips = ["in/a%d.png", "in/b", "in/poster.png", "in/t%04d_c1.png", "in/t%04d_c2.png"]
    assert statuses(vdenoise(*command)) == dict.fromkeys(clips, "done")
    assert tree(tmp_path / "out") == tree(tmp_path / "in")
    assert statuses(vdenoise(*command)) == dict.fromkeys(clips, "skipped")


def test_stacks_unlike_photographs_and_a_chosen_few_are_no_sequence(vdenoise):
    write("in/f{}.png", "in/IMG_{}.png")
    Image.fromarray(np.rot90(FRAMES[0])).save("in/IMG_11.png")
    for number in range(3):
        tifffile.imwrite(f"in/stack{number}.tif", FRAMES[:2], photometric="minisblack")
    chosen = ("in/IMG*", "in/stack*", "in/f8.png", "in/f9.png", "in/f10.png")
    assert len(statuses(vdenoise("batch", *chosen, "-o", "out", "--sequences", "-n"))) == 10


def test_the_channels_or_planes_of_one_moment_are_no_sequence(vdenoise):
    write("in/cell_ch{}.png", "in/z/cell_z{}.png")
    assert "warning" not in vdenoise("batch", "in", "-o", "out", "-n").err
    assert len(statuses(vdenoise("batch", "in", "-o", "out", "--sequences", "-n"))) == 8
