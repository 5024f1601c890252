"""Soft telecine: film whose frames are flagged to show for three fields and for two in turn.

The header states the video's rate, and the timestamps are uneven. Starting each three-field frame
half a field later makes them even at the film's rate. No frame moves further than that, so the
audio stays in step, and stretches of true video on the same disc keep their times.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import av

from videodenoise.media.clip import Clip
from videodenoise.media.libav import packets
from videodenoise.media.read.clock import may_jump

_NTSC_FIELD_SECONDS = Fraction(1001, 60000)
_EXACT_FIELD_SECONDS = Fraction(1, 60)
_FIELDS_PER_FILM_FRAME = Fraction(5, 2)
# Matroska rounds to milliseconds, and FFmpeg's guesses for untimed packets drift.
_SLACK_SECONDS = Fraction(3, 2000)
_DISC_CODECS = ("mpeg2video", "vc1")
_CAN_REPEAT_FIELDS = (*_DISC_CODECS, "h264", "hevc")
# A disc often opens with a logo in true video, so it is looked at in several places.
_MAX_PROBES = 8
_PROBE_PACKETS = 32
_REORDERED_FRAMES = 8
_MIN_STEPS = 4

Stamp = tuple[int | None, int | None]  # a packet's pts and dts


class TimedFrame(NamedTuple):
    frame: Any
    pts: int
    duration: int
    lost: int = 0  # frames that damage took from just before it
    aspect: Fraction = Fraction(1)  # of its pixels, as the frame itself states
    is_film: bool = False


def with_pulldown(clip: Clip, stream: Any, stamps: Sequence[Stamp]) -> Clip:
    """The clip at its film's rate, if it has one. `stamps` are those of the first packets.

    This moves the stream's container to another place.
    """
    stated = [rate for rate in (stream.codec_context.framerate, stream.base_rate) if rate]
    is_ntsc = any(round(rate) in (24, 30, 60, 120) for rate in stated)
    if clip.codec not in _CAN_REPEAT_FIELDS or not is_ntsc:
        return clip
    field = _EXACT_FIELD_SECONDS if stated[0].denominator == 1 else _NTSC_FIELD_SECONDS
    samples = [_in_order(stamps)]
    if clip.codec in _DISC_CODECS or may_jump(stream.container):
        samples += _further_samples(stream, clip)
    runs = [[_fields((b - a) * clip.time_base, field) for a, b in pairwise(s)] for s in samples]
    # Dropped frames and jitter give other lengths too.
    flagged = [
        run
        for run in runs
        if len(run) >= _MIN_STEPS and run.count(3) >= 2 and run.count(0) <= len(run) // 10
    ]
    film = [run for run in flagged if _alternations(run) >= 0.9 * (len(run) - 1)]
    others = [run for run in runs if run not in film and len(run) >= _MIN_STEPS]
    if not film:
        has_cadence = clip.codec in _DISC_CODECS and len(flagged) > len(others) / 2
        return _at_mean_rate(clip, flagged, field) if has_cadence else clip
    clip = replace(clip, pulldown_field=field, variable_rate=bool(others))
    if len(film) < len(others):
        return _at_rate(clip, 1 / (2 * field))
    film_rate = 1 / (_FIELDS_PER_FILM_FRAME * field)
    return replace(_at_rate(clip, film_rate), field_order=None, field_code=None)


def without_pulldown(frames: Iterable[TimedFrame], clip: Clip) -> Iterator[TimedFrame]:
    """A frame's new time depends on its two neighbours alone, so a seek does not change it."""
    field = clip.pulldown_field
    assert field is not None
    ticks = round(_FIELDS_PER_FILM_FRAME * field / clip.time_base)
    before = 0  # the fields of the previous frame
    for frame, following in pairwise(chain(frames, [None])):
        assert frame is not None
        end = frame.pts + frame.duration if following is None else following.pts
        fields = _fields((end - frame.pts) * clip.time_base, field)
        if following is None and before and ticks == clip.frame_ticks:
            # The last frame's duration is often a guess, so the cadence is carried on.
            fields = 5 - before
            end = frame.pts + round(fields * field / clip.time_base)
        if fields == 3:
            yield frame._replace(pts=end - ticks, duration=ticks, is_film=True)
        elif fields == 2 and (before == 3 or (not before and ticks == clip.frame_ticks)):
            yield frame._replace(duration=ticks, is_film=True)
        else:
            yield frame._replace(duration=min(frame.duration, end - frame.pts))
        before = fields


def _fields(seconds: Fraction, field: Fraction) -> int:
    """2 or 3, or 0 for any other length."""
    return next((count for count in (2, 3) if abs(seconds - count * field) <= _SLACK_SECONDS), 0)


def _alternations(run: Sequence[int]) -> int:
    return sum(a + b == 5 for a, b in pairwise(run))


def _at_mean_rate(clip: Clip, runs: Sequence[Sequence[int]], field: Fraction) -> Clip:
    """Other cadences, such as that of 25 frames a second on an NTSC disc, keep their times."""
    counts = [fields for run in runs for fields in run if fields]
    mean = len(counts) / (sum(counts) * field)
    rate = Fraction(25) if abs(mean - 25) < 0.4 else mean.limit_denominator(1001)
    return replace(_at_rate(clip, rate), variable_rate=True)


def _at_rate(clip: Clip, rate: Fraction) -> Clip:
    frames = clip.frames
    if frames is not None and not clip.indexed:
        frames = max(1, round(frames * rate / clip.rate))
    return replace(clip, rate=rate, frames=frames)


def _further_samples(stream: Any, clip: Clip) -> Iterator[list[int]]:
    if not clip.frames or clip.frames < 2 * _PROBE_PACKETS:
        return
    places = min(_MAX_PROBES, clip.frames // _PROBE_PACKETS)
    for place in range(1, places):
        target = (stream.start_time or 0) + clip.frames * clip.frame_ticks * place // places
        with suppress(av.FFmpegError):
            stream.container.seek(target, stream=stream)
            sample = islice(packets(stream.container, stream.index), _PROBE_PACKETS)
            yield _in_order([(packet.pts, packet.dts) for packet in sample])


def _in_order(stamps: Sequence[Stamp]) -> list[int]:
    """A program stream may leave out when a frame is shown. Decoding times have the same steps."""
    timed = [pair for pair in stamps if pair != (None, None)]
    if all(pts is not None for pts, _ in timed):
        ordered = sorted(pts for pts, _ in timed if pts is not None)
        # Frames that are shown among the first or the last few may lie outside the sample.
        is_long = len(ordered) >= 3 * _REORDERED_FRAMES
        return ordered[2:-_REORDERED_FRAMES] if is_long else ordered[:-1]
    return [dts for _, dts in timed if dts is not None][2:]
