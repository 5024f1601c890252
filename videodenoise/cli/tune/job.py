"""The job behind the page's button. It runs on when the page is closed."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from videodenoise.cli.entry import explain
from videodenoise.cli.progress import Meter
from videodenoise.cli.summary import job_summary
from videodenoise.cli.terminal import print_stderr
from videodenoise.cli.tune.lanes import Cancelled, Lane
from videodenoise.errors import DenoiseError
from videodenoise.jobs.spec import Job, Listener, Start

_log = logging.getLogger("videodenoise")


class PageJob(Listener):
    """`report` is called with the fields of each new state."""

    def __init__(self, report: Callable[..., None]) -> None:
        self._report, self._lane = report, Lane()
        self._state, self._meter = "idle", Meter()
        self._warnings: list[str] = []
        self._lock = threading.Lock()

    def start(self, job: Job, replacing: str | None, ask: Callable[[str], None]) -> None:
        """`replacing` is the output that the user has agreed to lose; `ask` hears of any other."""
        if self._state not in ("running", "cancelling"):
            self._meter, self._warnings = Meter(), []
            self._enter("running", "Starting")
            self._lane.start(lambda: self._run(job, replacing, ask))

    def cancel(self) -> None:
        self._enter("cancelling", "Stopping", only_from="running")
        self._lane.cancel()

    def stop(self) -> None:
        """Cancel, and wait until the job has tidied up."""
        self.cancel()
        self._lane.join()

    def started(self, start: Start) -> None:
        self._meter = Meter(start.frames)
        self._meter.done = start.resumed
        self._enter("running", f"Writing {start.output}", only_from="running")

    def scored(self, score: object) -> None:
        self._meter.update(self._meter.done + 1)
        self._enter("running", self._meter.text(), only_from="running")

    def _run(self, job: Job, replacing: str | None, ask: Callable[[str], None]) -> None:
        from videodenoise.jobs.run import run_job

        collector = _WarningCollector(self._warnings)
        try:
            if (in_the_way := _file_in_the_way(job)) not in (None, replacing):
                self._enter("idle", "")
                ask(str(in_the_way))
                return
            job = replace(job, overwrite=job.overwrite or in_the_way is not None)
            _log.addHandler(collector)
            summary = job_summary(run_job(job, self), job)
        except Cancelled as stop:
            self._enter("cancelled", " ".join(["Cancelled.", *getattr(stop, "__notes__", ())]))
        except Exception as error:
            self._enter("failed", " ".join([explain(error), *getattr(error, "__notes__", ())]))
        else:
            for line in summary:
                print_stderr(line)
            self._enter("finished", "\n".join(summary))
        finally:
            _log.removeHandler(collector)

    def _enter(self, state: str, text: str, only_from: str | None = None) -> None:
        with self._lock:
            if only_from in (None, self._state):
                self._state = state
                counts: dict[str, Any] = {"done": self._meter.done, "total": self._meter.total}
                self._report(state=state, text=text, warnings=self._warnings, **counts)


def _file_in_the_way(job: Job) -> str | None:
    """The output, if the job lacks nothing but leave to replace it. Other obstacles are raised."""
    from videodenoise.jobs.pipeline import Pipeline

    with Pipeline(replace(job, overwrite=True)) as pipeline:
        pipeline.check_places()
        try:
            pipeline.target.check(overwrite=job.overwrite, others=())
        except DenoiseError:
            return pipeline.target.name
    return None


class _WarningCollector(logging.Handler):
    def __init__(self, warnings: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        self._warnings.append(record.getMessage())
