"""Choosing an audio codec that keeps every channel apart, and in its place if any can.

Encoders and muxers relabel, reorder and filter channels without a word, so each choice is tried on
a tone in every channel, and read back.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

import av
import numpy as np

from videodenoise.media.audio.channels import (
    PLAIN,
    Speakers,
    are_placed,
    at_the_back,
    in_order,
    layout_name,
    speakers_of,
)
from videodenoise.media.containers import Container
from videodenoise.media.libav import open_in_memory, open_output

# Enough for any of the lossy codecs to be transparent.
_BIT_RATE_PER_CHANNEL = 96_000
_MAX_AC3_BIT_RATE = 640_000
_USUAL_SAMPLE_RATE = 48_000
_PCM = "pcm"
# Layouts without a low-frequency channel, which lossy codecs cut off at about 120 Hz.
_WITHOUT_LFE = {n: f"{n}.0" for n in range(3, 8)} | {8: "octagonal", 16: "hexadecagonal"}
# AAC describes any other layout in a way that decoders disagree on.
_COMMON_AAC = ("3.0", "4.0", "5.0", "5.1", "7.1")
_TRIAL_SAMPLES = 9600
_LFE_TONE_HZ = 60
_TONE_STEP_HZ = 200  # between the tones of the other channels
_TONE_AMPLITUDE = 0.25


@dataclass(frozen=True)
class AudioChoice:
    encoder: str
    speakers: Speakers  # what each channel holds
    layout: str  # what the encoder is told
    options: tuple[tuple[str, str], ...] = ()
    keeps_layout: bool = True  # a reader finds each channel at its speaker

    @property
    def codec(self) -> str:
        return av.Codec(self.encoder, "w").canonical_name

    def add_stream(self, output: Any, rate: int, bits: int) -> Any:
        codec = av.Codec(self.encoder, "w")
        rate = rate if not codec.audio_rates or rate in codec.audio_rates else _USUAL_SAMPLE_RATE
        stream = output.add_stream(self.encoder, rate=rate, options=dict(self.options))
        context, formats = stream.codec_context, codec.audio_formats or []
        context.layout, context.time_base = self.layout, Fraction(1, rate)
        context.format = next((f for f in formats if f.bits >= bits), formats[-1])
        bit_rate = _BIT_RATE_PER_CHANNEL * len(self.speakers)
        context.bit_rate = min(bit_rate, _MAX_AC3_BIT_RATE) if self.encoder == "ac3" else bit_rate
        return stream


def choose_audio(container: Container, decoder: Any, speakers: Speakers = ()) -> AudioChoice | None:
    """For the decoder's layout, unless `speakers` are given. None if all would mix the channels."""
    speakers = speakers or speakers_of(decoder.layout)
    if speakers in PLAIN.values():
        return AudioChoice(container.audio[0], speakers, layout_name(speakers))
    return _best_in_trials(container, speakers, sample_bits(decoder))


@cache
def _best_in_trials(container: Container, speakers: Speakers, bits: int) -> AudioChoice | None:
    apart = None
    for choice in _choices(container.audio, in_order(speakers), bits):
        heard = _read_back(choice, container, bits)
        if heard is None:
            continue
        if at_the_back(heard) == at_the_back(choice.speakers) or not are_placed(speakers):
            return choice
        # No labels are better than wrong ones.
        if apart is None or (are_placed(apart[1]) and not are_placed(heard)):
            apart = choice, heard
    return apart and replace(apart[0], keeps_layout=False)


def sample_bits(decoder: Any) -> int:
    return int(decoder.format.bits) if decoder.format else 32


def holds_pcm(container: Container, encoder: str, layout: Any) -> bool:
    """MP4 refuses some layouts of uncompressed audio, and only once the file is finished."""
    speakers = speakers_of(layout)
    if container.muxer != "mp4" or speakers in PLAIN.values():
        return True
    return _read_back(AudioChoice(encoder, speakers, layout.name), container, 16) is not None


def _choices(encoders: tuple[str, ...], speakers: Speakers, bits: int) -> Iterator[AudioChoice]:
    count = len(speakers)
    names = [f"pcm_s{16 if bits <= 16 else 24}le" if name == _PCM else name for name in encoders]
    for name in names:
        for layout in dict.fromkeys((speakers, at_the_back(speakers))):
            if name == "aac" and av.AudioLayout(layout_name(layout)).name not in _COMMON_AAC:
                continue
            if are_placed(layout) or av.Codec(name, "w").lossless:
                yield AudioChoice(name, speakers, layout_name(layout))
    for name in names:
        if name == "libopus":  # this mapping codes each channel alone, and labels none
            yield AudioChoice(name, speakers, f"{count} channels", (("mapping_family", "255"),))
        if count in _WITHOUT_LFE:
            yield AudioChoice(name, speakers, _WITHOUT_LFE[count])
        if name == "aac" and are_placed(speakers):
            yield AudioChoice(name, speakers, layout_name(speakers))
        yield AudioChoice(name, speakers, f"{count}c")


def _read_back(choice: AudioChoice, container: Container, bits: int) -> Speakers | None:
    """The speakers that a reader finds, if each channel comes back as it went in."""
    channels = enumerate(choice.speakers, 2)
    tones = [_LFE_TONE_HZ if name == "LFE" else _TONE_STEP_HZ * n for n, name in channels]
    try:
        with open_in_memory(_trial(choice, container, bits, tones)) as file:
            resampler = av.AudioResampler("fltp", threads=1)
            frames = list(file.decode(audio=0))
            speakers = speakers_of(frames[0].layout)
            pieces = [piece.to_ndarray() for frame in frames for piece in resampler.resample(frame)]
    except (av.FFmpegError, ValueError, IndexError):
        return None
    middle = np.concatenate(pieces, axis=1)[:, _TRIAL_SAMPLES // 4 :][:, : _TRIAL_SAMPLES // 2]
    if len(middle) != len(tones):
        return None
    waves = np.exp(2j * np.pi * np.outer(np.arange(middle.shape[1]), tones) / _USUAL_SAMPLE_RATE)
    levels = 2 * np.abs(middle @ waves) / middle.shape[1] / _TONE_AMPLITUDE
    error = np.abs(levels - np.eye(len(tones)))
    # A lossy codec may change a tone's level a little, but may not let it into another channel.
    return speakers if (error < 0.03 + 0.2 * np.eye(len(tones))).all() else None


def _trial(choice: AudioChoice, container: Container, bits: int, tones: list[int]) -> bytes:
    time = np.arange(_TRIAL_SAMPLES) / _USUAL_SAMPLE_RATE
    waves = (_TONE_AMPLITUDE * np.sin(2 * np.pi * np.outer(tones, time))).astype(np.float32)
    memory = io.BytesIO()
    with open_output(memory, container.muxer, container.options) as file:
        stream = choice.add_stream(file, _USUAL_SAMPLE_RATE, bits)
        frame = av.AudioFrame.from_ndarray(waves, "fltp", choice.layout)
        frame.sample_rate, frame.pts = _USUAL_SAMPLE_RATE, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return memory.getvalue()
