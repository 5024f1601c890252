"""Cues one after another, as MP4 needs them: where some overlap, they are shown as one."""

from collections.abc import Iterator
from typing import NamedTuple

from videodenoise.media.subtitles.cues import Phrase


class Cue(NamedTuple):
    start: int
    end: int
    phrases: list[Phrase]


class Timeline:
    """Takes cues in the order of their starts."""

    def __init__(self) -> None:
        self._shown: list[Cue] = []
        self._now = 0

    def add(self, cue: Cue) -> list[Cue]:
        """Those stretches before the cue that were not yet given."""
        earlier = list(self._until(cue.start))
        self._now = max(self._now, cue.start)
        self._shown += [cue] if cue.end > self._now else []
        return earlier

    def finish(self) -> list[Cue]:
        return list(self._until(max((cue.end for cue in self._shown), default=0)))

    def _until(self, time: int) -> Iterator[Cue]:
        while self._shown and self._now < time:
            end = min(time, *(cue.end for cue in self._shown))
            lines = [phrase for cue in self._shown for phrase in (Phrase("\n"), *cue.phrases)]
            yield Cue(self._now, end, lines[1:])
            self._now, self._shown = end, [cue for cue in self._shown if cue.end > end]
