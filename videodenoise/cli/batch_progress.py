"""A batch's progress: for each file that is under way, and for the whole."""

import sys
import threading
import time
from collections.abc import Sequence
from typing import Any, Self

from videodenoise.cli.progress import Meter, start_bar
from videodenoise.cli.terminal import count_text, duration_text, printable, say, show_only_warnings
from videodenoise.jobs.batch.entries import BatchListener, Entry
from videodenoise.jobs.spec import Listener, Start
from videodenoise.quality.scores import FrameScore

# Between two lines on one file, where there is no terminal.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0


class BatchDisplay(BatchListener):
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._lock = threading.Lock()
        self._running: dict[str, _File] = {}
        self._whole, self._whole_task = Meter(), None
        self._files = self._ended = self._frames = 0

    def __enter__(self) -> Self:
        if self._quiet:
            show_only_warnings()
        elif sys.stderr is not None and sys.stderr.isatty():
            self._bar = start_bar()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def note(self, line: str) -> None:
        if not self._quiet:
            say(line)

    def expect(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if entry.status == "failed":
                say(f"error: {entry.input}: {entry.note}")
        planned = [entry for entry in entries if entry.status == "planned"]
        self._files, self._whole = len(planned), Meter(sum(e.frames or 0 for e in planned))
        if self._bar:
            self._whole_task = self._bar.add_task("All", total=self._whole.total, figures="")

    def begin(self, entry: Entry) -> Listener:
        with self._lock:
            file = self._running[entry.input] = _File(self, entry)
            if self._bar:
                file.task = self._bar.add_task(
                    printable(entry.input), total=entry.frames, figures=""
                )
            return file

    def advance(self, file: "_File", frames: int, resumed: int = 0) -> None:
        """Resumed frames leave the whole's total, so that they do not count in its rate."""
        with self._lock:
            file.done, file.worked = file.done + frames + resumed, file.worked + frames
            file.expected -= resumed
            file.meter.update(file.done)
            self._advance_whole(frames, -resumed)
            if self._bar:
                self._bar.update(file.task, completed=file.done, figures=file.meter.text())
            elif time.monotonic() >= file.next_line:
                self.note(f"{file.name}: {file.meter.text()}; in all, {self._whole_text()}")
                file.next_line = time.monotonic() + file.pause
                file.pause = min(1.3 * file.pause, _LONGEST_PAUSE)

    def end(self, entry: Entry) -> None:
        with self._lock:
            file = self._running.pop(entry.input)
            self._ended += 1
            self._advance_whole(0, file.worked - file.expected)
            if self._bar:
                self._bar.remove_task(file.task)
            if entry.status == "failed":
                say(f"error: {entry.input}: {entry.note}")
            else:
                frames, took = count_text(file.done, "frame"), duration_text(entry.seconds or 0)
                self.note(f"[{self._ended}/{self._files}] {entry.output}: {frames} in {took}")

    def _advance_whole(self, frames: int, total_change: int) -> None:
        whole = self._whole
        self._frames += frames
        whole.total = (whole.total or 0) + total_change
        whole.update(self._frames)
        if self._bar:
            figures = self._whole_text()
            self._bar.update(
                self._whole_task, total=whole.total, completed=whole.done, figures=figures
            )

    def _whole_text(self) -> str:
        return f"{self._ended}/{self._files} files, {self._whole.text()}"


class _File(Listener):
    def __init__(self, display: BatchDisplay, entry: Entry) -> None:
        self._display, self.name = display, entry.input
        self.meter, self.task = Meter(entry.frames), None
        self.expected = entry.frames or 0  # its share of the whole's total
        self.done = self.worked = 0
        self.next_line, self.pause = 0.0, _FIRST_PAUSE

    def started(self, start: Start) -> None:
        self._display.advance(self, 0, start.resumed)

    def scored(self, score: FrameScore) -> None:
        self._display.advance(self, 1)
