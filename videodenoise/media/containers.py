"""The containers that can be written, and the codecs that suit each, best first."""

from dataclasses import dataclass, field

from videodenoise.media.losses import Property


@dataclass(frozen=True, eq=False)
class Container:
    muxer: str
    codecs: tuple[str, ...]  # that most players take in it
    also: tuple[str, ...] = ()  # used when asked for, when the source has them, or to be lossless
    audio: tuple[str, ...] = ("aac", "flac", "pcm")  # for audio that cannot be copied into it
    unkept: tuple[Property, ...] = ()
    tracks: frozenset[str] | None = None  # the codecs that it carries, where FFmpeg does not check
    has_tags: bool = True  # and chapters
    options: dict[str, str] = field(default_factory=dict)
    subtitles: str | None = None  # the codec for text that cannot be copied into it

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")

    @property
    def is_matroska(self) -> bool:
        return self.muxer in ("matroska", "webm")


# The default of 1000 would round the offset between audio and picture to a millisecond.
_FINE_EDITS = {"movie_timescale": "90000"}
_BROADCAST = frozenset(
    {
        *("aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "opus", "dts", "truehd", "s302m"),
        *("dvb_subtitle", "dvb_teletext", "h264", "hevc", "mpeg2video"),
    }
)
_BLU_RAY = _BROADCAST | {"pcm_bluray", "hdmv_pgs_subtitle"}

MP4 = Container(
    "mp4",
    ("h264", "hevc", "vp9", "av1"),
    ("ffv1", "png"),
    options=_FINE_EDITS,
    subtitles="mov_text",
)
MOV = Container(
    "mov",
    ("h264", "hevc", "prores", "png"),
    ("ffv1", "exr"),
    ("aac", "pcm"),
    options=_FINE_EDITS,
    subtitles="mov_text",
)
MKV = Container(
    "matroska",
    ("h264", "hevc", "vp9", "av1", "ffv1"),
    ("prores",),
    ("flac", "pcm"),
    subtitles="subrip",
)
WEBM = Container("webm", ("vp9", "av1"), audio=("libopus",), subtitles="webvtt")


def _transport(tracks: frozenset[str], options: dict[str, str]) -> Container:
    audio = ("ac3", "aac", "libopus")
    return Container("mpegts", ("h264", "hevc"), (), audio, ("rotation",), tracks, False, options)


CONTAINERS = {
    ".mp4": MP4,
    ".m4v": MP4,
    ".mov": MOV,
    ".mkv": MKV,
    ".webm": WEBM,
    ".ts": _transport(_BROADCAST, {}),
    ".m2ts": _transport(_BLU_RAY, {"mpegts_m2ts_mode": "1"}),
    ".mts": _transport(_BLU_RAY, {"mpegts_m2ts_mode": "1"}),
}
