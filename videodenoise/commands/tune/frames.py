"""Random access to a clip's frames, for a user who steps and scrubs through it."""

import itertools
import threading
from bisect import bisect_right
from collections import deque

from videodenoise.checkpoints import checkpoint
from videodenoise.media.clip import Picture
from videodenoise.media.options import WHOLE
from videodenoise.media.source import Pictures, Source

_CACHE_BYTES = 300 << 20
# A step back decodes from the last key frame, so it also keeps frames for the next steps.
_STEP_BACK_FRAMES = 16
# A frame that lies further ahead is reached by seeking.
_DECODE_ON_FRAMES = 30


class FrameCache:
    """A run of consecutive decoded frames, and the decoder that continues it."""

    def __init__(self, source: Source) -> None:
        self._source, self._lock = source, threading.Lock()
        self._run: deque[Picture] = deque()
        self._decoder: Pictures | None = None
        self._starts_clip = False

    def around(self, seconds: float, before: int, after: int) -> tuple[int, list[Picture]]:
        """The frame shown at a time with its neighbours, and how many of them precede it."""
        clip = self._source.clip
        pts = clip.first_pts + round(max(seconds, 0) / clip.time_base)
        with self._lock:
            try:
                return self._around(pts, before, after)
            except Exception:  # the decoder has ended; a cancellation leaves it whole
                self.close()
                raise

    def close(self) -> None:
        if self._decoder:
            self._decoder.close()
        self._run.clear()
        self._decoder, self._starts_clip = None, False

    def _around(self, pts: int, before: int, after: int) -> tuple[int, list[Picture]]:
        run, ticks = self._run, self._source.clip.frame_ticks
        lookback = before + 1
        if run and pts > run[0].pts - _STEP_BACK_FRAMES * ticks:
            lookback += _STEP_BACK_FRAMES * (pts <= run[-1].pts)
        if not run or pts > run[-1].pts + _DECODE_ON_FRAMES * ticks:
            self._seek(pts - lookback * ticks)
            lookback *= 4
        while True:
            index = self._decode_through(pts, before, after)
            if index >= before or self._starts_clip:
                break
            # At a variable rate, or past the end, a guess by the average rate may fall short.
            self._seek(pts - lookback * ticks)
            lookback *= 4
        if not run:
            raise self._source.no_frames(WHOLE)
        first = max(index - before, 0)
        return max(index, 0) - first, list(itertools.islice(run, first, max(index, 0) + after + 1))

    def _seek(self, pts: int) -> None:
        self.close()
        starts_clip = pts <= self._source.clip.first_pts
        self._decoder = self._source.seek(None if starts_clip else pts)[1]
        self._starts_clip = starts_clip

    def _decode_through(self, pts: int, before: int, after: int) -> int:
        """Return the index of the last frame that starts at or before `pts`, or -1."""
        run = self._run
        while True:
            index = bisect_right(run, pts, key=lambda picture: picture.pts) - 1
            has_enough = len(run) - 1 - max(index, 0) >= max(after, 1)
            if (
                has_enough
                or not self._decoder
                or not (picture := next(checkpoint(self._decoder), None))
            ):
                return index
            run.append(picture)
            frame_bytes = sum(plane.nbytes for plane in picture.planes)
            if index > before and len(run) * frame_bytes > _CACHE_BYTES:
                run.popleft()
                self._starts_clip = False
