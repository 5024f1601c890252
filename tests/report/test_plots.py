from videodenoise.quality.scores import FrameScore
from videodenoise.report import plots
from videodenoise.report.results import Report, Run


def test_osa_has_a_curve_of_its_own_where_something_refined_it(monkeypatch):
    monkeypatch.setattr(plots, "_png", lambda figure: figure)

    def curves(osa):
        scores = [FrameScore(n, 20, 30 + n, osa_psnr=own) for n, own in enumerate(osa)]
        (axes,) = plots.psnr_plot(Report("in", [Run("osa", scores)])).axes
        return {line.get_label(): line.get_ydata().tolist() for line in axes.lines}

    assert curves([None, 27])["OSA alone: 27.00 dB"] == [None, 27]
    assert len(curves([30, 31])) == len(curves([None, None])) == 2
