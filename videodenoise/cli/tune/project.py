"""What every open page shares: the clip, its timeline and analysis, the settings and the job."""

import os
import re
import threading
import time
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

from videodenoise.cli.entry import explain
from videodenoise.cli.tune.form import Form
from videodenoise.cli.tune.job import PageJob
from videodenoise.cli.tune.lanes import Lane, Priority
from videodenoise.cli.tune.messages import Message, Send, message
from videodenoise.jobs.spec import Job
from videodenoise.media.source import Source

_SCAN_REPORT_SECONDS = 0.5


class Project:
    def __init__(self, source: Source, form: Form, seconds: float = 0) -> None:
        self.source, self.form = source, form
        self.values, self.seconds = form.given_values(), seconds  # as the page last had them
        self.cuts: list[float] = []
        self.priority = Priority()
        self.job = PageJob(partial(self._publish, "job"))
        self._pages: set[Send] = set()
        self._published: dict[Hashable, Message] = {}
        self._background: dict[str, Lane] = {}
        self._lock = threading.Lock()
        self.checked_job(self.values)

    def checked_job(self, values: Mapping[str, Any]) -> Job:
        """The job that the page's controls describe. Raises UsageError."""
        job, clip = self.form.job(values), self.source.clip
        job.settings.check_rectangles(clip.look.upright_shape(clip.shapes[0]))
        return job

    def join(self, send: Send) -> None:
        """Tell a page all that is known, and from now on whatever is found."""
        clip = self.source.clip
        description = message(
            "clip",
            name=os.path.basename(os.path.abspath(self.source.name)),
            description=clip.description,
            rate=float(clip.rate),
            duration=clip.duration or float(1 / clip.rate),
            is_still=clip.frames == 1,
            pixel_aspect=clip.look.pixel_aspect ** (-1 if clip.look.is_on_its_side else 1),
            time=self.seconds,
            options=self.values,
            **self.form.controls(),
        )
        with self._lock:
            for each in (description, *self._published.values()):
                send(each)
            self._pages.add(send)

    def leave(self, send: Send) -> None:
        with self._lock:
            self._pages.discard(send)

    def scan(self) -> None:
        self._start_once("scan", self._scan)

    def analyze(self) -> None:
        self._start_once("analysis", self._analyze)

    def close(self) -> None:
        """Only the job is waited for: nothing else has files to tidy up."""
        for lane in self._background.values():
            lane.cancel()
        self.job.stop()

    def _publish(self, kind: str, key: Hashable = None, /, **fields: Any) -> None:
        """A page that opens later gets the last message of each kind and key."""
        made = message(kind, **fields)
        with self._lock:
            self._published[kind, key] = made
            for send in self._pages:
                send(made)

    def _start_once(self, name: str, task: Callable[[], None]) -> None:
        def run() -> None:
            try:
                task()
            except Exception as error:
                self._publish("warning", name, text=f"The {name} failed: {explain(error)}")

        if name not in self._background:
            self._background[name] = Lane()
            self._background[name].start(run, self.priority.give_way)

    def _scan(self) -> None:
        from videodenoise.commands.tune.timeline import scan

        def show_thumbnail(seconds: float, picture: object) -> None:
            self._publish("thumbnail", seconds, time=seconds, picture=picture)

        due, end = 0.0, 0.0
        for start, end, is_cut in scan(self.source, show_thumbnail):
            if is_cut:
                self.cuts.append(start)
            if time.monotonic() >= due:
                self._publish("cuts", cuts=self.cuts, scanned=end, finished=False)
                due = time.monotonic() + _SCAN_REPORT_SECONDS
        self._publish("cuts", cuts=self.cuts, scanned=end, finished=True)

    def _analyze(self) -> None:
        from videodenoise.commands.analyze import analyze
        from videodenoise.noise.describe import describe

        def track(_label: str, total: int | None) -> Callable[[int], None]:
            return lambda done: self._publish("analysis", done=done, total=total)

        found = analyze(self.source.name, threads=1, track=track)
        sentences = describe(found.profile, [sigma for _, sigma in found.by_frame], found.used)
        faults = {
            flags[-1].replace("-", "_"): sentence
            for sentence in found.faults
            if (flags := re.findall(r"--([a-z-]+)", sentence))
        }
        self._publish("analysis", sentences=sentences, faults=faults)
