"""What `denoise_file` tells its progress callback."""

import pytest

import videodenoise as vd
from tests.media.making import make_y4m, scene


def test_progress_counts_from_nothing_to_the_true_total(tmp_path):
    source, calls = make_y4m(tmp_path / "in.y4m", scene(4)), []
    vd.denoise_file(source, sigma=0, progress=lambda *call: calls.append(call))
    assert calls == [(done, 4) for done in range(5)]


def test_an_error_in_it_stops_the_job_and_the_next_run_counts_on(tmp_path, short_segments):
    source, calls = make_y4m(tmp_path / "in.y4m", scene(50)), []
    with pytest.raises(ZeroDivisionError):
        vd.denoise_file(source, sigma=0, progress=lambda done, _: 1 / (45 - done))
    assert not (tmp_path / "in.denoised.y4m").exists()
    vd.denoise_file(source, sigma=0, progress=lambda *call: calls.append(call))
    assert calls == [(done, 50) for done in range(40, 51)]


def test_progress_that_is_no_function_is_refused():
    with pytest.raises(vd.UsageError, match="function of"):
        vd.denoise_file("in.y4m", progress=True)
