"""Opening local files with FFmpeg, reading their packets, and capturing its log."""

import ctypes
import io
import os
import re
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Discard

from videodenoise.errors import DenoiseError
from videodenoise.media.source import MAX_PIXELS, check_size, unreadable

# Lists that point at other files or at the network, and readers that show any text as a picture.
_NOT_VIDEO_FILES = {
    *("hls", "dash", "concat", "imf", "sdp", "rtsp", "rtp", "sap", "vobsub", "lavfi"),
    *("avisynth", "vapoursynth", "tty", "bin", "xbin", "adf", "idf"),
}
# Decoders count the padding of their rows against the limit.
DECODER_LIMIT = {"max_pixels": str(MAX_PIXELS * 9 // 8)}
# Tags that are not UTF-8 pass through unchanged. PyAV 19 no longer takes the argument.
_TAG_ERRORS: Any = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
_HEADERLESS = ("mpeg", "mpegts", "flv")
# What FFmpeg probes it also holds in memory, so this is as far as is reasonable.
_LONG_PROBE = {"probesize": str(64 << 20), "analyzeduration": str(3600 * av.time_base)}
# H.264 and HEVC hold back no more frames for reordering.
MAX_REORDERED_FRAMES = 16
_STANDARD_ERROR = 2
_log_lock = threading.RLock()

# SVT-AV1 prints a page of settings, and has no option against it. On Windows it reads the
# environment from the old C library, whose copy `os.environ` does not reach.
os.environ.setdefault("SVT_LOG", "0")
if sys.platform == "win32":
    ctypes.cdll.msvcrt._wputenv(f"SVT_LOG={os.environ['SVT_LOG']}")


def open_input(path: Path) -> InputContainer:
    """A path is a local file, whatever colons or percent signs it holds."""
    try:
        container = _open(path)
        if container.format.name in _HEADERLESS and any(map(_is_unprobed, container.streams.audio)):
            container.close()
            return _open(path, **_LONG_PROBE)
        return container
    except av.FFmpegError as error:
        if isinstance(error, FileNotFoundError | PermissionError):
            raise unreadable(path, error) from error
        raise undecodable(path) from error


def _is_unprobed(stream: Any) -> bool:
    """Whether no packet of an audio track came within FFmpeg's first probe of a few seconds."""
    return stream.codec_context is not None and not stream.codec_context.sample_rate


def undecodable(path: Path) -> DenoiseError:
    """Why a file gives no picture. FFmpeg's errors are bare codes, so its log is consulted."""
    with captured_logs(av.logging.ERROR) as log, suppress(av.FFmpegError), _open(path):
        pass
    logged = "".join(log)
    if size := re.search(r"Picture size (\d+)x(\d+)", logged):
        check_size(str(path), int(size[1]), int(size[2]))
    if "moov atom not found" in logged and _begins_like_quicktime(path):
        return DenoiseError(
            f"{path}: it has no index (moov atom), as when a recording or a copy is cut short; "
            "copy it again, or rebuild it with a tool such as untrunc"
        )
    if "not on whitelist" in logged:
        return DenoiseError(f"{path}: it is text or a playlist, not a video; name the video itself")
    return DenoiseError(f"{path}: it is not a video, or too damaged to decode; check that it plays")


def _begins_like_quicktime(path: Path) -> bool:
    """FFmpeg tries its QuickTime reader on anything that is named .mp4."""
    with path.open("rb") as file:
        return file.read(8)[4:] in (b"ftyp", b"mdat", b"wide", b"free", b"skip")


def _open(path: Path, **demuxer_options: str) -> InputContainer:
    limits = {"protocol_whitelist": "file", "format_whitelist": _readers(), "pattern_type": "none"}
    return _container(path, "r", options=DECODER_LIMIT, container_options=limits | demuxer_options)


def open_unedited(path: Path) -> InputContainer:
    """An MP4 or MOV with every sample at its media time."""
    return _open(path, ignore_editlist="1")


def open_in_memory(data: bytes) -> InputContainer:
    return _container(io.BytesIO(data), "r")


def _container(file: Path | io.BytesIO, mode: Any, **arguments: Any) -> Any:
    name = file if isinstance(file, io.BytesIO) else f"file:{file}"
    return av.open(name, mode, **arguments, **_TAG_ERRORS)


@cache
def _readers() -> str:
    names = {name for names in av.formats_available for name in names.split(",")}
    return ",".join(sorted(names - _NOT_VIDEO_FILES))


def open_output(
    file: Path | io.BytesIO | None, muxer: str, options: dict[str, str]
) -> OutputContainer:
    """Without a file, a container in memory, to try out what a muxer accepts."""
    return _container(file or io.BytesIO(), "w", format=muxer, container_options=options)


def discard(container: OutputContainer) -> None:
    """Close a container whose file is of no more use."""
    with suppress(av.FFmpegError, OSError):
        container.close()


@contextmanager
def captured_logs(level: int) -> Iterator[list[str]]:
    """What FFmpeg logs on this thread meanwhile. The list is filled when the block ends."""
    lines: list[str] = []
    with _log_lock:
        usual, skipping = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(level)
        av.logging.set_skip_repeated(False)
        records: Any = []
        try:
            with av.logging.Capture() as records:
                yield lines
        finally:
            av.logging.set_level(usual)
            av.logging.set_skip_repeated(skipping)
            lines += [message for _, _, message in records]


@contextmanager
def silenced_logs() -> Iterator[None]:
    """x264 prints its errors to standard error itself, past FFmpeg's log."""
    with ExitStack() as stack:
        with suppress(OSError), open(os.devnull, "wb") as nothing:
            usual = os.dup(_STANDARD_ERROR)
            stack.callback(os.close, usual)
            stack.callback(os.dup2, usual, _STANDARD_ERROR)
            os.dup2(nothing.fileno(), _STANDARD_ERROR)
        yield


def only_streams(container: InputContainer, indices: Collection[int]) -> InputContainer:
    """Have the demuxer skip the others, where it can."""
    for stream in container.streams:
        if stream.index not in indices:
            stream.discard = Discard.all
    return container


def packets(container: InputContainer, index: int | None = None) -> Iterator[Any]:
    """Every readable packet that holds data, or those of the stream with this index."""
    return (p for p in demux(container) if p is not None and index in (None, p.stream_index))


def demux(container: InputContainer) -> Iterator[Any]:
    """Every packet that holds data, and None at each place that the demuxer could not read."""
    # Enough to get past a damaged stretch, and few enough to give up at once on a hopeless file.
    patience = failures = 100
    while failures:
        try:
            for packet in container.demux():
                if packet.size:
                    failures = patience
                    yield packet
            return
        except IndexError:  # PyAV raises it at the very end, if a stream began on the way
            return
        except av.FFmpegError:
            failures -= 1
            yield None


def decode_packet(decoder: Any, packet: Any) -> tuple[list[Any], bool]:
    """The frames that a packet releases, and whether it was damaged. None drains the decoder.

    PyAV receives frames only after a send that succeeds. Two errors in a row can leave a packet
    queued, and then every send fails with EAGAIN until the decoder is drained and flushed.
    """
    try:
        return decoder.decode(packet), False
    except BlockingIOError:
        frames = decode_packet(decoder, None)[0]
        decoder.flush_buffers()
        with suppress(av.FFmpegError):
            frames += decoder.decode(packet)
        return frames, True
    except av.FFmpegError:
        return [], True


def new_packet(data: bytes) -> Any:
    """A copy, since FFmpeg wants padding after a packet's data."""
    packet: Any = av.Packet(len(data))
    packet.update(data)
    return packet


def decode_key_frame(codec: str, data: bytes) -> Any:
    """None if it does not decode."""
    decoder = av.CodecContext.create(codec, "r")
    decoder.thread_count = 1
    frames = decode_packet(decoder, new_packet(data))[0] or decode_packet(decoder, None)[0]
    return frames[0] if frames else None


def _listing(container: Any) -> str:
    with captured_logs(av.logging.INFO):
        return str(container.dumps_format())


def stream_listing(stream: Any) -> str:
    """What FFmpeg prints of a stream, which is more than PyAV has attributes for."""
    _, _, rest = _listing(stream.container).partition(f"  Stream #0:{stream.index}")
    return rest.partition("  Stream #0:")[0]


def late_tracks(container: Any) -> list[str]:
    """Those that began too far into what was read to be in the header. PyAV cannot reach them."""
    listing = _listing(container)
    found = re.findall(r"^ +Stream #0:(\d+)\S*: (Audio|Video|Subtitle): (\w+)", listing, re.M)
    late = {int(index): codec for index, _, codec in found if int(index) >= len(container.streams)}
    return [f"track {index} ({codec})" for index, codec in late.items()]
