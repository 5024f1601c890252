import sys
from pathlib import Path, PureWindowsPath

import pytest

from videodenoise.jobs.batch.inputs import find_inputs, mirrored


@pytest.mark.parametrize(
    "places",
    [
        {r"C:\tapes\a\1.avi": "a/1.avi", r"c:\Tapes\b\1.avi": "b/1.avi"},
        {r"C:\tapes\1.avi": "C/1.avi", r"D:\x\1.avi": "D/1.avi", r"D:\x\y\2.avi": "D/y/2.avi"},
        {r"C:\1.avi": "C/1.avi", r"\\nas\video\old\1.avi": "NAS-VIDEO/1.avi"},
    ],
)
def test_files_on_several_drives_are_mirrored_under_a_folder_for_each(places):
    found = mirrored([PureWindowsPath(name) for name in places])
    assert [place.as_posix() for place in found.values()] == list(places.values())


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has drives")
def test_a_batch_takes_files_from_two_drives():
    found = find_inputs([r"C:\tapes\1.avi", r"Q:\1.avi"], Path("out")).found
    assert [item.place.as_posix() for item in found] == ["C/1.avi", "Q/1.avi"]
