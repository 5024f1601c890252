"""Filling a gap: the one loop that encodes the driver's frames, on this machine or on a worker."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass

from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.segment import SegmentWriter
from videodenoise.jobs.spec import Listener
from videodenoise.jobs.state import Gap, Store
from videodenoise.jobs.tally import Tally
from videodenoise.media.clip import Span
from videodenoise.media.write.target import Packet
from videodenoise.media.write.writer import Writer

# The work that a crash may cost.
MAX_LOST_FRAMES = 300
# Leaves room within that for the frames inside the denoiser. It is also x264's and x265's
# key frame interval, so that segments add no key frames.
SEGMENT_FRAMES = 250


@dataclass(frozen=True)
class Piece:
    """A gap, with all that is needed to fill it without looking at the rest of the job."""

    gap: Gap
    span: Span
    first: int  # the number of its first frame in the output
    position: int | None  # of that frame in the reference


def fill(
    pipeline: Pipeline, piece: Piece, store: Store | None, writer: Writer | None, listener: Listener
) -> Tally:
    """Denoise a piece into the store and the output. A worker has no writer, and makes one segment.

    The denoiser runs on from one segment into the next. Only the encoder starts anew, so no margin
    is computed twice.
    """
    total = Tally()
    with ExitStack() as stack:
        results = pipeline.run(piece.span, piece.first, piece.position)
        stack.enter_context(closing(results))
        current = _OpenSegment(pipeline, store, piece.gap.start, writer)
        stack.callback(lambda: current.close())
        for finished in results:
            picture = pipeline.target.prepared(finished.picture)
            if store and writer and current.tally.frames == SEGMENT_FRAMES:
                total.extend(current.finish(picture.pts))
                current = _OpenSegment(pipeline, store, picture.pts, writer)
            current.put(current.encoder.encode(picture))
            current.tally.record(pipeline.target.source.clip, finished._replace(picture=picture))
            listener.scored(finished.score)
        total.extend(current.finish(piece.gap.end, is_last=True))
    return total


class _OpenSegment:
    """Its packets go to a segment file, to the output, or to both."""

    def __init__(
        self, pipeline: Pipeline, store: Store | None, start: int | None, writer: Writer | None
    ) -> None:
        self.tally, self.encoder, self._writer = Tally(), pipeline.target.encoder(), writer
        self._pipeline = pipeline
        self._file = store and SegmentWriter(store.folder, start)

    def put(self, packets: Sequence[Packet]) -> None:
        if self._file:
            self._file.write(packets)
        if self._writer:
            self._writer.write(packets, self.encoder)

    def finish(self, end: int | None, *, is_last: bool = False) -> Tally:
        # An input that vanishes looks like damage or an early end, which must not be stored.
        is_suspect = is_last or self.tally.counts["missing"] or self.tally.counts["damaged"]
        self._pipeline.check_inputs_unchanged(sequences_too=bool(is_suspect))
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
