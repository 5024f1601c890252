import csv
import json
import math

import pytest

from videodenoise.quality.scores import FrameScore
from videodenoise.report import plots
from videodenoise.report.formats import write_report
from videodenoise.report.results import Report, Run


def comparison(noisy=20, **runs):
    scores = {k: [FrameScore(n, noisy, psnr) for n, psnr in enumerate(v)] for k, v in runs.items()}
    return Report("in.mp4", [Run(*run) for run in scores.items()], "clean.mp4")


def test_a_label_stays_text_in_a_spreadsheet(tmp_path):
    write_report(tmp_path / "r.csv", comparison(**{"=1+1": [30], 'a,"b"': [31]}))
    with (tmp_path / "r.csv").open(newline="") as file:
        assert [row["run"] for row in csv.DictReader(file)] == ["'=1+1", 'a,"b"']


def test_an_exact_match_is_null_in_json(tmp_path):
    write_report(tmp_path / "r.json", comparison(osa=[math.inf, 30]))
    frames = json.loads((tmp_path / "r.json").read_text())["frames"]
    assert [frame["psnr"] for frame in frames] == [None, 30]


@pytest.mark.parametrize(("noisy", "panels"), [(20, 2), (29, 1)])
def test_one_plot_holds_every_curve_and_a_far_input_breaks_the_axis(monkeypatch, noisy, panels):
    monkeypatch.setattr(plots, "_png", lambda figure: figure)
    figure = plots.psnr_plot(comparison(noisy, a=[30, 31], _b=[32, 33]))
    assert len(figure.axes) == panels
    curves = [list(line.get_ydata()) for axes in figure.axes for line in axes.lines]
    assert curves == [[30, 31], [32, 33], [noisy, noisy]]
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert labels == ["a: 30.50 dB", "_b: 32.50 dB", f"input: {noisy}.00 dB"]


def test_a_label_is_not_read_as_mathematics():
    assert plots.psnr_plot(comparison(**{r"$\nonsense{$ 東": [30]})).startswith(b"\x89PNG")
