"""A batch's closing table, fitted to the screen."""

from collections.abc import Sequence

from videodenoise.cli.terminal import columns, duration_text, text_width, wrapped
from videodenoise.jobs.batch.entries import Entry

_HEADINGS = ("Status", "Input", "Output", "Frames", "Time", "Sigma")
# Wrapped any narrower, a name could not be read.
_MIN_NAME_COLUMNS = 16


def table_lines(entries: Sequence[Entry], width: int | None) -> list[str]:
    """One line for each file. If that is too wide, notes and then outputs go under their inputs."""
    rows = [_HEADINGS, *map(_cells, entries)]
    notes = ["Note", *(entry.note for entry in entries)]
    lines = columns([(*row, "|") for row in rows], left=3)
    wide = [f"{line[:-1]}{note}".rstrip() for line, note in zip(lines, notes, strict=True)]
    if width is None or max(map(text_width, wide)) <= width:
        return wide
    indent = max(len(row[0]) for row in rows) + 2
    room = max(_MIN_NAME_COLUMNS, width - indent)
    under: list[list[str]] = [[], *([entry.note] if entry.note else [] for entry in entries)]
    lines = columns(rows, left=3)
    if max(map(text_width, lines)) > width:
        figures = max(map(text_width, columns([row[3:] for row in rows], left=0)))
        names = [wrapped(row[1], max(_MIN_NAME_COLUMNS, room - figures - 2)) for row in rows]
        pairs = zip(rows, names, strict=True)
        lines = columns([(row[0], name[0], *row[3:]) for row, name in pairs], left=2)
        for entry, name, texts in zip(entries, names[1:], under[1:], strict=True):
            texts[:0] = [*name[1:], *([f"-> {entry.output}"] if entry.output else [])]
    table = []
    for line, texts in zip(lines, under, strict=True):
        table += [line, *(" " * indent + part for text in texts for part in wrapped(text, room))]
    return table


def _cells(entry: Entry) -> tuple[str, ...]:
    return (
        entry.status,
        entry.input,
        entry.output or "",
        "" if entry.frames is None else f"{entry.frames:,}",
        "" if entry.seconds is None else duration_text(entry.seconds),
        "" if entry.sigma is None else f"{entry.sigma:.3g}",
    )
