"""What Matroska's chapters say beyond FFmpeg's flat list. The numbers are those of RFC 9559."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from videodenoise.media import ebml

_HARD_LINKS = (0x3CB923, 0x3EB923)  # to the previous file and the next
_EDITION, _ORDERED, _EDITION_HIDDEN = 0x45B9, 0x45DD, 0x45BD
_ATOM, _UID, _DISPLAY = 0xB6, 0x73C4, 0x80
_HIDDEN, _ENABLED, _LINK = 0x98, 0x4598, 0x6E67


@dataclass
class MatroskaChapters:
    editions: ebml.Elements = field(default_factory=list)  # as they are stored
    segment_uuid: bytes = b""
    is_hard_linked: bool = False
    features: dict[str, None] = field(default_factory=dict)  # that a flat list loses, in words
    unlisted: set[int] = field(default_factory=set)  # UIDs of those hidden or in another file

    @classmethod
    def of(cls, path: Path) -> "MatroskaChapters":
        info = dict(ebml.read_element(path, ebml.INFO))
        editions = [part for part in ebml.read_element(path, ebml.CHAPTERS) if part[0] == _EDITION]
        found = cls(editions, info.get(ebml.SEGMENT_UUID, b""), any(n in info for n in _HARD_LINKS))
        found.features = {"editions": None} if len(editions) > 1 else {}
        with suppress(IndexError, RecursionError):
            for _, edition in editions:
                found._visit(edition)
            return found
        return cls()  # damaged, so left to FFmpeg

    def _visit(self, data: bytes, depth: int = 0) -> None:
        """An edition, or at a depth from 1 a chapter."""
        parts = list(ebml.elements(data))
        values = {name: int.from_bytes(value) for name, value in parts if len(value) <= 8}
        is_linked = dict(parts).get(_LINK, self.segment_uuid) != self.segment_uuid
        is_hidden = values.get(_HIDDEN) or values.get(_EDITION_HIDDEN) or values.get(_ENABLED) == 0
        features = {
            "playing order": values.get(_ORDERED),
            "links to other files": is_linked,
            "nesting": depth > 1,
            "hidden entries": is_hidden,
            "translations": sum(name == _DISPLAY for name, _ in parts) > 1,
        }
        self.features |= dict.fromkeys(filter(features.get, features))
        if depth and (is_linked or is_hidden):
            self.unlisted.add(values.get(_UID, 0))
        for name, child in parts:
            if name == _ATOM:
                self._visit(child, depth + 1)
