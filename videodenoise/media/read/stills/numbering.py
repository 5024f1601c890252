"""What the names in a folder say: which files are one series in time, and which are missing."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from videodenoise.media.losses import listed
from videodenoise.media.read.stills.series import MAX_CHANNELS

_CLOCK = r"\d\d[-.:h]\d\d[-.:m]\d\d(?:[-._]\d{3,6}(?!\d))?"
# A date, a time of day and a decimal each count as one number.
_NUMBER = re.compile(
    rf"((?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?:[-_ t]|\sat\s)[0-2]\d[-_.:h]?\d\d[-_.:m]?\d\d"
    rf"|(?:19|20)\d\d[-_.][01]\d[-_.][0-3]\d(?!\d)|{_CLOCK}(?!\d)|(?<==)\d+\.\d+|\d+)"
)
_LABEL = re.compile(r"([a-z]+)[-_= ]?$")
_TIME = {"t", "time", "tp", "timepoint", "frame", "sk"}
_NOT_TIME = {
    *("ch", "chan", "channel", "cy", "alexa", "af", "atto", "wl", "wave", "wavelength"),
    *("z", "zs", "slice", "plane", "pos", "position", "xy", "site", "well", "tile", "series"),
}
# These mean a channel, a site or a plane beside a second number. Alone they may count frames.
_SHORT = {"c", "w", "s", "p", "cam", "camera"}
_DYES = re.compile(
    r"(?<![a-z])(?:dapi|hoechst|fitc|tritc|[em]?[bcgyr]fp|m?cherry|t?d?tomato|txred|texas|cy|alexa"
    r"|gcamp|rhodamine|phalloidin|dic|bf|phase|brightfield|trans|red|green|blue|chan[a-d])(?![a-z])"
)
# Micro-Manager 1.4 puts the time first and the slice last, with no label on either.
_MICRO_MANAGER = re.compile(r"img_(\d{9})_(.*)_(\d{3})")
# Two numbers are axes of one grid if the files fill most of it.
_MIN_GRID_FILL = 0.6


@dataclass(frozen=True)
class _Name:
    path: Path
    words: tuple[str, ...]  # before, between and after the numbers
    numbers: tuple[str, ...]

    @classmethod
    def of(cls, path: Path) -> "_Name":
        stem = path.stem.casefold()
        if match := _MICRO_MANAGER.fullmatch(stem):
            return cls(path, ("t", f"_{match[2]}_z", ""), (match[1], match[3]))
        pieces = _NUMBER.split(stem)
        return cls(path, tuple(pieces[::2]), tuple(pieces[1::2]))

    def label(self, field: int) -> str:
        if self.words[field + 1].startswith("nm"):
            return "wavelength"
        match = _LABEL.search(self.words[field])
        return match[1] if match else ""


def split_series(files: Sequence[Path]) -> list[list[Path]]:
    """Files in natural order, sorted into the series that their names tell apart."""
    names = [_Name.of(path) for path in files]
    alike: dict[Hashable, list[_Name]] = defaultdict(list)
    for name in names:
        alike[name.words].append(name)
    series: dict[Hashable, list[Path]] = defaultdict(list)
    if 2 * sum(len(group) == 1 for group in alike.values()) > len(names):
        for name in names:  # no scheme, as where each name holds a hash
            series[_stated(name)].append(name.path)
        return list(series.values())
    for words, group in alike.items():
        fields = _series_fields(group)
        for name in group:
            series[words, *(name.numbers[field] for field in fields)].append(name.path)
    return list(series.values())


def _stated(name: _Name) -> Hashable:
    """The dyes, channels and positions that a name states outright."""
    stem = name.path.stem.casefold()
    labelled = (n for field, n in enumerate(name.numbers) if name.label(field) in _NOT_TIME)
    return *_DYES.findall(stem), *labelled, *re.findall(r"_([sw]\d)(?=[a-z0-9]{8}|_)", stem)


def _series_fields(names: Sequence[_Name]) -> list[int]:
    """Which of the numbers in names of one scheme count something other than time."""
    columns = dict(enumerate(zip(*(name.numbers for name in names), strict=True)))
    counts = {field: len(set(values)) for field, values in columns.items()}
    labels = {field: names[0].label(field) for field in columns if counts[field] > 1}
    if len(labels) == 1:
        ((field, label),) = labels.items()
        is_channel = label in ("c", "w") and counts[field] <= MAX_CHANNELS
        return [field] if label in _NOT_TIME or is_channel else []
    stated = [field for field, label in labels.items() if label in _NOT_TIME | _SHORT]
    rest = [field for field in labels if field not in stated]
    # Time is what is labelled so, or else what takes the most values.
    rest.sort(key=lambda field: (labels[field] in _TIME, counts[field], field))

    def crosses(field: int, time: int) -> bool:
        pairs = len(set(zip(columns[field], columns[time], strict=True)))
        return pairs > counts[time] and pairs >= _MIN_GRID_FILL * counts[field] * counts[time]

    return stated + [
        field
        for rank, field in enumerate(rest)
        if any(crosses(field, time) for time in rest[rank + 1 :])
    ]


def frame_numbers(files: Sequence[Path]) -> list[int]:
    """The numbers that count one series' files, or none if its names hold no such count."""
    names = [_Name.of(path) for path in files]
    if len({name.words for name in names}) == 1:
        for column in zip(*(name.numbers for name in names), strict=True):
            numbers = [int(text) for text in column if text.isdecimal()]
            steps = Counter(b - a for a, b in pairwise(numbers))
            # Times of day and the like rise by uneven steps.
            if len(numbers) == len(names) > 1 and min(steps) > 0:
                least = min(steps)
                if least == 1 or 2 * steps[least] >= len(numbers):
                    return numbers
    return []


def gaps(numbers: Sequence[int]) -> str:
    """Such as "3, 7 to 9", or nothing. A render on twos has none."""
    steps = Counter(b - a for a, b in pairwise(numbers))
    step = min(steps, default=1)
    if steps[step] < 2 or any(other % step for other in steps):
        step = 1
    runs = [(a + step, b - step) for a, b in pairwise(numbers) if b - a > step]
    named = [str(first) if first == last else f"{first} to {last}" for first, last in runs]
    return listed(named)
