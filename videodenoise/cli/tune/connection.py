"""One open page: its requests, each answered by the method of that name."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from videodenoise.checkpoints import checkpoint
from videodenoise.cli.entry import explain
from videodenoise.cli.summary import noise_text
from videodenoise.cli.tune.lanes import Lane
from videodenoise.cli.tune.messages import Send, message
from videodenoise.cli.tune.project import Project
from videodenoise.commands.tune.frames import FrameCache
from videodenoise.commands.tune.source_view import source_view
from videodenoise.errors import UsageError
from videodenoise.quality.scores import FrameScore, repairs_text
from videodenoise.report.lift import MAX_STOPS
from videodenoise.report.pictures import GAINS
from videodenoise.settings import Settings
from videodenoise.settings.rectangle import Rectangle

if TYPE_CHECKING:
    from videodenoise.commands.tune.result_view import ResultViewer, Tile

_MAX_LOOP_FRAMES = 60

Fields = Mapping[str, Any]


class PageConnection:
    """`send` returns at once, and `send_and_wait` when the page has taken the message."""

    def __init__(self, project: Project, send: Send, send_and_wait: Send) -> None:
        self._project, self._send, self._send_and_wait = project, send, send_and_wait
        self._frames = FrameCache(project.source)
        # Apart, so that scrubbing never waits for a kernel that is being compiled.
        self._decoding, self._denoising = Lane(), Lane()
        self._answers: dict[str, Callable[[Fields], None]] = {
            "frame": self._frame,
            "view": self._view,
            "command": self._command,
            "run": self._run,
            "cancel": lambda _: project.job.cancel(),
            "scan": lambda _: project.scan(),
            "analyze": lambda _: project.analyze(),
        }
        project.join(send)

    def answer(self, request: Fields) -> None:
        self._reporting_errors(request, lambda: self._answers[request["type"]](request))

    def close(self) -> None:
        self._project.leave(self._send)
        self._denoising.cancel()
        self._decoding.cancel()

    def _reporting_errors(self, request: Fields, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:
            self._send(message("error", id=request.get("id"), text=explain(error)))

    def _frame(self, request: Fields) -> None:
        project = self._project
        seconds, lift = (
            _number(request, "time", 0, math.inf),
            _number(request, "lift", 0, MAX_STOPS),
        )

        def show() -> None:
            with project.priority.urgent():
                view = source_view(project.source, self._frames, seconds, lift)
            project.seconds = view.time
            self._send_and_wait(message("frame", id=request["id"], lift=lift, **view._asdict()))

        self._denoising.cancel()
        self._decoding.start(lambda: self._reporting_errors(request, show))

    def _view(self, request: Fields) -> None:
        def show() -> None:
            with self._project.priority.urgent():
                from videodenoise.commands.tune.result_view import ViewRequest

                wanted = ViewRequest(
                    _number(request, "time", 0, math.inf),
                    int(_number(request, "frames", 1, _MAX_LOOP_FRAMES)),
                    Rectangle.parse(request["box"], "the view"),
                    self._project.checked_job(request["options"]).settings,
                    _number(request, "lift", 0, MAX_STOPS),
                    request["gain"] if request["gain"] in GAINS else None,
                    lambda text: self._send(message("advice", id=request["id"], text=text)),
                )
                self._send_tiles(request["id"], self._viewer.drafts(wanted), wanted.settings)
            self._send_tiles(request["id"], self._viewer.exact(wanted), wanted.settings)

        self._denoising.start(lambda: self._reporting_errors(request, show))

    @cached_property
    def _viewer(self) -> "ResultViewer":
        """It loads Numba, which the first frame should not wait for."""
        from videodenoise.commands.tune.result_view import ResultViewer

        project = self._project
        return ResultViewer(project.source, self._frames, project.cuts)

    def _send_tiles(self, request_id: int, tiles: Iterable["Tile"], settings: Settings) -> None:
        peak = self._project.source.clip.layout.peak
        for tile in map(checkpoint, tiles):
            noise, repairs = tile.denoised.noise, tile.denoised.repairs
            made = message(
                "tile",
                id=request_id,
                index=tile.index,
                box=tile.box,
                exact=tile.exact,
                outlines=tile.outlines,
                noise=noise_text(noise, settings, peak) if noise.planes else None,
                repairs=repairs_text([FrameScore(0, repaired=repairs.share, gain=repairs.gain)]),
                **vars(tile.views),
            )
            self._send_and_wait(made)

    def _command(self, request: Fields) -> None:
        project = self._project
        try:
            text, refused = project.form.command(project.checked_job(request["options"])), False
            project.values = request["options"]
        except UsageError as error:
            text, refused = str(error), True
        self._send(message("command", text=text, refused=refused))

    def _run(self, request: Fields) -> None:
        job = self._project.checked_job(request["options"])
        self._project.job.start(
            job, request["replace"], lambda output: self._send(message("exists", output=output))
        )


def _number(request: Fields, name: str, low: float, high: float) -> float:
    value = request[name]
    if not isinstance(value, int | float) or not (low <= value <= high and math.isfinite(value)):
        raise UsageError(f"{name} cannot be {value!r}; use a number from {low} to {high}")
    return value
