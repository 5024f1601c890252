"""Per-frame records of a job: scores, noise profiles, grain statistics and counts of faults."""

from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from videodenoise.media.clip import Clip, Picture
from videodenoise.profile import NoiseProfile, PlaneNoise, average
from videodenoise.quality.scores import FrameScore

# Profiles are averaged in batches, so that memory does not grow with the clip.
_BATCH_FRAMES = 250
_COUNTS = "missing", "damaged", "resized", "conformed", "distorted"


class Finished(NamedTuple):
    """A picture that is ready to be written, and what is recorded of it."""

    picture: Picture
    score: FrameScore
    noise: NoiseProfile
    grain: bytes | None  # for a grain table


@dataclass
class Tally:
    """Of a run of frames. The tallies of a clip's parts add up to the clip's."""

    scores: list[FrameScore] = field(default_factory=list)
    # Frames that are "missing" or "damaged"; "resized" or "conformed" to the first frame's size or
    # format; or "distorted", since the output states another aspect ratio. Segments store these.
    counts: Counter[str] = field(default_factory=Counter)
    reached_end: bool = False  # of the source
    grain: list[bytes] = field(default_factory=list)  # of each frame, for a grain table
    _batches: list[tuple[NoiseProfile, int]] = field(default_factory=list)  # mean, and frames
    _recent: list[NoiseProfile] = field(default_factory=list)

    @property
    def frames(self) -> int:
        return len(self.scores)

    def record(self, clip: Clip, finished: Finished) -> None:
        picture, score, noise, grain = finished
        self.scores.append(score)
        self.grain += [grain] if grain else []
        resized = picture.size != (clip.width, clip.height)
        faults = picture.missing, picture.damaged, resized, picture.conformed, picture.distorted
        self.counts.update(dict(zip(_COUNTS, map(int, faults), strict=True)))
        self.reached_end = picture.last
        self._recent.append(noise)
        if len(self._recent) == _BATCH_FRAMES:
            self._close_batch()

    def extend(self, later: "Tally") -> None:
        first = self.frames
        self.scores += (replace(score, frame=n) for n, score in enumerate(later.scores, first))
        self.grain += later.grain
        self.counts += later.counts
        self.reached_end |= later.reached_end
        later._close_batch()
        self._batches += later._batches

    def _close_batch(self) -> None:
        if self._recent:
            self._batches.append((average(self._recent), len(self._recent)))
            self._recent = []

    @property
    def noise(self) -> NoiseProfile | None:
        """The average over the frames."""
        self._close_batch()
        if len(self._batches) <= 1:
            return self._batches[0][0] if self._batches else None
        frames = [noise for noise, count in self._batches for _ in range(count)]
        return average(frames[:: 1 + len(frames) // (4 * _BATCH_FRAMES)])

    def warnings(self, name: str, clip: Clip, keeps_sizes: bool) -> list[str]:
        counts, texts = self.counts, {fault: _frames(self.counts[fault]) for fault in _COUNTS}
        partial = f", and {texts['damaged']} decoded only in part" if counts["damaged"] else ""
        found = []
        if counts["missing"] or counts["damaged"]:
            found.append(
                f"it is damaged or cut short; {texts['missing']} missing{partial}; "
                f"the output has the {self.frames} that could be read"
            )
        if counts["resized"] and not keeps_sizes:
            found.append(
                f"its size changes midway; {texts['resized']} scaled to "
                f"{clip.width}x{clip.height}, as this output has one size"
            )
        if counts["distorted"]:
            found.append(
                "its aspect ratio changes midway, and this output states one; "
                f"{texts['distorted']} shown with the first frame's; a .ts keeps each"
            )
        if counts["conformed"]:
            found.append(
                "its interlacing or pixel format changes midway; "
                f"{texts['conformed']} filtered and stored as the first is"
            )
        return [f"{name}: {warning}" for warning in found]

    def to_json(self) -> dict[str, Any]:
        noise = self.noise
        return {
            "scores": [score.row() for score in self.scores],
            **{fault: self.counts[fault] for fault in _COUNTS},
            "reached_end": self.reached_end,
            "noise": noise and [asdict(plane) for plane in noise.planes],
            "grain": [frame.hex() for frame in self.grain],
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Tally":
        scores = [FrameScore(**row) for row in fields["scores"]]
        planes = tuple(
            PlaneNoise(**{name: _as_tuples(value) for name, value in plane.items()})
            for plane in fields["noise"] or ()
        )
        batches = [(NoiseProfile(planes), len(scores))] if planes else []
        counts = Counter({fault: fields.get(fault, 0) for fault in _COUNTS})
        grain = [bytes.fromhex(frame) for frame in fields.get("grain", ())]
        return cls(scores, counts, fields["reached_end"], grain, batches)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _frames(count: int) -> str:
    return "1 frame is" if count == 1 else f"{count} frames are"
