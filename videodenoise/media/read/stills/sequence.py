"""Reading one picture, a numbered pattern or a folder of pictures as a clip."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.names import Pattern, natural_order, picture_kind
from videodenoise.media.options import Trim
from videodenoise.media.read.stills.exr_header import ExrLayer
from videodenoise.media.read.stills.numbering import frame_numbers, gaps, split_series
from videodenoise.media.read.stills.picture import read_picture, tags_of_its_kind
from videodenoise.media.read.stills.series import SeriesSource, float_white
from videodenoise.quality.float_scale import spread_over

_log = logging.getLogger("videodenoise")


@dataclass(frozen=True)
class FileSeries:
    files: Sequence[Path]
    layer: ExrLayer | None = None  # of OpenEXR files, if it is not the main one
    is_data: bool = False  # its files are a render's depth or the like, to be copied


class Stills(SeriesSource):
    """A series' first picture sets its format. An unreadable one counts as a missing frame."""

    numbers: Sequence[int] = ()  # of the files, if they came from a pattern

    def __init__(self, name: str, *series: Sequence[Path], kind: str | None = None) -> None:
        self.name, self.files = name, [path for files in series for path in files]
        self.kind = str(kind or picture_kind(self.files[0]))
        self.series = [FileSeries(files) for files in series]
        first = self._described(self.files[0], self.series[0])
        unkept = dict.fromkeys((*tags_of_its_kind(self.files[0], first), *first.unkept))
        self.clip = replace(first, unkept=tuple(unkept))
        self._clips = {0: first}
        self._count([len(files) for files in series])
        self.notes = self._without_time()

    @classmethod
    def numbered(cls, pattern: Pattern) -> "Stills":
        found = pattern.existing()
        if not found:
            raise DenoiseError(
                f"{pattern.path}: no file fits this pattern, as {pattern.file(1).name} would; "
                "check the name and the number of digits"
            )
        stills = cls(str(pattern.path), list(found.values()))
        stills.numbers = list(found)
        stills._note_gaps(stills.numbers, "")
        return stills

    @classmethod
    def in_folder(cls, folder: Path) -> "Stills":
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        files = sorted((p for p in visible if picture_kind(p) and p.is_file()), key=natural_order)
        if not files:
            raise DenoiseError(
                f"{folder}: this folder holds no pictures; for videos in it, use vdenoise batch"
            )
        kind, count = Counter(map(picture_kind, files)).most_common(1)[0]
        if others := len(files) - count:
            _log.warning(f"{folder}: its {kind} pictures are used, and {others} others left out")
        series = split_series([path for path in files if picture_kind(path) == kind])
        stills = cls(str(folder), *series)
        stills.folder = folder
        for paths in series:
            stills._note_gaps(frame_numbers(paths), f" after {paths[0].name}")
        return stills

    def _note_gaps(self, numbers: Sequence[int], where: str) -> None:
        if missing := gaps(numbers):
            gap = f"a gap in its numbers{where}; missing: {missing}"
            self.notes = [*self.notes, f"{self.name}: it has {gap}"]

    def add_series(self, more: Sequence[FileSeries]) -> None:
        self.series += more
        self._count([len(series.files) for series in self.series])

    def series_clip(self, series: int) -> Clip:
        entry = self.series[series]
        for path in entry.files:
            if series in self._clips:
                break
            with suppress(DenoiseError, OSError):
                self._clips[series] = self._described(path, entry)
        return self._clips.get(series, self.clip)

    def _described(self, first: Path, series: FileSeries) -> Clip:
        planes, clip = read_picture(first, self.kind, series.layer)
        if clip.format.kind != "f":
            return clip
        white = float_white(planes[0], self._later(series), is_tiff=self.kind == "tiff")
        return replace(clip, white=white)

    def _later(self, series: FileSeries) -> Iterator[Plane]:
        for path in spread_over(series.files)[1:]:
            with suppress(DenoiseError, OSError):  # damage is counted with the frames
                yield read_picture(path, self.kind, series.layer)[0][0]

    def file_at(self, pts: int) -> Path:
        series, place = self.locate(pts)
        return self.series[series].files[place]

    def _read(self, first: int) -> Iterator[Picture | int]:
        for number in range(first, self.clip.frames or 0):
            series, path = self.locate(number)[0], self.file_at(number)
            try:
                planes, found = read_picture(path, self.kind, self.series[series].layer)
            except (DenoiseError, OSError):
                yield 1
                continue
            clip = self.series_clip(series)
            if found.format != clip.format:
                _log.warning(f"{path}: {found.format} becomes {clip.format}, as the first")
                planes = convert(planes, in_format(clip, found.format), clip)
            yield Picture(planes, number, 1, series=series)

    def shown_clip(self, trim: Trim) -> Clip:
        if self.kind != "exr":
            return self.clip
        from videodenoise.media.read.stills.exr import display_window

        width, height, *_ = display_window(self.files[0])
        return replace(self.clip, width=width, height=height)

    def shown(self, picture: Picture) -> Picture:
        if self.kind == "exr":
            from videodenoise.media.read.stills.exr import in_display_window

            planes = in_display_window(picture.planes, self.file_at(picture.pts))
            picture = replace(picture, planes=planes)
        return super().shown(picture)
