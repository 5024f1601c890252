"""Video that any player takes, from pictures, which are RGB or grey and of any depth and size."""

from dataclasses import replace

from videodenoise.media.clip import LIMITED_RANGE, UNKNOWN, Clip
from videodenoise.media.containers import Container
from videodenoise.media.conversion import BT709, usual_matrix
from videodenoise.media.names import ANIMATION_CODECS
from videodenoise.media.options import Encoding
from videodenoise.media.pixels import PixelFormat

_FOR_PLAYERS = (None, "h264", "hevc", "av1", "vp9")
# Codes of H.273.
_SRGB, _HDR_TRANSFERS = 13, (16, 18)
_BT2020 = 9


def playable_format(clip: Clip, container: Container, encoding: Encoding) -> PixelFormat | None:
    """4:2:0 where pictures become a video for watching. None leaves the choice to what is lost."""
    are_pictures = (clip.counted and clip.codec != "rawvideo") or clip.codec in ANIMATION_CODECS
    if not are_pictures or encoding.lossless or encoding.codec not in _FOR_PLAYERS:
        return None
    # Editors and archives use these, for what only they can hold.
    holds_more = {
        "matroska": True,
        "mov": clip.format.alpha or clip.format.bits > 8,
        "webm": clip.format.alpha,
    }
    if holds_more.get(container.muxer):
        return None
    usual = 10 if clip.colour.transfer in _HDR_TRANSFERS else 8
    return PixelFormat("yuv", encoding.depth or usual, "420")


def tagged_for_players(stored: Clip, *, even: bool) -> Clip:
    """Limited range, and the matrix that a player which ignores tags assumes.

    Pictures that say nothing of their colours are sRGB. With `even`, an odd side grows by one.
    """
    old = stored.colour
    colour = replace(
        old,
        range=LIMITED_RANGE,
        matrix=_BT2020 if old.primaries == _BT2020 else usual_matrix(stored),
        primaries=BT709 if old.primaries == UNKNOWN else old.primaries,
        transfer=_SRGB if old.transfer == UNKNOWN else old.transfer,
        siting="center",  # where averaging four pixels puts it
    )
    width, height = (side + side % 2 * even for side in (stored.width, stored.height))
    return replace(stored, colour=colour, width=width, height=height)
