"""Printing. Results go to standard output, and all else to standard error, always as plain text."""

import contextlib
import logging
import os
import re
import shutil
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TextIO

from videodenoise.errors import DenoiseError, closed_pipe_errors

# Control codes, line separators, direction overrides, and bytes of a name that are not text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_log = logging.getLogger("videodenoise")


def printable(text: str) -> str:
    """Text with whatever could break the line or steer the terminal spelled out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def print_stderr(line: str) -> None:
    """Write a line to standard error. Losing the terminal is no reason to lose the job."""
    if sys.stderr is None:
        return
    try:
        # One write, so that lines from several threads stay whole.
        print(f"{printable(line)}\n", end="", file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def show(line: str) -> None:
    """Write a line of results to standard output."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    with writing_results():
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def flush_results() -> None:
    """Flush standard output while a failure can still be reported in one line."""
    if sys.stdout is not None and not sys.stdout.closed:
        with writing_results():
            sys.stdout.flush()


@contextlib.contextmanager
def writing_results() -> Iterator[None]:
    try:
        with closed_pipe_errors(sys.stdout):
            yield
    except BrokenPipeError:
        raise
    except OSError as error:
        discard(sys.stdout)
        raise DenoiseError(f"standard output cannot be written ({error.strerror})") from error


def discard(stream: TextIO) -> None:
    """Point a dead stream at nothing, or Python would complain when it flushes it on exit."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nothing:
        os.dup2(nothing.fileno(), stream.fileno())


def columns(rows: Sequence[Sequence[str]], *, left: int = 1) -> list[str]:
    """Lines of a table whose first `left` columns are aligned left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - text_width(cell))
        return cell + padding if index < left else padding + cell

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in cells]


def screen_width() -> int | None:
    """The columns that results must fit in. A file or a pipe has none, unless COLUMNS is set."""
    is_shown = "COLUMNS" in os.environ or (sys.stdout is not None and sys.stdout.isatty())
    return shutil.get_terminal_size().columns if is_shown else None


def wrapped(text: str, width: int) -> list[str]:
    """Text in lines of at most `width` columns, broken after a space or a slash if there is one."""
    lines, rest = [], printable(text)
    while text_width(rest) > width:
        end = next(n for n in range(1, len(rest) + 1) if text_width(rest[: n + 1]) > width)
        end = max(rest.rfind(mark, 0, end) for mark in (" ", "/", os.sep)) + 1 or end
        lines.append(rest[:end].rstrip())
        rest = rest[end:]
    return [*lines, rest]


def text_width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(bool(unicodedata.combining(character)) for character in text)


def duration_text(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s"
    return f"{minutes // 60} h {minutes % 60} min"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show_only_warnings() -> None:
    _log.setLevel(logging.WARNING)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print_stderr(
            ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        )


@contextlib.contextmanager
def showing_log() -> Iterator[None]:
    """Print the library's log, and keep other libraries' logs from falling through to stderr."""
    printer, sink, level = _Printer(), logging.NullHandler(), _log.level
    _log.addHandler(printer)
    _log.setLevel(logging.INFO)
    logging.root.addHandler(sink)
    try:
        yield
    finally:
        logging.root.removeHandler(sink)
        _log.setLevel(level)
        _log.removeHandler(printer)
