"""Plots of scores and of noise, as PNG."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from videodenoise.frame import Bars
from videodenoise.noise.describe import power_by_frequency
from videodenoise.profile import NoiseProfile, PlaneNoise, place_factors
from videodenoise.quality.scores import FrameScore, mean_scores
from videodenoise.report.results import Report, Run

_DPI = 110
_PLANES = (("Y", "#222222"), ("U", "#2b6cb0"), ("V", "#c53030"))
# Matplotlib has ten colours; a comparison of more runs goes on in other dashes.
_DASHES = ("-", "-.", ":")
_MAX_MARKERS = 60
# A second curve for each of many runs would hide them.
_MAX_RUNS_WITH_OSA = 4


def psnr_plot(report: Report) -> bytes:
    """Luma PSNR by frame: a curve for each run, OSA's alone under it, and one for the input."""
    figure = Figure((10, 4.6), _DPI, layout="constrained")
    broken = _input_lies_far_below(report)
    panels = (
        figure.subplots(2, sharex=True, height_ratios=(7, 1)) if broken else [figure.subplots()]
    )
    axes, lowest = panels[0], panels[-1]
    for index, run in enumerate(report.runs):
        style = {"color": f"C{index}", "linestyle": _DASHES[index // 10 % len(_DASHES)]}
        _psnr_curve(axes, run.scores, "psnr", run.label, style)
        is_refined = any(score.osa_psnr != score.psnr for score in run.scores)
        if is_refined and len(report.runs) <= _MAX_RUNS_WITH_OSA:
            label = "OSA alone" if len(report.runs) == 1 else f"{run.label}, OSA alone"
            _psnr_curve(axes, run.scores, "osa_psnr", label, style | {"linestyle": ":"})
    style = {"color": "0.5", "linestyle": "--"}
    _psnr_curve(lowest, report.runs[0].scores, "psnr_noisy", "input", style)
    _label_axes(lowest, "", "", "")
    _label_axes(axes, "PSNR by frame", "", "luma PSNR, dB")
    lowest.set_xlabel("frame")
    if broken:
        lowest.set_ylim(lowest.dataLim.y0 - 0.5, lowest.dataLim.y1 + 0.5)
    lines = [line for panel in panels for line in panel.lines]
    _legend(axes, lines, loc="upper left", bbox_to_anchor=(1, 1))
    return _png(figure)


def noise_plot(
    profile: NoiseProfile,
    by_frame: Sequence[tuple[int, float]] = (),
    picture: tuple[int, int, Bars] | None = None,
) -> bytes:
    """The noise by brightness, by frequency and, given (frame, sigma) pairs, through the clip.

    Given the `picture`'s width, height and bars, a second row shows it by place and by kind.
    """
    count = 3 if len(by_frame) > 1 else 2
    figure = Figure((10, 6.8 if picture else 3.5), _DPI, layout="constrained")
    rows = figure.subfigures(2 if picture else 1, squeeze=False).ravel()
    panels = rows[0].subplots(1, count)
    if picture:
        by_place, by_kind = rows[1].subplots(1, 2)
        _noise_by_place(by_place, profile.planes[0], *picture)
        _noise_by_kind(by_kind, profile)
    for noise, (name, colour) in zip(profile.planes, _PLANES, strict=False):
        levels = np.array([level for level, _ in noise.curve] if noise.curve[1:] else [0, 255])
        panels[0].plot(levels, noise.sigma_at(levels), ".-", color=colour, label=name)
        panels[1].plot(*zip(*power_by_frequency(noise), strict=True), ".-", color=colour)
    _label_axes(panels[0], "Sigma by brightness", "luma, 0-255", "sigma")
    _label_axes(
        panels[1], "Spectrum (white noise is level at 1)", "cycles per pixel", "relative power"
    )
    if len(profile.planes) > 1:
        figure.legend(frameon=False, ncols=3, loc="outside lower left")
    if count == 3:
        panels[2].plot(*zip(*by_frame, strict=True), ".", color=_PLANES[0][1], markersize=4)
        panels[2].xaxis.set_major_locator(MaxNLocator(5, integer=True))
        _label_axes(panels[2], "Sigma through the clip", "frame", "luma sigma")
    for panel in panels:
        panel.set_ylim(0, 1.2 * panel.dataLim.y1 or 1)
    return _png(figure)


def _noise_by_place(axes: Axes, noise: PlaneNoise, width: int, height: int, bars: Bars) -> None:
    places = np.linspace(0, 1, 64)
    sigmas = noise.sigma * place_factors(noise.by_place or ((1,),), places, places, paired=False)
    extent = bars.left, width - bars.right, height - bars.bottom, bars.top
    image = axes.imshow(
        sigmas, "YlOrRd", vmin=0, vmax=max(1.5 * noise.sigma, sigmas.max()) or 1, extent=extent
    )
    axes.set(xlim=(0, width), ylim=(height, 0), facecolor="black")
    axes.set_title("Luma sigma by place" + ", and black bars" * any(bars), loc="left", fontsize=11)
    axes.figure.colorbar(image, ax=axes, label="sigma")


def _noise_by_kind(axes: Axes, profile: NoiseProfile) -> None:
    kinds = {
        "sigma": "all but bands",
        "quantisation": "codec's error",
        "blotches": "blotches",
        "bands": "bands",
    }
    count = len(profile.planes)
    for k, (noise, (_, colour)) in enumerate(zip(profile.planes, _PLANES, strict=False)):
        places = np.arange(len(kinds)) + (k - (count - 1) / 2) / 4
        axes.bar(places, [getattr(noise, name) for name in kinds], 0.23, color=colour, zorder=2)
    axes.set_xticks(range(len(kinds)), list(kinds.values()))
    _label_axes(axes, "Kinds of noise", "", "sigma")
    axes.set_ylim(0, 1.2 * axes.dataLim.y1 or 1)


def repairs_plot(runs: Sequence[Run]) -> bytes:
    """By frame, the percentage of pixels replaced and the gain, for the runs that have them."""
    kinds = [("repaired", 100, "Pixels replaced", "%"), ("gain", 1, "Gain against flicker", "gain")]
    kinds = [kind for kind in kinds if any(kind[0] in mean_scores(run.scores) for run in runs)]
    figure = Figure((10, 3.5), _DPI, layout="constrained")
    panels = figure.subplots(1, len(kinds), squeeze=False)[0]
    for axes, (name, scale, title, unit) in zip(panels, kinds, strict=True):
        for index, run in enumerate(runs):
            _plot_by_frame(axes, run.scores, name, scale, color=f"C{index}", label=run.label)
        _label_axes(axes, title, "frame", unit)
    if len(runs) > 1:
        _legend(figure, panels[0].lines, loc="outside right upper")
    return _png(figure)


def _input_lies_far_below(report: Report) -> bool:
    """On one unbroken axis, such an input would squeeze the compared curves into a single line."""
    figures = (p for run in report.runs for s in run.scores for p in (s.psnr, s.osa_psnr))
    results = [psnr for psnr in figures if psnr and psnr < math.inf]
    inputs = [s.psnr_noisy for s in report.runs[0].scores if s.psnr_noisy is not None]
    if len(report.runs) < 2 or not (results and inputs):
        return False
    return min(results) - max(inputs) > max(results) - min(results)


def _psnr_curve(
    axes: Axes, scores: Sequence[FrameScore], name: str, label: str, style: dict[str, str]
) -> None:
    if (mean := mean_scores(scores).get(name)) is not None:
        label += f": {mean:.2f} dB" if math.isfinite(mean) else ": identical"
        _plot_by_frame(axes, scores, name, 1, label=label, **style)


def _plot_by_frame(
    axes: Axes, scores: Sequence[FrameScore], name: str, scale: float, **style: Any
) -> None:
    values = scale * np.array([getattr(score, name) for score in scores], float)
    marker = "." if len(scores) <= _MAX_MARKERS else ""
    axes.plot([s.frame for s in scores], np.ma.masked_invalid(values), marker=marker, **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _legend(parent: Axes | Figure, lines: Sequence[Line2D], **placement: Any) -> None:
    """Labels stay text: Matplotlib would hide one that starts with "_", and typeset "$"."""
    labels = [str(line.get_label()) for line in lines]
    for text in parent.legend(lines, labels, frameon=False, **placement).get_texts():
        text.set_parse_math(False)


def _label_axes(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png")
    return file.getvalue()
