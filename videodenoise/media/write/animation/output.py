"""Writing an animation: every frame whole, with its duration."""

from contextlib import suppress
from pathlib import Path
from warnings import catch_warnings

from videodenoise.errors import DenoiseError
from videodenoise.media.clip import UNKNOWN, Picture
from videodenoise.media.conversion import convert
from videodenoise.media.names import ANIMATION_CODECS
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.read.webp import TAG_CHUNKS
from videodenoise.media.source import Source
from videodenoise.media.write.animation.apng import ApngMuxer
from videodenoise.media.write.animation.gif import MIN_DELAY_CENTISECONDS, GifMuxer, single_gif
from videodenoise.media.write.animation.muxer import AnimationMuxer
from videodenoise.media.write.animation.webp import WebpMuxer
from videodenoise.media.write.stills.encoder import new_file, stored_as
from videodenoise.media.write.target import Encoder, IntraTarget, Muxer

_MUXERS: dict[str, type[AnimationMuxer]] = {"png": ApngMuxer, "webp": WebpMuxer, "gif": GifMuxer}
_LABELS = {"png": "APNG, lossless", "webp": "animated WebP, lossless", "gif": "GIF, 256 colours"}
_MAX_SIDE = 16383


class AnimationOutput(IntraTarget):
    keeps_timestamps = True

    def __init__(self, path: Path, source: Source, kind: str) -> None:
        """`kind` is "png", "webp" or "gif"."""
        self.path, self.source, self.kind, self.codec = path, source, kind, _LABELS[kind]
        clip = source.clip
        if kind == "webp" and max(clip.width, clip.height) > _MAX_SIDE:
            raise DenoiseError(f"{path}: a WebP is at most {_MAX_SIDE} pixels a side; use .apng")
        self.stored = stored_as("png" if kind == "png" else "webp", clip)
        self.plays, self.tags = _of_animation(source)
        kept = ["timing", *(TAG_CHUNKS.values() if kind != "gif" and self.tags.by_name else ())]
        if kind == "png" and UNKNOWN not in (clip.colour.primaries, clip.colour.transfer):
            kept.append("colour")
        self.losses = self._losses_but(kept)
        if kind == "gif" and clip.codec != "gif":
            self.losses += self._lost_in_gif()

    def _lost_in_gif(self) -> list[str]:
        clip = self.source.clip
        step = 100 * (clip.time_base if clip.variable_rate else 1 / clip.rate)
        is_fast = 100 / clip.rate < MIN_DELAY_CENTISECONDS
        lost = {
            "more than 256 colours in a frame": clip.format.colour != "grey",
            "partial transparency": clip.format.alpha,
            "the speed (browsers show no more than 50 frames a second)": is_fast,
            "times finer than a hundredth of a second": step.denominator != 1 and not is_fast,
        }
        return [what for what, is_lost in lost.items() if is_lost]

    def coded(self, picture: Picture) -> bytes:
        planes = convert(picture.planes, self.source.clip, self.stored, resize=True)
        if self.kind == "gif":
            return single_gif(planes)
        return new_file(self.kind, planes, self.stored, PhotoTags(), self.name)

    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
        return _MUXERS[self.kind](scratch, self.stored, first_pts, self.plays, self.tags)


def _of_animation(source: Source) -> tuple[int, PhotoTags]:
    """How often it plays, and its tags. Anything but an animation is played for ever."""
    from PIL import Image

    codec = source.clip.codec
    if codec in ANIMATION_CODECS and not source.clip.counted:
        path = source.files[0]
        with suppress(Exception), catch_warnings(action="ignore"), Image.open(path) as image:
            stated = image.info.get("loop")
            # A GIF counts its repeats, and without a count has none.
            plays = 1 if stated is None else stated and stated + (codec == "gif")
            return plays, PhotoTags.of(path, "webp" if codec == "webp" else "png")
    return 0, PhotoTags()
