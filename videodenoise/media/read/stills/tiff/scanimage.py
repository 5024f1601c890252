"""ScanImage's settings, and the channel and slice of each page that follow from them."""

import re
import struct
from contextlib import suppress
from typing import Any

import numpy as np

from videodenoise.frame import Plane

# From the 2016 release, the settings and the regions of interest follow BigTIFF's 16 bytes.
HEADER = struct.Struct("<4I")
_HEADER_OFFSET = 16
_MAGIC = 0x07030301
_SETTING = re.compile(r"^(?:scanimage\.)?(?:SI\d?|state)\.([\w.]+) ?= ?(.*?)\s*$", re.MULTILINE)


def header(file: Any) -> bytes:
    """The block ahead of the first page, or nothing."""
    file.filehandle.seek(_HEADER_OFFSET)
    start = file.filehandle.read(HEADER.size)
    if not file.is_bigtiff or len(start) < HEADER.size or HEADER.unpack(start)[0] != _MAGIC:
        return b""
    size = min(sum(HEADER.unpack(start)[2:]), file.filehandle.size)
    return bytes(start + file.filehandle.read(size))


def settings(file: Any) -> dict[str, str]:
    """Wherever the release keeps them. A file from another program has none."""
    page = file.pages.first
    text = "\n".join((page.description, page.software, header(file)[HEADER.size :].decode("latin")))
    return dict(_SETTING.findall(text.replace("\r", "\n").replace("\0", "\n")))


def page_series(stated: dict[str, str], pages: int) -> Plane:
    """A number for each page. Channels alternate fastest, then a slice's frames, then slices."""

    def number(*names: str) -> int:
        for name in names:
            with suppress(KeyError, ValueError, OverflowError):
                return int(float(stated[name].replace("true", "1").replace("false", "0")))
        return 0

    saved = stated.get("hChannels.channelSave") or stated.get("channelsSave") or ""
    channels = len(re.findall(r"\d+", saved)) or number("acq.numberOfChannelsSave") or 1
    stack = "hStackManager."
    slices = number(
        f"{stack}actualNumSlices", f"{stack}numSlices", "stackNumSlices", "acq.numberOfZSlices"
    )
    frames = number(f"{stack}framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
    averaged = number("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave")
    per_slice = max(1, frames // max(1, averaged))
    if f"{stack}enable" in stated and not number(f"{stack}enable"):
        slices = 1
    elif number("hFastZ.enable", "fastZEnable") or "fast" in stated.get(f"{stack}stackMode", ""):
        # A volume ends with the frames taken while the focus flies back.
        volume = number(f"{stack}numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume")
        flyback = number("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
        per_slice = per_slice if f"{stack}stackMode" in stated else 1
        per_slice = 1 if volume and volume < slices * per_slice else per_slice
        slices = -(-volume // per_slice) or max(1, slices) + flyback
    elif not slices and frames and pages % (per_slice * channels) == 0:
        slices = pages // (per_slice * channels)
    page = np.arange(pages)
    return page // (channels * per_slice) % max(1, slices) * channels + page % channels
