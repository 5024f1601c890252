"""An output in the making. It gets its name only when it is complete."""

import errno
import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Self

from videodenoise.atomic_write import cause_of, move, spare_name
from videodenoise.errors import DenoiseError
from videodenoise.media.names import Pattern
from videodenoise.media.write.file_times import copy_times
from videodenoise.media.write.target import Encoder, Muxer, Packet, Target
from videodenoise.media.write.workspace import Workspace, make_durable, remember_names

_log = logging.getLogger("videodenoise")


@contextmanager
def write_errors(target: Target) -> Iterator[None]:
    """A closed pipe stays a BrokenPipeError, which is no failure to a command line."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "free some space" if is_full else "check the drive and its permissions"
        raise DenoiseError(
            f"{target.name}: cannot be written ({cause_of(error)}); {remedy}, or write elsewhere"
        ) from error


class Writer:
    """Takes packets in order. Leaving it before `finish` leaves no output."""

    def __init__(
        self,
        target: Target,
        *,
        overwrite: bool,
        others: Iterable[Path] = (),
        keep_times: bool = False,
    ) -> None:
        self.target, self._keep_times = target, keep_times
        self._overwrite, self._others = overwrite, list(others)
        self.workspace = None if target.path is None or target.is_stream else Workspace(target.path)
        self._muxer: Muxer | None = None
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with write_errors(self.target):
            self.target.check(overwrite=self._overwrite, others=self._others)
            if self.workspace:
                self._resources.enter_context(self.workspace)
        return self

    def write(self, packets: Iterable[Packet], encoder: Encoder | None = None) -> None:
        """`encoder` made the packets. Without it, one is opened to give the file its header."""
        for packet in packets:
            if self._muxer is None:
                # Whatever the order of the rest, an encoder's first packet is its first picture.
                self._muxer = self._start(packet.pts, encoder)
            self._muxer.write(packet)

    def _start(self, first_pts: int, encoder: Encoder | None) -> Muxer:
        scratch = self.workspace.scratch if self.workspace else Path(self.target.name)
        with nullcontext(encoder) if encoder else closing(self.target.encoder()) as template:
            muxer = self.target.muxer(scratch, first_pts, template)
        self._resources.callback(muxer.close)
        return muxer

    def finish(self, reached_end: bool) -> None:
        assert self._muxer is not None
        self._muxer.finish(reached_end)
        if self.workspace:
            if self._keep_times:
                self._copy_times(self.workspace.scratch)
            make_durable(self.workspace.scratch)
            self._publish(self.workspace)
            remember_names(self.workspace.folder.parent)
            self.workspace.keep = False

    def _publish(self, workspace: Workspace) -> None:
        """A job takes hours, and meanwhile a file may have come, or a player have opened it."""
        try:
            self.target.check(overwrite=self._overwrite, others=self._others)
            self.target.publish(workspace.scratch)
        except (DenoiseError, OSError) as error:
            fault = str(error).rpartition("; ")[0] or str(error)  # without its remedy
            if isinstance(error, OSError):
                fault = f"{self.target.name}: cannot be replaced ({cause_of(error)})"
            kept = self._set_aside(workspace)
            raise DenoiseError(f"{fault}; the finished result is kept as {kept}") from error

    def _set_aside(self, workspace: Workspace) -> Path:
        path = self.target.path
        assert path is not None
        is_pattern = workspace.scratch.is_dir() and Pattern.of(path)
        spare = spare_name(path.with_name("frames") if is_pattern else path)
        try:
            move(workspace.scratch, spare)
        except OSError:
            workspace.holds_result = True
            return workspace.scratch
        return spare

    def _copy_times(self, scratch: Path) -> None:
        """Some network shares refuse this, which is no reason to lose the finished output."""
        try:
            copy_times(self.target.source.files, scratch)
        except OSError as error:
            _log.warning(f"{self.target.name} does not keep the input's date: {error.strerror}")

    def __exit__(self, *_: object) -> None:
        self._resources.close()
