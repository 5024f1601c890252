"""Carrying an AVCHD camera's packs (date, timecode, settings, GPS) from frame to frame."""

import re
from typing import Any

from videodenoise.media.libav import MAX_REORDERED_FRAMES
from videodenoise.media.read.camera.recording import avchd_message
from videodenoise.media.read.clock import Clock

_SEI_OF_USER_DATA, _SEI_END = b"\x06\x05", b"\x80"
_START_CODE = b"\0\0\1"
# A start code and a NAL unit of type 1 or 5, with any nal_ref_idc.
_SLICE = re.compile(rb"\0?\0\0\x01[\x01\x21\x41\x61\x25\x45\x65]")
_EMULATED_START_CODE = re.compile(rb"\0\0(?=[\0-\3])")


class CameraPacks:
    """Reads the source, without decoding, in step with the output's H.264 packets."""

    def __init__(self, file: Any, index: int) -> None:
        self._source = Clock(file, index).packets()
        self._messages: dict[int, bytes] = {}
        self._reached: int | None = None

    def added_to(self, data: bytes, pts: int) -> bytes:
        while (self._reached is None or self._reached <= pts) and (old := next(self._source, None)):
            self._reached = self._reached if old.dts is None else old.dts
            if old.pts is not None and (message := avchd_message(bytes(old))):
                self._messages[old.pts] = message
            if len(self._messages) > 4 * MAX_REORDERED_FRAMES:  # in the source, and in the output
                del self._messages[min(self._messages)]
        message, first_slice = self._messages.pop(pts, b""), _SLICE.search(data)
        if not (message and first_slice):
            return data
        size = b"\xff" * (len(message) // 255) + bytes([len(message) % 255])
        unit = _EMULATED_START_CODE.sub(b"\0\0\3", _SEI_OF_USER_DATA + size + message + _SEI_END)
        at = first_slice.start()
        return data[:at] + b"\0" + _START_CODE + unit + data[at:]
