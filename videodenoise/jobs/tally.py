"""What is noted of each frame as it goes by: its score, its noise, its grain and any damage."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from videodenoise.media.clip import Clip, Picture
from videodenoise.profile import NoiseProfile, PlaneNoise, average
from videodenoise.quality.scores import FrameScore

# Profiles are averaged in batches of this many, so that memory does not grow with the clip.
_BATCH = 250


@dataclass
class Tally:
    """Of a run of frames. The tallies of a clip's parts add up to the clip's."""

    scores: list[FrameScore] = field(default_factory=list)
    missing: int = 0
    damaged: int = 0
    resized: int = 0  # frames of another size than the first
    conformed: int = 0  # frames of another scan or format
    reached_end: bool = False  # of the source
    _noises: list[tuple[NoiseProfile, int]] = field(default_factory=list)  # with their frames
    _recent: list[NoiseProfile] = field(default_factory=list)
    grain: list[bytes] = field(default_factory=list)  # of each frame, for a grain table
    distorted: int = 0  # frames for which the output states another aspect

    @property
    def frames(self) -> int:
        return len(self.scores)

    def note(
        self,
        clip: Clip,
        picture: Picture,
        score: FrameScore,
        noise: NoiseProfile | None,
        grain: bytes | None = None,
    ) -> None:
        self.scores.append(score)
        self.grain += [grain] if grain else []
        self.missing += picture.missing
        self.damaged += picture.damaged
        self.resized += picture.size != (clip.width, clip.height)
        self.conformed += picture.conformed
        self.distorted += picture.distorted
        self.reached_end = picture.last
        self._recent += [noise] if noise else []
        if len(self._recent) == _BATCH:
            self._fold()

    def extend(self, later: "Tally") -> None:
        first = self.frames
        self.scores += (replace(score, frame=n) for n, score in enumerate(later.scores, first))
        self.grain += later.grain
        self.missing += later.missing
        self.damaged += later.damaged
        self.resized += later.resized
        self.conformed += later.conformed
        self.distorted += later.distorted
        self.reached_end |= later.reached_end
        later._fold()
        self._noises += later._noises

    def _fold(self) -> None:
        if self._recent:
            self._noises.append((average(self._recent), len(self._recent)))
            self._recent = []

    @property
    def noise(self) -> NoiseProfile | None:
        """The average over the frames."""
        self._fold()
        if len(self._noises) <= 1:
            return self._noises[0][0] if self._noises else None
        frames = [noise for noise, count in self._noises for _ in range(count)]
        return average(frames[:: 1 + len(frames) // (4 * _BATCH)])

    def warnings(self, name: str, clip: Clip, keeps_sizes: bool) -> list[str]:
        found = []
        if self.missing or self.damaged:
            patched = f", and {_frames(self.damaged)} decoded only in part" if self.damaged else ""
            found.append(
                f"{name}: it is damaged or cut short; {_frames(self.missing)} missing{patched}; "
                f"the output has the {self.frames} that could be read"
            )
        if self.resized and not keeps_sizes:
            found.append(
                f"{name}: its size changes midway; {_frames(self.resized)} scaled to "
                f"{clip.width}x{clip.height}, as this output has one size"
            )
        if self.distorted:
            found.append(
                f"{name}: its aspect ratio changes midway, and this output states one; "
                f"{_frames(self.distorted)} shown with the first frame's; a .ts keeps each"
            )
        if self.conformed:
            found.append(
                f"{name}: its interlacing or pixel format changes midway; "
                f"{_frames(self.conformed)} filtered and stored as the first is"
            )
        return found

    def to_json(self) -> dict[str, Any]:
        noise = self.noise
        return {
            "scores": [score.row() for score in self.scores],
            "missing": self.missing,
            "damaged": self.damaged,
            "resized": self.resized,
            "conformed": self.conformed,
            "distorted": self.distorted,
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
        noises = [(NoiseProfile(planes), len(scores))] if planes else []
        counts = fields["missing"], fields["damaged"], fields["resized"], fields["conformed"]
        distorted = fields.get("distorted", 0)
        grain = [bytes.fromhex(frame) for frame in fields.get("grain", ())]
        return cls(scores, *counts, fields["reached_end"], noises, grain=grain, distorted=distorted)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _frames(count: int) -> str:
    return "1 frame is" if count == 1 else f"{count} frames are"
