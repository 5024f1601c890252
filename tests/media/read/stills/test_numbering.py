from itertools import product
from pathlib import Path

import pytest

from videodenoise.media.names import natural_order
from videodenoise.media.read.stills.numbering import frame_numbers, gaps, split_series


def folder(form, *axes):
    return sorted((Path(form.format(*at) + ".tif") for at in product(*axes)), key=natural_order)


@pytest.mark.parametrize(
    ("form", "others"),
    [
        ("img_{:09}_{}_000", ["Ch1", "Ch2"]),
        ("img_{:09}_Default_{:03}", range(20)),
        ("img_channel{1:03}_position000_time{0:09}_z000", range(2)),
        ("TSeries-001_Cycle00001_Ch{1}_{0:06}.ome", [1, 2]),
        ("cells_t{:03}_{}", ["DAPI", "GFP", "mCherry"]),
        ("cells_{1}_{0}", ["Cy3", "Cy5"]),
        ("cells_{}_{}", [488, 561]),
        ("{1}_{0:04}", [0, 1]),
        ("a_w{1}_s1_t{0}", ["1DAPI", "2FITC"]),
        ("Series004_t{:02}_z{:02}_ch00", range(12)),
        ("Chan{1}_001_001_001_{0:03}", "AB"),
        ("well{1}_{0}", ["A1", "A2", "B1"]),
        ("2024-03-01_12-00-{:02}_{}nm", [488, 640]),
    ],
)
def test_files_that_differ_by_anything_but_time_are_separate_series(form, others):
    expected = [folder(form, range(5), [other]) for other in others]
    assert sorted(split_series(folder(form, range(5), others))) == sorted(expected)


@pytest.mark.parametrize("names", [["DAPI", "GFP"], ["a_ch1", "a_ch2"], ["a_c1", "a_c2"]])
def test_one_picture_for_each_channel_is_no_series_in_time(names):
    assert len(split_series(folder("{}", names))) == 2


@pytest.mark.parametrize(
    "files",
    [
        folder("c{:04}", range(30)),
        folder("shot010_v2.{}", range(995, 1005)),
        folder("2024-03-01_12-{:02}-{:02}", range(9), range(0, 60, 10)),
        folder("IMG_20240301_12{:02}{:02}", range(3), range(0, 60, 10)),
        folder("{}", ["first", "second", "third"]),
        folder("{}", [f"f{n}_{1700000000 + 33 * n}" for n in range(9)]),
    ],
)
def test_frames_of_one_clip_stay_together(files):
    assert split_series(files) == [files]


@pytest.mark.parametrize(
    ("numbers", "missing"),
    [
        ([1, 2, 4, 5, 9], "3, 6 to 8"),
        ([1, 2, 3], ""),
        ([1, 3, 5, 7], ""),
        ([0, 10, 20, 30, 50], "40"),
        ([1000, 1033, 1067, 1102], ""),
    ],
)
def test_gaps_are_named(numbers, missing):
    assert gaps(frame_numbers(folder("v2_f{}", numbers))) == missing
