"""A job's description, its progress callbacks and its outcome."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from videodenoise.media.options import AUTOMATIC, WHOLE, Encoding, Trim
from videodenoise.settings import Settings

if TYPE_CHECKING:
    from videodenoise.frame import Denoised, Layout, Planes
    from videodenoise.media.clip import Clip
    from videodenoise.noise.grain.table import GrainEntry
    from videodenoise.profile import NoiseProfile
    from videodenoise.quality.scores import FrameScore


@dataclass(frozen=True)
class Job:
    """One input and its output. Names are as typed: "-" is a pipe, and "out/" a folder."""

    input: str | os.PathLike[str]
    output: str | os.PathLike[str] | None  # None is NAME.denoised.EXT beside the input
    settings: Settings
    reference: str | os.PathLike[str] | None = None
    report: str | os.PathLike[str] | None = None
    trim: Trim = WHOLE
    encoding: Encoding = AUTOMATIC
    overwrite: bool = False
    grain_table: str | os.PathLike[str] | None = None
    # A job with either of these is never stored in segments, since its digest cannot know them.
    transform: "Callable[[Iterator[Planes], Layout], Iterator[Planes]] | None" = None  # no denoiser
    compose: "Callable[[Planes, Denoised, Clip], Planes] | None" = None  # from input and result


@dataclass(frozen=True)
class Start:
    """What is known once every check has passed."""

    input: str
    output: str
    frames: int | None  # an estimate
    description: str  # of the source: size, pixel format and rate
    codec: str
    in_effect: Mapping[str, str | float | bool] = field(default_factory=dict)
    resumed: int = 0  # frames that an earlier run finished; they are not scored again
    peak: float = 255.0  # the value of white in the source's pixels
    peak_bytes: int = 0  # the forecast memory of each process


@dataclass(frozen=True, kw_only=True)
class Outcome(Start):
    """A finished job."""

    frames: int  # no longer an estimate
    missing: int  # frames of a damaged input that could not be decoded
    seconds: float
    scores: Sequence["FrameScore"]
    noise: "NoiseProfile | None"  # the average over the clip
    warnings: Sequence[str]
    grain: Sequence["GrainEntry"] = ()  # the scenes of its grain table
    input_bytes: int | None = None  # of the whole input, whatever part was taken
    output_bytes: int | None = None
    picture_crf: float | None = None  # what the picture asked for, where the size limit raised it
    svt_av1_options: str = ""  # the colour tags for an encoder that reads a Y4M pipe

    @property
    def size_limit_note(self) -> str | None:
        if self.picture_crf is None:
            return None
        return (
            "holding the size to three times the input's costs some picture; "
            f"--crf {self.picture_crf:g} would not"
        )


class Listener:
    """Callbacks for a job's progress. Warnings go to the "videodenoise" logger."""

    def started(self, start: Start) -> None:
        """The work begins."""

    def scored(self, score: "FrameScore") -> None:
        """A frame is finished. From a cluster they come a segment at a time, in any order."""

    def joining(self) -> None:
        """Every segment is finished, and they are being joined into the output."""


class CallbackListener(Listener):
    """Calls `progress(frames done, frames expected)`."""

    def __init__(self, progress: Callable[[int, int | None], object]) -> None:
        self._progress = progress
        self._done = 0
        self._total: int | None = None

    def started(self, start: Start) -> None:
        self._done, self._total = start.resumed, start.frames
        self._report()

    def scored(self, score: "FrameScore") -> None:
        self._done += 1
        self._report()

    def finished(self, outcome: Outcome) -> None:
        """The total was an estimate. The last call has the true one."""
        if (self._done, self._total) != (outcome.frames, outcome.frames):
            self._done = self._total = outcome.frames
            self._report()

    def _report(self) -> None:
        if self._total is not None and self._done > self._total:
            self._total = None
        self._progress(self._done, self._total)
