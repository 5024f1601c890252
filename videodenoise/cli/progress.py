"""Progress: a bar on a terminal, and a plain line now and then in a log."""

import sys
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from videodenoise.cli.terminal import (
    count_text,
    duration_text,
    print_stderr,
    printable,
    show_only_warnings,
)

if TYPE_CHECKING:
    from rich.progress import Progress

# A log gets its first lines soon, and one a minute once the job has proved long.
_FIRST_PAUSE_SECONDS = 2.0
_MAX_PAUSE_SECONDS = 60.0
_PAUSE_GROWTH = 1.3
# The rate is a moving average, so that it follows the footage without jumping about.
_RATE_WINDOW_SECONDS = 30.0
# The line stays short of the terminal's edge: an echoed ^C would wrap it, and leave it behind.
_COLUMNS_BESIDE_BAR = 68
_MAX_BAR_COLUMNS = 40


class Meter:
    """Frames done, with their rate and the time left. Compiling and resumed work do not count."""

    def __init__(self, total: int | None = None) -> None:
        self.total = total
        self.done = 0
        self._marks: deque[tuple[float, int]] = deque()
        self._next_line, self._pause = 0.0, _FIRST_PAUSE_SECONDS

    def update(self, done: int) -> None:
        self.done = done
        now = time.monotonic()
        self._marks.append((now, done))
        while len(self._marks) > 2 and self._marks[1][0] < now - _RATE_WINDOW_SECONDS:
            self._marks.popleft()

    def claim_line(self) -> bool:
        """Whether a log is due another line, which is then taken as written."""
        if is_due := time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + self._pause
            self._pause = min(_PAUSE_GROWTH * self._pause, _MAX_PAUSE_SECONDS)
        return is_due

    def text(self) -> str:
        known = self.total is not None and self.done <= self.total
        parts = [
            f"{self.done:,}/{self.total:,} frames" if known else count_text(self.done, "frame")
        ]
        if self._marks and (seconds := self._marks[-1][0] - self._marks[0][0]):
            rate = (self.done - self._marks[0][1]) / seconds
            parts.append(f"{rate:.{1 if rate >= 1 else 2}f} fps")
            if rate > 0 and self.total and self.done < self.total:
                parts.append(f"{duration_text((self.total - self.done) / rate)} left")
        return ", ".join(parts)


class StatusArea:
    """Standard error, with progress bars while it is entered if it is a terminal."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        if quiet:
            show_only_warnings()
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr is not None and sys.stderr.isatty():
            self._bar = _start_bar()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def note(self, *lines: str) -> None:
        for line in () if self._quiet else lines:
            print_stderr(line)


class Display(StatusArea):
    """Shows the progress of one task at a time."""

    def begin(self, label: str, total: int | None) -> None:
        self._label, self._meter = printable(label), Meter(total)
        if self._bar:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(self._label, total=total, figures="")

    def update(self, done: int) -> None:
        self._meter.update(done)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, figures=self._meter.text())
        elif self._meter.claim_line():
            self.note(f"{self._label}: {self._meter.text()}")

    def track(self, label: str, total: int | None) -> Callable[[int], None]:
        """Begin a task, and return the function that is told how many frames are done."""
        self.begin(label, total)
        return self.update


def _start_bar() -> "Progress | None":
    """Start bars on standard error, or return None if it cannot redraw. Tasks need `figures`."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
    from rich.table import Column

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_interactive:
        return None
    label = Column(no_wrap=True, max_width=max(8, console.width // 4))
    bar = Progress(
        TextColumn("{task.description}", markup=False, table_column=label),
        BarColumn(bar_width=min(max(console.width - _COLUMNS_BESIDE_BAR, 5), _MAX_BAR_COLUMNS)),
        TaskProgressColumn(),
        TextColumn("{task.fields[figures]}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,  # it may be carrying the video
    )
    bar.start()
    return bar
