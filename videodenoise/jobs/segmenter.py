"""Filling a gap: the one loop that denoises and encodes, on this machine or on a worker."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass

from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.segment import SegmentWriter
from videodenoise.jobs.state import Gap, Store
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Span
from videodenoise.media.write.target import Encoder, Packet
from videodenoise.quality.scores import FrameScore

# The most work that a crash may cost.
MOST_LOST = 300
# Leaves room within that for the frames inside the denoiser. It is also x264's and x265's own
# distance between key frames, so that segments add none.
SEGMENT_FRAMES = 250


@dataclass(frozen=True)
class Piece:
    """A gap, with all that is needed to fill it without looking at the rest of the job."""

    gap: Gap
    span: Span
    first: int  # the number of its first frame in the output
    position: int | None  # of that frame in the reference


def fill(
    pipeline: Pipeline,
    piece: Piece,
    store: Store | None,
    *,
    segment_frames: int | None = None,
    onward: Callable[[Iterable[Packet], Encoder], None] = lambda *_: None,
    scored: Callable[[FrameScore], None] = lambda _: None,
) -> Tally:
    """Denoise a piece into the store, and hand its packets `onward` too.

    The denoiser runs on from one segment into the next. Only the encoder starts anew, so no margin
    is computed twice.
    """
    total = Tally()
    with ExitStack() as stack:
        results = pipeline.denoised(piece.span, piece.first, piece.position)
        stack.enter_context(closing(results))
        current = _Making(pipeline, store, piece.gap.start, onward)
        stack.callback(lambda: current.close())
        for picture, score, noise in results:
            if current.tally.frames == segment_frames:
                total.extend(current.finish(picture.pts))
                current = _Making(pipeline, store, picture.pts, onward)
            current.put(current.encoder.encode(picture))
            current.tally.note(pipeline.source.clip, picture, score, noise)
            scored(score)
        total.extend(current.finish(piece.gap.end))
    return total


class _Making:
    """One segment in the making."""

    def __init__(
        self,
        pipeline: Pipeline,
        store: Store | None,
        start: int | None,
        onward: Callable[[Iterable[Packet], Encoder], None],
    ) -> None:
        self.tally, self.encoder, self._onward = Tally(), pipeline.target.encoder(), onward
        self._file = store and SegmentWriter(store.folder, store.digest, start)

    def put(self, packets: Sequence[Packet]) -> None:
        if self._file:
            self._file.write(packets)
        self._onward(packets, self.encoder)

    def finish(self, end: int | None) -> Tally:
        if self.tally.frames:
            self.put(self.encoder.flush())
        if self._file:
            self._file.finish(end, self.tally, self.encoder.header)
        self.close()
        return self.tally

    def close(self) -> None:
        self.encoder.close()
        if self._file:
            self._file.close()
