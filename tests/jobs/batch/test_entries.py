"""Many files at once."""

import csv
import json
import os

import pytest

from tests.jobs.running import interrupt, job
from tests.media import probing
from tests.media.making import make_video, make_y4m, scene
from videodenoise.media.options import AUTOMATIC

COPY = ("--sigma", 0)


def tree(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def statuses(ran):
    return {line.split()[1]: line.split()[0] for line in ran.out.splitlines()[1:]}


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "in" / "1998" / "june").mkdir(parents=True)
    make_video(tmp_path / "in" / "a.mp4", 3)
    make_video(tmp_path / "in" / "1998" / "june" / "b.avi", 4, codec="mpeg4")
    (tmp_path / "in" / "notes.txt").write_text("not footage")
    (tmp_path / "in" / "._a.mp4").write_text("a resource fork")
    return tmp_path / "in"


def test_the_tree_is_mirrored_with_progress_for_each_file_and_the_whole(
    vdenoise, tmp_path, archive
):
    ran = vdenoise("batch", "in", "-o", "out", *COPY)
    assert tree(tmp_path / "out") == ["1998/june/b.mkv", "a.mp4"]
    assert len(probing.decoded("out/1998/june/b.mkv")) == 4
    assert "in/a.mp4: 0/3 frames; in all, 1/2 files, 4/7 frames" in ran.err
    assert ran.err.endswith("2 done; 1 other file left alone\n")


def test_what_is_done_is_skipped_unless_it_is_to_be_overwritten(vdenoise, tmp_path, archive):
    vdenoise("batch", "in", "-o", "out", *COPY)
    before = os.stat("out/a.mp4").st_ino
    make_video(archive / "new.mkv", 2)
    again = statuses(vdenoise("batch", "in", "-o", "out", *COPY))
    assert list(again.values()) == ["skipped", "skipped", "done"]
    assert os.stat("out/a.mp4").st_ino == before
    again = statuses(vdenoise("batch", "in", "-o", "out", "--overwrite", *COPY))
    assert set(again.values()) == {"done"}


def test_a_bad_file_gives_status_1_and_does_not_stop_the_rest(vdenoise, tmp_path, archive):
    (archive / "0").mkdir()
    (archive / "0" / "bad.mp4").write_text("hello")
    ran = vdenoise("batch", "in", "gone.mp4", "none/*.avi", "-o", "out", *COPY, check=False)
    assert ran.status == 1
    assert list(statuses(ran).values()) == ["failed", "done", "done", "failed", "failed"]
    assert "error: in/0/bad.mp4: it is not a video" in ran.err
    assert sorted(os.listdir("out")) == ["1998", "a.mp4"]


def test_a_dry_run_writes_nothing(vdenoise, tmp_path, archive):
    ran = vdenoise("batch", "in", "-o", "out", "--dry-run")
    assert set(statuses(ran).values()) == {"planned"}
    assert "out/1998/june/b.mkv" in ran.out
    assert os.listdir(tmp_path) == ["in"]


@pytest.mark.parametrize(
    ("paths", "outputs"),
    [
        (["in/**/*.avi"], ["1998/june/b.mkv"]),
        (["in/a.mp4"], ["a.mp4"]),
        (["in/a.mp4", "in/1998/june/b.avi", "in/a.mp4"], ["1998/june/b.mkv", "a.mp4"]),
        (["in/1998", "more"], ["1998/june/b.mkv", "more/[a].mp4", "more/a.mp4"]),
        (["more/[a].mp4"], ["[a].mp4"]),
        (["in/*.mp4", "more/a.*"], ["in/a.mp4", "more/a.mp4"]),
    ],
)
def test_files_folders_and_patterns_each_find_a_place(vdenoise, tmp_path, archive, paths, outputs):
    (tmp_path / "more").mkdir()
    for name in ("a.mp4", "[a].mp4"):
        make_video(tmp_path / "more" / name, 2)
    vdenoise("batch", *paths, "-o", "out", *COPY)
    assert tree(tmp_path / "out") == outputs


def test_namesakes_get_an_output_each_even_in_separate_runs(vdenoise, tmp_path):
    make_video(tmp_path / "tape.avi", 2, codec="mpeg4")
    make_video(tmp_path / "tape.mkv", 3)
    for name in ("tape.avi", "tape.mkv"):
        vdenoise("batch", name, "-o", "out", *COPY)
    counts = {name: len(probing.decoded(f"out/{name}")) for name in tree(tmp_path / "out")}
    assert counts == {"tape.avi.mkv": 2, "tape.mkv": 3}


def test_an_output_folder_inside_the_input_is_not_read_and_links_make_no_circle(vdenoise, archive):
    (archive / "1998" / "all").symlink_to(archive)
    for _ in range(2):
        vdenoise("batch", "in", "-o", "in/out", *COPY)
    assert tree(archive / "out") == ["1998/june/b.mkv", "a.mp4"]


def test_an_input_is_never_an_output(vdenoise, archive):
    before = (archive / "a.mp4").read_bytes()
    assert "also an input" in vdenoise("batch", "in", "-o", "in", check=False).refusal(2)
    ran = vdenoise("batch", "in/a.mp4", "-o", "in", "--overwrite", check=False)
    assert (ran.status, (archive / "a.mp4").read_bytes()) == (1, before)


def test_a_file_that_was_interrupted_carries_on(vdenoise, tmp_path, short_segments):
    (tmp_path / "out").mkdir()
    source = make_y4m(tmp_path / "a.y4m", scene(50))
    interrupt(job(source, tmp_path / "out" / "a.y4m", AUTOMATIC, sigma=0), 45)
    assert "40 frames were finished" in vdenoise("batch", "a.y4m", "-o", "out", *COPY).err
    assert tree(tmp_path / "out") == ["a.y4m"]


def test_the_table_is_saved_with_names_as_text_and_replaced_on_the_next_run(vdenoise, tmp_path):
    names = ["=1+2.mp4", '@a,"b".mp4', "日本.mp4"]
    for name in names:
        make_video(tmp_path / name, 2)
    for status in ("done", "skipped"):
        vdenoise("batch", *names, "-o", "out", "--report", "out/table.csv", *COPY)
        with open("out/table.csv", encoding="utf-8-sig", newline="") as file:
            rows = [(row["input"], row["status"]) for row in csv.DictReader(file)]
        assert rows == [("'=1+2.mp4", status), ('\'@a,"b".mp4', status), ("日本.mp4", status)]
    vdenoise("batch", *names, "-o", "other", "--report", "table.json", *COPY)
    table = json.loads((tmp_path / "table.json").read_text())
    assert table["version"] == 1
    assert [(row["input"], row["frames"]) for row in table["files"]] == [(n, 2) for n in names]


def test_a_file_that_is_not_our_table_is_not_replaced_unasked(vdenoise, tmp_path, archive):
    (tmp_path / "accounts.csv").write_text("precious")
    ran = vdenoise("batch", "in", "-o", "out", "--report", "accounts.csv", check=False)
    assert "--overwrite" in ran.refusal(1)
