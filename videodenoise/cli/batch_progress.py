"""A batch's progress: for each file that is under way, and for the whole."""

import threading
from collections.abc import Sequence
from typing import Any

from videodenoise.cli.progress import Meter, StatusArea
from videodenoise.cli.terminal import count_text, duration_text, print_stderr, printable
from videodenoise.jobs.batch.entries import BatchListener, Entry
from videodenoise.jobs.spec import Listener, Start
from videodenoise.quality.scores import FrameScore


class BatchDisplay(StatusArea, BatchListener):
    def __init__(self, quiet: bool) -> None:
        super().__init__(quiet)
        self._lock = threading.Lock()
        self._running: dict[str, _File] = {}
        self._whole = Meter()
        self._whole_task: Any = None
        self._files = self._ended = 0

    def expect(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if entry.status == "failed":
                print_stderr(f"error: {entry.input}: {entry.note}")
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
            file.expected -= frames + resumed
            file.meter.update(file.meter.done + frames + resumed)
            self._advance_whole(frames, -resumed)
            if self._bar:
                self._bar.update(file.task, completed=file.meter.done, figures=file.meter.text())
            elif file.meter.claim_line():
                self.note(f"{file.name}: {file.meter.text()}; in all, {self._whole_text()}")

    def end(self, entry: Entry) -> None:
        with self._lock:
            file = self._running.pop(entry.input)
            self._ended += 1
            self._advance_whole(0, -file.expected)
            if self._bar:
                self._bar.remove_task(file.task)
            if entry.status == "failed":
                print_stderr(f"error: {entry.input}: {entry.note}")
            else:
                frames, took = (
                    count_text(file.meter.done, "frame"),
                    duration_text(entry.seconds or 0),
                )
                self.note(f"[{self._ended}/{self._files}] {entry.output}: {frames} in {took}")

    def _advance_whole(self, frames: int, total_change: int) -> None:
        whole = self._whole
        whole.total = (whole.total or 0) + total_change
        whole.update(whole.done + frames)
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
        self.meter = Meter(entry.frames)
        self.task: Any = None
        self.expected = entry.frames or 0  # the frames that the whole's total still counts on

    def started(self, start: Start) -> None:
        self._display.advance(self, 0, start.resumed)

    def scored(self, score: FrameScore) -> None:
        self._display.advance(self, 1)
