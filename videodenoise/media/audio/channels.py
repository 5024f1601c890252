"""Channel layouts, and moving samples from one to another without mixing any."""

from collections.abc import Sequence
from typing import Any

import av
import numpy as np

Speakers = tuple[str, ...]  # FFmpeg's name for each channel's place

_UNPLACED = "NONE"
# The order of WAVE files, in which encoders take their channels.
_ORDER = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
PLAIN = {1: ("FC",), 2: ("FL", "FR")}
_BACK_FOR_SIDE = {"SL": "BL", "SR": "BR"}


def speakers_of(layout: Any) -> Speakers:
    """One channel is mono and two are stereo, unless they say otherwise."""
    names = tuple(channel.name for channel in layout.channels)
    if len(set(names)) == len(names) and set(names) <= set(_ORDER):
        return names
    return PLAIN.get(len(names), (_UNPLACED,) * len(names))


def are_placed(speakers: Speakers) -> bool:
    return _UNPLACED not in speakers


def layout_name(speakers: Speakers) -> str:
    return "+".join(speakers) if are_placed(speakers) else f"{len(speakers)} channels"


def in_order(speakers: Speakers) -> Speakers:
    return tuple(sorted(speakers, key=_ORDER.index)) if are_placed(speakers) else speakers


def at_the_back(speakers: Speakers) -> Speakers:
    """Codecs differ on whether a single pair of surround speakers is at the side or the back."""
    if "BL" in speakers or "BR" in speakers:
        return speakers
    return tuple(_BACK_FOR_SIDE.get(name, name) for name in speakers)


def is_usual(speakers: Speakers) -> bool:
    """Whether a player that is told only the number of channels guesses their places."""
    try:
        guessed = speakers_of(av.AudioLayout(f"{len(speakers)}c"))
    except ValueError:
        guessed = ()
    return not are_placed(speakers) or at_the_back(speakers) == at_the_back(guessed)


def widest(layouts: Sequence[Speakers]) -> Speakers:
    """One that has a place for every channel of each."""
    largest = max(layouts, key=len)
    if not all(map(are_placed, layouts)):
        return largest
    names = {name for layout in layouts for name in layout}
    return largest if names == set(largest) else in_order(tuple(names))


def rearranged(frame: Any, track: Speakers, layout: str) -> tuple[Any, bool]:
    """The frame with the track's channels, labelled as `layout`, and whether none was left out.

    A channel that the frame lacks is silent.
    """
    speakers, samples = speakers_of(frame.layout), frame.to_ndarray()
    rows = samples if frame.format.is_planar else samples.reshape(-1, len(speakers)).T
    by_name = are_placed(speakers) and are_placed(track)
    named = [track.index(name) if name in track else len(track) for name in speakers]
    places = named if by_name else range(len(speakers))
    silence = 128 if rows.dtype == np.uint8 else 0
    result = np.full((len(track), rows.shape[1]), silence, rows.dtype)
    for row, place in zip(rows, places, strict=True):
        result[place : place + 1] = row
    moved = av.AudioFrame.from_ndarray(result, frame.format.planar.name, layout)
    moved.sample_rate = frame.sample_rate
    return moved, max(places) < len(track)
