"""Reports as CSV, JSON, a PNG plot or an HTML page, chosen by the file's extension."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from videodenoise.atomic_write import check_destination, write_whole
from videodenoise.errors import UsageError
from videodenoise.quality.scores import mean_scores
from videodenoise.report.results import Report, Run

REPORT_VERSION = 1
_PAGES = (".html", ".htm")
_DECIMALS = 6


def check_report(path: Path, *, has_reference: bool, repairs: bool = False) -> None:
    """Refuse, before the work starts, a kind of report that cannot be made.

    Repairs give a table figures that need no reference.
    """
    if path.suffix.lower() not in (".csv", ".json", ".png", *_PAGES):
        raise UsageError(f"{path}: unknown kind of report; end it in .csv, .json, .png or .html")
    if not (has_reference or needs_snapshot(path) or (repairs and path.suffix.lower() != ".png")):
        raise UsageError(
            f"{path}: PSNR needs a clean clip to compare with; add --reference CLEAN, "
            "or ask for an .html report, which needs none"
        )


def claim_report(
    name: str | Path | None,
    *,
    has_reference: bool,
    overwrite: bool,
    others: Iterable[Path],
    repairs: bool = False,
) -> Path | None:
    """The path of the report, if one is asked for, once it is known that it can be written."""
    if name is None:
        return None
    check_report(Path(name), has_reference=has_reference, repairs=repairs)
    check_destination(Path(name), overwrite=overwrite, others=others)
    return Path(name)


def needs_snapshot(path: Path) -> bool:
    """Whether this report shows a frame, and with it the map of OSA's steps."""
    return path.suffix.lower() in _PAGES


def write_report(path: Path, report: Report) -> None:
    match path.suffix.lower():
        case ".csv":
            content = _as_csv(report).encode(errors="replace")
        case ".json":
            content = _as_json(report).encode()
        case ".png":
            from videodenoise.report.plots import psnr_plot

            content = psnr_plot(report)
        case _:
            from videodenoise.report.page import report_page

            content = report_page(report).encode(errors="replace")
    write_whole(path, content)


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets the quote that keeps it text."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _as_csv(report: Report) -> str:
    rows: list[dict[str, Any]] = []
    for run in report.runs:
        label = {"run": spreadsheet_text(run.label)} if len(report.runs) > 1 else {}
        rows += [label | _rounded(score.row()) for score in run.scores]
    # These three stand in every CSV report, even where one is empty.
    leading = [*label, "frame", "psnr_noisy", "psnr"]
    text = io.StringIO()
    columns = dict.fromkeys([*leading, *(name for row in rows for name in row), "version"])
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows(row | {"version": REPORT_VERSION} for row in rows)
    return text.getvalue()


def _as_json(report: Report) -> str:
    document: dict[str, Any] = {
        "version": REPORT_VERSION,
        "input": report.input,
        "output": report.output,
        "reference": report.reference,
        "warnings": list(report.warnings),
    }
    runs = [_run_fields(run) for run in report.runs]
    document |= runs[0] if len(runs) == 1 else {"runs": runs}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _run_fields(run: Run) -> dict[str, Any]:
    return {
        "label": run.label,
        "settings": dict(run.settings),
        "seconds": None if run.seconds is None else round(run.seconds, 3),
        "mean": _json_figures(mean_scores(run.scores)),
        "frames": [_json_figures(score.row()) for score in run.scores],
    }


def _json_figures(figures: Mapping[str, float]) -> dict[str, float | None]:
    """JSON has no infinity, so the PSNR of an exact match is null."""
    return {name: v if math.isfinite(v) else None for name, v in _rounded(figures).items()}


def _rounded(figures: Mapping[str, float]) -> dict[str, float]:
    return {name: round(value, _DECIMALS) for name, value in figures.items()}
