import pytest

from videodenoise.cli import progress
from videodenoise.cli.terminal import columns, duration_text


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    return now


def test_the_rate_leaves_out_the_wait_for_the_first_frame(clock):
    meter = progress.Meter(1000)
    clock[0] += 30
    for done in range(1, 101):
        meter.update(done)
        clock[0] += 0.25
    assert meter.text() == "100/1,000 frames, 4.0 fps, 3 min 45 s left"


def test_a_clip_that_outruns_its_estimate_shows_no_total(clock):
    meter = progress.Meter(2)
    meter.update(1)
    assert meter.text() == "1/2 frames"
    meter.update(3)
    assert meter.text() == "3 frames"


def test_a_log_gets_plain_lines_and_about_one_a_minute(clock, capsys):
    with progress.Display(quiet=False) as display:
        hear = display.track("Denoising", 3600)
        for done in range(1, 3601):
            clock[0] += 1
            hear(done)
    lines = capsys.readouterr().err.splitlines()
    assert 60 <= len(lines) <= 80
    assert lines[1] == "Denoising: 3/3,600 frames, 1.0 fps, 59 min 57 s left"


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.04, "0.0 s"), (59.97, "1 min 0 s"), (90000, "25 h 0 min")]
)
def test_durations_read_as_people_say_them(seconds, text):
    assert duration_text(seconds) == text


def test_columns_line_up_beside_wide_characters():
    assert columns([["東京", "1"], ["abcde", "22"]]) == ["東京    1", "abcde  22"]
