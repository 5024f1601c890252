import shutil

import pytest

import videodenoise as vd
from tests.promises import pixels, record
from videodenoise.settings import PRESET_NAMES


@pytest.mark.parametrize("case", pixels.PAPER)
def test_paper_gives_the_pixels_of_the_first_release(case):
    assert pixels.recorded(case)[1] == "0.1.0"
    assert pixels.is_rounding(case, pixels.current(case)), "paper's pixels may never change"


@pytest.mark.parametrize("case", pixels.OTHERS)
def test_pixels_change_only_with_the_version(case):
    assert pixels.as_numbers(pixels.recorded(case)[1]) <= pixels.as_numbers(vd.__version__)
    assert pixels.is_rounding(case, pixels.current(case)), (
        f"the pixels have changed; if that is meant, raise __version__ above "
        f"{pixels.released_version()} and run `python -m tests.promises.record`"
    )


def test_every_preset_is_guarded():
    assert set(PRESET_NAMES) <= {*pixels.PAPER, *pixels.OTHERS}


def test_new_pixels_are_recorded_only_under_a_new_version(tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "FOLDER", shutil.copytree(pixels.FOLDER, tmp_path / "copy"))
    before = {case: pixels.recorded(case) for case in pixels.PAPER | pixels.OTHERS}
    monkeypatch.setattr(pixels, "current", lambda case: before[case][0] // 2)
    monkeypatch.setattr(vd, "__version__", pixels.released_version())
    with pytest.raises(SystemExit, match="raise __version__"):
        record.record_pixels()
    assert pixels.is_rounding("fast", before["fast"][0])
    monkeypatch.setattr(vd, "__version__", "99.0.0")
    record.record_pixels()
    assert pixels.recorded("fast")[1] == "99.0.0"
    assert pixels.is_rounding("fast", before["fast"][0] // 2)
    assert pixels.is_rounding("paper", before["paper"][0])
