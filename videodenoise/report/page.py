"""The HTML report: one page that needs no other file and no network."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from videodenoise.frame import Plane
from videodenoise.noise.describe import sigma_text
from videodenoise.quality.scores import repairs_text, score_table
from videodenoise.report.pictures import Rgb, Views, display_aspect, matched_views, png
from videodenoise.report.plots import noise_plot, psnr_plot, repairs_plot
from videodenoise.report.results import Report, Run, Snapshot, settings_text

# In CSS pixels. A small picture is enlarged by a whole factor.
_MAX_ENLARGED_WIDTH = 1100
# White in the frame under the map of iterations, dim enough for single coloured pixels to show.
_BACKDROP_WHITE = 130


class Markup(str):
    """HTML that `_tag` made. Every other string is text, and is escaped where it is used."""


def report_page(report: Report) -> str:
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", http_equiv="Content-Security-Policy", content=policy),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("link", rel="icon", href="data:,"),
        _tag("title", f"{report.input} - videodenoise report"),
        _tag("style", Markup(style)),
    )
    body = _tag(
        "body",
        _tag("p", "videodenoise report", class_="note"),
        _tag("h1", report.input),
        *(_tag("p", warning, class_="warning") for warning in report.warnings),
        *_pictures([run for run in report.runs if run.snapshot]),
        *_scores(report),
        *_repairs(report.runs),
        *_noise(report.runs),
        *_settings(report),
        _tag("script", Markup(script)),
    )
    return f"<!doctype html>\n{_tag('html', head, body, lang='en')}\n"


def _pictures(runs: Sequence[Run]) -> list[Markup]:
    snapshots = [run.snapshot for run in runs if run.snapshot]
    if not snapshots:
        return []
    shown = matched_views(snapshots)
    first = shown[0]
    height = first.before.shape[0]
    aspect = display_aspect(first.before, snapshots[0].look)
    size = f"--width: {height * aspect:.0f}px; --aspect: {aspect:.5f}"
    zoom = max(1, min(4, int(_MAX_ENLARGED_WIDTH / (height * max(aspect, 1.5)))))
    chooser = _tag("select", *(_tag("option", run.label) for run in runs), id="run")
    zooms = [("fit", "Fit"), ("1", "100%"), ("2", "200%"), ("4", "400%")]
    zoomer = _tag("select", *(_tag("option", text, value=key) for key, text in zooms), id="zoom")
    controls = [_tag("label", "Result ", chooser)] if len(runs) > 1 else []
    return [
        _tag(
            "div",
            _tag("div", *controls, _tag("label", "Zoom ", zoomer), class_="controls"),
            *_slider(snapshots[0].frame, shown),
            *_removed(shown),
            *_steps(snapshots, shown),
            id="pictures",
            data_zoom="fit",
            style=f"{size}; --fit: {zoom}",
        )
    ]


def _slider(frame: int, shown: Sequence[Views]) -> list[Markup]:
    wipe = _tag(
        "div",
        *_for_each_run(_image(png(view.after), "After denoising") for view in shown),
        _image(png(shown[0].before), "Before denoising", id="before"),
        _tag("div", id="divider"),
        _tag("span", "Before", class_="badge"),
        _tag("span", "After", class_="badge right"),
        _tag("input", type="range", id="slider", value="50", aria_label="Before and after"),
        id="wipe",
        class_="picture",
    )
    note = f"Frame {frame}, before encoding. Drag across the picture, or use the arrow keys."
    return _section("Before and after", note, _tag("div", wipe, class_="scroller"))


def _removed(shown: Sequence[Views]) -> list[Markup]:
    amplified = f", amplified {shown[0].gain} times" if shown[0].gain > 1 else ""
    note = (
        f"Input minus result{amplified}. It should look like pure "
        "noise: edges or lettering here are detail that was lost, so try a lower --strength."
    )
    pictures = (_framed(_image(png(view.removed), "What was removed")) for view in shown)
    return _section("What was removed", note, *_for_each_run(pictures))


def _steps(snapshots: Sequence[Snapshot], shown: Sequence[Views]) -> list[Markup]:
    maps = [snapshot.denoised.steps_taken for snapshot in snapshots]
    if all(steps is None for steps in maps):
        return []
    parts = (
        _tag("p", "This method has no growing windows.")
        if steps is None
        else _steps_map(snapshots[0].look.upright(steps), view.after)
        for steps, view in zip(maps, shown, strict=True)
    )
    note = (
        "Coloured pixels stopped early, because a larger window would have blurred an edge or a "
        "moving object. The rest took every iteration, and show the frame in grey."
    )
    return _section("Where OSA's windows stopped growing", note, *_for_each_run(parts))


def _steps_map(steps: Plane, frame: Rgb) -> Markup:
    counts = np.bincount(steps.ravel())
    colours = colormaps["spring"](np.linspace(0, 1, len(counts) - 1), bytes=True)[:, :3]
    colours = np.vstack([colours, np.full((1, 3), _BACKDROP_WHITE // 2, np.uint8)])
    grey = (frame.mean(axis=2, keepdims=True) * (_BACKDROP_WHITE / 255)).astype(np.uint8)
    marked = np.where(steps[..., None] < len(counts) - 1, colours[steps], grey)
    key = [
        _tag(
            "li",
            _tag("i", style=f"background: {to_hex(tuple(colours[step] / 255))}"),
            f"{step} iteration{'' if step == 1 else 's'}: {count / steps.size:.2%}",
        )
        for step, count in enumerate(counts)
        if count
    ]
    picture = _framed(_image(png(marked), "Iterations accepted at each pixel"))
    return _tag("div", picture, _tag("ul", *key, class_="key"))


def _scores(report: Report) -> list[Markup]:
    if report.reference is None:
        return _section("PSNR", "There is no clean clip to compare with. Give --reference CLEAN.")
    note = f"Means over {len(report.runs[0].scores)} frames against {report.reference}, in dB."
    table = score_table([(run.label, run.scores) for run in report.runs], with_osa=True)
    return _section("PSNR", note, _image(psnr_plot(report), "PSNR by frame"), _table(table))


def _repairs(runs: Sequence[Run]) -> list[Markup]:
    rows = [[run.label, text] for run in runs if (text := repairs_text(run.scores))]
    if not rows:
        return []
    note = "A frame far above the others is worth a look: vdenoise preview --mark --frame N."
    plot = _image(repairs_plot(runs), "Repairs by frame")
    return _section("Repairs", note, plot, _table([["", "repaired"], *rows], "words"))


def _noise(runs: Sequence[Run]) -> list[Markup]:
    # A run that takes the noise to be white has less to show than one that measured it in full.
    run = max(runs, key=lambda run: len(run.noise.planes[0].curve) if run.noise else -1)
    if run.noise is None:
        return []
    by_frame = [(score.frame, score.sigma) for score in run.scores if score.sigma is not None]
    rows = [
        [name, sigma_text(noise.sigma), f"{noise.persistence:.2f}"]
        for name, noise in zip("YUV", run.noise.planes, strict=False)
    ]
    return _section(
        "Noise profile",
        f"The noise that {run.label} worked from. Sigma is on a 0-255 scale at any bit depth.",
        _image(noise_plot(run.noise, by_frame), "Noise by brightness, frequency and frame"),
        _table([["plane", "sigma", "correlation between frames"], *rows]),
    )


def _settings(report: Report) -> list[Markup]:
    rows = [
        [run.label, settings_text(run.settings), f"{run.seconds or 0:.2f} s"]
        for run in report.runs
        if run.settings
    ]
    paths = {"input": report.input, "output": report.output, "reference": report.reference}
    return [
        _tag("h2", "Settings"),
        *([_table([["", "in effect", "time"], *rows], "words")] if rows else []),
        _table([["", "file"], *([role, path] for role, path in paths.items() if path)], "words"),
    ]


def _section(title: str, note: str, *content: Markup) -> list[Markup]:
    return [_tag("h2", title), _tag("p", note, class_="note"), *content]


def _for_each_run(parts: Iterable[Markup]) -> list[Markup]:
    """Only the chosen run's part is visible."""
    return [
        _tag("div", part, data_run=str(index), **({"hidden": ""} if index else {}))
        for index, part in enumerate(parts)
    ]


def _framed(image: Markup) -> Markup:
    return _tag("div", _tag("div", image, class_="picture"), class_="scroller")


def _image(content: bytes, alt: str, **attributes: str) -> Markup:
    source = f"data:image/png;base64,{base64.b64encode(content).decode()}"
    return _tag("img", src=source, alt=alt, **attributes)


def _table(rows: Sequence[Sequence[str]], class_: str = "figures") -> Markup:
    header = _tag("tr", *(_tag("th", cell) for cell in rows[0]))
    body = (_tag("tr", _tag("th", row[0]), *(_tag("td", c) for c in row[1:])) for row in rows[1:])
    return _tag("div", _tag("table", header, *body, class_=class_), class_="scroller")


def _tag(tag: str, /, *children: str, **attributes: str) -> Markup:
    opening = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for name, value in attributes.items()
    )
    if tag in ("img", "input", "link", "meta"):
        return Markup(f"<{tag}{opening}>")
    inside = "".join(c if isinstance(c, Markup) else html.escape(c) for c in children)
    return Markup(f"<{tag}{opening}>{inside}</{tag}>")
