"""Markdown tables: whole, or printed a row at a time as the figures come in."""

from collections.abc import Iterable, Sequence


def line(cells: Iterable[object]) -> str:
    words = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "| " + " | ".join(words) + " |"


def whole(names: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Without rows there is no table."""
    lines = list(map(line, rows))
    return "\n".join([line(names), line(["---"] * len(names)), *lines]) if lines else ""


def row(*cells: object) -> None:
    print(line(cells), flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
