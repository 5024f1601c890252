"""Writing an animation: every frame whole, at its own time."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from warnings import catch_warnings

from videodenoise.errors import DenoiseError
from videodenoise.media.clip import UNKNOWN, Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.losses import Property, format_losses, property_losses
from videodenoise.media.names import ANIMATION_CODECS
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.read.webp import TAG_CHUNKS
from videodenoise.media.source import Source
from videodenoise.media.write.animation.apng import ApngJoiner
from videodenoise.media.write.animation.gif import SHORTEST_DELAY, GifJoiner, single_gif
from videodenoise.media.write.animation.joiner import Joiner
from videodenoise.media.write.animation.webp import WebpJoiner
from videodenoise.media.write.stills.encoder import new_file, stored_as
from videodenoise.media.write.target import Encoder, Muxer, Packet, Target

_JOINERS: dict[str, type[Joiner]] = {"png": ApngJoiner, "webp": WebpJoiner, "gif": GifJoiner}
_LABELS = {"png": "APNG, lossless", "webp": "animated WebP, lossless", "gif": "GIF, 256 colours"}
_WIDEST_WEBP = 16383


class AnimationOutput(Target):
    keeps_timestamps = True

    def __init__(self, path: Path, source: Source, kind: str) -> None:
        """`kind` is "png", "webp" or "gif"."""
        self.path, self.source, self.kind, self.codec = path, source, kind, _LABELS[kind]
        clip = source.clip
        if kind == "webp" and max(clip.width, clip.height) > _WIDEST_WEBP:
            raise DenoiseError(f"{path}: a WebP is at most {_WIDEST_WEBP} pixels a side; use .apng")
        if kind == "png":
            self.stored = stored_as(kind, clip)
        else:
            self.stored = in_format(clip, PixelFormat("rgb", alpha=clip.format.alpha))
        self.plays, self.tags = _of_animation(source)
        unkept: list[Property] = ["hdr", "aspect", "rotation", "fields", "captions"]
        if kind != "png" or UNKNOWN in (clip.colour.primaries, clip.colour.transfer):
            unkept.append("colour")
        losses = format_losses(clip.format, self.stored.format) + property_losses(clip, *unkept)
        has_tags = kind != "gif" and self.tags.by_name
        kept = TAG_CHUNKS.values() if has_tags else ()
        self.losses = [loss.what for loss in losses]
        self.losses += [what for what in clip.unkept if what not in kept]
        if kind == "gif" and clip.codec != "gif":
            self.losses += self._lost_in_gif()

    def _lost_in_gif(self) -> list[str]:
        clip = self.source.clip
        step = 100 * (clip.time_base if clip.variable_rate else 1 / clip.rate)
        is_fast = 100 / clip.rate < SHORTEST_DELAY
        lost = {
            "more than 256 colours in a frame": clip.format.colour != "grey",
            "partial transparency": clip.format.alpha,
            "the speed (browsers show no more than 50 frames a second)": is_fast,
            "times finer than a hundredth of a second": step.denominator != 1 and not is_fast,
        }
        return [what for what, is_lost in lost.items() if is_lost]

    def encoder(self) -> Encoder:
        return _FrameEncoder(self)

    def muxer(self, scratch: Path | None, first_pts: int, encoder: Encoder) -> Muxer:
        assert scratch is not None
        return _AnimationMuxer(self, scratch, first_pts)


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


class _FrameEncoder(Encoder):
    def __init__(self, target: AnimationOutput) -> None:
        self._target = target

    def encode(self, picture: Picture) -> Sequence[Packet]:
        target = self._target
        planes = convert(picture.planes, target.source.clip, target.stored, resize=True)
        if target.kind == "gif":
            data = single_gif(planes)
        else:
            data = new_file(target.kind, planes, target.stored, PhotoTags(), target.name)
        return [Packet(data, picture.pts, picture.pts, picture.duration)]


class _AnimationMuxer(Muxer):
    """A frame lasts until the next. Rounding is made up for, so that it does not add up."""

    def __init__(self, target: AnimationOutput, scratch: Path, first_pts: int) -> None:
        self._clip, self._file = target.source.clip, scratch.open("wb")
        self._joiner = _JOINERS[target.kind](self._file, target.stored, target.plays, target.tags)
        self._reached: Fraction = first_pts * self._clip.time_base
        self._held: Packet | None = None

    def write(self, packet: Packet) -> None:
        self._show_until(packet.pts)
        self._held = packet

    def _show_until(self, pts: int) -> None:
        if self._held:
            seconds = pts * self._clip.time_base - self._reached
            self._reached += self._joiner.add(self._held.data, seconds)
            self._joiner.frames += 1

    def finish(self, reached_end: bool) -> None:
        assert self._held is not None
        self._show_until(self._held.pts + (self._held.duration or self._clip.frame_ticks))
        self._joiner.finish()
        self._file.close()

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
