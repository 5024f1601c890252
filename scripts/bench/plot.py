"""The plot of quality against time."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from bench.setup import OURS

_BLUE, _GREY = "#1565c0", "#666666"
# Where a label may go, in points from its dot, by preference.
_PLACES = ((0, 10), (0, -11), (30, 0), (-30, 0), (0, 22), (0, -23))


def plot(points: Mapping[str, tuple[float, float]], clip: str, path: Path) -> None:
    """`points` gives each row's seconds and PSNR."""
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    line = [points[name] for name in ("fast", "balanced", "best") if name in points]
    axes.plot(*zip(*line, strict=True), color=_BLUE, alpha=0.4)
    colours = {name: _BLUE if name in OURS else _GREY for name in points}
    dots = [axes.plot(*place, "o", color=colours[name])[0] for name, place in points.items()]
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.1)
    axes.grid(alpha=0.25, which="both")
    axes.set(
        xlabel=f"Seconds for {clip} (less is better)",
        ylabel="PSNR in dB, white noise of sigma 20",
        title="videodenoise with no tuning (blue), and peers tuned for each clip (grey)",
    )
    figure.draw_without_rendering()
    taken = [dot.get_window_extent() for dot in dots]
    for name, place in points.items():
        style = {"ha": "center", "va": "center", "color": colours[name]}
        label = axes.annotate(name, place, _PLACES[0], textcoords="offset points", **style)
        for shift in _PLACES:
            label.xyann = shift
            if not label.get_window_extent().count_overlaps(taken):
                break
        taken.append(label.get_window_extent())
    figure.savefig(path, dpi=110)
