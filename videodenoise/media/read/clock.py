"""Correcting timestamps where recordings were joined: in a broadcast, or by an edit list."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

from av.container import InputContainer
from av.format import Flags

from videodenoise.media.libav import packets
from videodenoise.media.read.edit_list import EditTimes

# A shorter step forward is a gap in the recording, and is kept, as by FFmpeg's dts_delta_threshold.
_MAX_GAP_SECONDS = 10
_MAX_STEP_BACK_SECONDS = Fraction(1, 10)
# Audio follows the picture's correction if that leaves it this near to its expected time.
_SAME_JUMP_SECONDS = 1


def may_jump(container: InputContainer) -> bool:
    return bool(container.format.flags & cast(int, Flags.ts_discont.value))


class Clock:
    """Corrects packets in place. The main stream's correction depends on that stream alone."""

    def __init__(self, container: InputContainer, main: int) -> None:
        self._active = may_jump(container)
        self._container, self._main = container, main
        self._offsets: dict[int, Fraction] = {}
        self._last: dict[int, tuple[Fraction, Fraction]] = {}  # a packet's start and its end
        self.jumped = False
        path = Path(container.name.removeprefix("file:"))
        self._edits = EditTimes(path) if container.format.name.startswith("mov") else None

    def packets(self) -> Iterator[Any]:
        """Those of the main stream, corrected."""
        for packet in packets(self._container, self._main):
            self.correct(packet)
            yield packet

    def correct(self, packet: Any) -> None:
        if self._edits:
            self._edits.correct(packet)
        if not self._active or packet.dts is None:
            return
        index, tick = packet.stream_index, packet.time_base
        stated = packet.dts * tick
        of_main = self._offsets.get(self._main, Fraction(0))
        offset = self._offsets.get(index, of_main)
        if packet.stream.type not in ("video", "audio"):
            offset = of_main
        elif index in self._last:
            start, end = self._last[index]
            if not -_MAX_STEP_BACK_SECONDS <= stated + offset - start <= _MAX_GAP_SECONDS:
                follows = index != self._main and abs(stated + of_main - end) <= _SAME_JUMP_SECONDS
                offset = of_main if follows else end - stated
                self.jumped |= index == self._main
        self._offsets[index] = offset
        self._last[index] = (stated + offset, stated + offset + (packet.duration or 1) * tick)
        if offset:
            packet.dts += round(offset / tick)
            if packet.pts is not None:
                packet.pts += round(offset / tick)
