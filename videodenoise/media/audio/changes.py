"""Finding every layout of a track. A broadcast goes between stereo and surround as it pleases."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import av

from videodenoise.media.audio.channels import Speakers, speakers_of, widest
from videodenoise.media.libav import only_streams, open_input, packets

# Each of their packets states a layout.
_CHANGEABLE = ("ac3", "eac3", "aac", "aac_latm", "dts", "mp2", "mp3", "pcm_bluray", "pcm_dvd")
# About four packets a second are decoded.
_PACKET_STRIDE = 8


def all_speakers(path: Path, track: Any) -> Speakers:
    """A layout with a place for every channel that the track ever has."""
    seen = {speakers_of(track.codec_context.layout): None}
    if track.codec_context.codec.canonical_name in _CHANGEABLE:
        with open_input(path) as file:
            for number, packet in enumerate(
                packets(only_streams(file, [track.index]), track.index)
            ):
                with suppress(av.FFmpegError):
                    for frame in packet.decode() if number % _PACKET_STRIDE == 0 else ():
                        seen[speakers_of(frame.layout)] = None
    return widest(list(seen))
