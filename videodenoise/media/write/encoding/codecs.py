"""The video encoders, their default quality, and what each can hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import av
import numpy as np

from videodenoise.errors import UsageError
from videodenoise.media.clip import UNKNOWN, Clip, Mastering
from videodenoise.media.frames import storage_of
from videodenoise.media.losses import Property
from videodenoise.media.options import Encoding
from videodenoise.media.pixels import SUBSAMPLING, PixelFormat

Options = dict[str, str]

# Encoders decide differently on different numbers of threads. A fixed number gives the same file
# on every machine, and is enough to keep up with the denoiser.
THREADS = 4
# Frames that an encoder looks ahead. Their default of 20 to 40 costs several hundred MB at 1080p.
_LOOKAHEAD = 6
# x265 takes up to 35 MB for each 1080p frame that it holds, three times what x264 does.
_FEW_FRAMES = ("frame-threads=1", "rc-lookahead=2", "bframes=1", "ref=2")
# An encoder's bytes, and the stored frames that its buffers amount to: one that codes each frame
# alone, and one that predicts from others.
_INTRA_MEMORY, _INTER_MEMORY = (25_000_000, 25), (45_000_000, 85)
_SMALLEST_UNIT, _USUAL_UNIT = 16, 64  # HEVC's coding tree units, in pixels
_H264_CRFS = (0, 10, 15, 25, 30, 51)
# Options that take the place of our crf. Those of the second set do so unless they are 0.
_QUANTISER_OPTIONS = {"crf", "qp", "qp_constant", "cqp"}
_RATE_OPTIONS = {"b", "bitrate", "tbr", "rc", "lossless"}


@dataclass(frozen=True)
class Codec:
    name: str
    label: str
    encoders: tuple[str, ...]  # FFmpeg's; each has its own pixel formats
    options: Callable[[Clip, Encoding], list[Options]]  # to be tried in turn
    unkept: tuple[Property, ...] = ()
    crf: float | None = None  # for an uncompressed source; None if it has no such setting
    crfs: tuple[int, ...] = _H264_CRFS  # that lose as much as H.264 does at each of those
    can_be_lossless: bool = True
    whole_chroma: bool = False  # whether the size must be a multiple of the subsampling

    def formats(self, clip: Clip) -> dict[PixelFormat, tuple[str, str]]:
        """What it can store at the clip's size, with FFmpeg's names of encoder and format."""
        return {
            form: how
            for form, how in encoder_formats(self.encoders).items()
            if self._fits(form, clip)
        }

    def _fits(self, form: PixelFormat, clip: Clip) -> bool:
        if not self.whole_chroma:
            return True
        across, down = SUBSAMPLING[form.chroma]
        down += clip.field_order is not None and self.name == "h264"
        # x265 lists formats with alpha that this build of it refuses.
        return not (form.alpha or clip.width % (1 << across) or clip.height % (1 << down))

    def memory(self, clip: Clip) -> int:
        fixed, frames = _INTRA_MEMORY if self.crf is None else _INTER_MEMORY
        samples = sum(rows * columns for rows, columns in clip.shapes)
        return fixed + frames * samples * clip.format.dtype.itemsize

    def crf_like(self, h264_crf: float) -> int:
        return round(float(np.interp(h264_crf, _H264_CRFS, self.crfs)))

    def quality(self, encoding: Encoding) -> str:
        if self.crf is not None and not encoding.lossless:
            rate = rate_options(encoding) or {"crf": f"{_crf(self.name, encoding):g}"}
            return ", ".join([self.label, *map(" ".join, rate.items())])
        return f"{self.label}, lossless" if self.can_be_lossless else self.label


@cache
def encoder_formats(encoders: tuple[str, ...]) -> dict[PixelFormat, tuple[str, str]]:
    found: dict[PixelFormat, tuple[str, str]] = {}
    for encoder in encoders:
        for description in av.Codec(encoder, "w").video_formats or ():
            if storage := storage_of(description.name):
                found.setdefault(storage.format, (encoder, description.name))
    return found


def forced_format(encoding: Encoding) -> PixelFormat | None:
    """The one that the encoder's option `pix_fmt` names."""
    if (name := encoding.options.get("pix_fmt")) is None:
        return None
    try:
        storage = storage_of(av.VideoFormat(name).name)
    except ValueError:
        storage = None
    if storage is None:
        raise UsageError(f"unknown pix_fmt {name!r}; use a planar one such as yuv420p")
    if encoding.depth not in (None, storage.format.bits):
        raise UsageError(f"--depth {encoding.depth} contradicts pix_fmt={name}; give only one")
    return storage.format


def rate_options(encoding: Encoding) -> Options:
    """The user's encoder options that set the quality or the bit rate, those in lists included."""
    entries = dict(encoding.options)
    for name, value in encoding.options.items():
        if name.endswith(("-params", "opts")):
            entries |= dict(entry.partition("=")[::2] for entry in value.split(":"))
    return {
        name: value
        for name, value in entries.items()
        if name in _QUANTISER_OPTIONS or (name in _RATE_OPTIONS and value != "0")
    }


def _crf(name: str, encoding: Encoding) -> float:
    return (CODECS[name].crf or 0) if encoding.crf is None else encoding.crf


def _h264(clip: Clip, encoding: Encoding) -> list[Options]:
    quality = {"qp": "0"} if encoding.lossless else {"crf": str(_crf("h264", encoding))}
    own = [f"rc-lookahead={_LOOKAHEAD}", "sync-lookahead=0", "stitchable=1"]
    # x264's macroblock tree rounds by the processor, and with AVX-512 reads past a row's end, so
    # that one clip comes out differently from run to run. This option has it worked out in C.
    own.append("cpu-independent=1")
    own += _hdr10(clip, "mastering-display", "cll") + _in_order(clip)
    return [{"preset": "faster", **quality, "x264-params": ":".join(own)}]


def _hevc(clip: Clip, encoding: Encoding) -> list[Options]:
    # The encoder's note of its settings names the processor, so headers would differ by machine.
    own = ["log-level=none", "info=0", *_FEW_FRAMES]
    own += [f"pools={THREADS}", "lossless=1" if encoding.lossless else "open-gop=0"]
    own += _hdr10(clip, "master-display", "max-cll") + _in_order(clip)
    # x265 miscodes a picture that is one coding unit wide, and its cutree overruns narrow rows.
    if clip.width <= _SMALLEST_UNIT:
        return []
    if clip.width <= _USUAL_UNIT:
        own.append(f"ctu={_SMALLEST_UNIT}")
    if clip.width <= 2 * _USUAL_UNIT:
        own.append("cutree=0")
    options = {"preset": "faster", "crf": str(_crf("hevc", encoding)), "a53cc": "1"}
    return [{**options, "x265-params": ":".join(own)}]


def _av1(clip: Clip, encoding: Encoding) -> list[Options]:
    own = ["lp=2", "lookahead=0", "hierarchical-levels=3"]
    if encoding.lossless:
        own.append("lossless=1")
    own += map("=".join, _svt_av1_hdr10(clip).items())
    # FFmpeg takes a crf of 0 to mean that none was given.
    crf = str(max(1, round(_crf("av1", encoding))))
    return [{"preset": "9", "crf": crf, "svtav1-params": ":".join(own)}]


def _svt_av1_hdr10(clip: Clip) -> Options:
    options = {}
    if mastering := clip.colour.mastering:
        options["mastering-display"] = _display(mastering, "{:.5f}".format, "{:.4f}".format)
    if levels := clip.colour.light_level:
        options["content-light"] = "{},{}".format(*levels)
    return options


def svt_av1_colour_options(clip: Clip) -> str:
    """SvtAv1EncApp's options for the tags that a Y4M pipe drops. It takes only 4:2:0."""
    if clip.format.chroma != "420" or clip.format.bits not in (8, 10):
        return ""
    codes = {
        "matrix-coefficients": clip.colour.matrix or UNKNOWN,
        "color-primaries": clip.colour.primaries,
        "transfer-characteristics": clip.colour.transfer,
    }
    options = {"color-range": str(int(clip.full_range))}
    options |= {name: str(code) for name, code in codes.items() if code != UNKNOWN}
    return " ".join(f"--{name} {value}" for name, value in (options | _svt_av1_hdr10(clip)).items())


def _vp9(clip: Clip, encoding: Encoding) -> list[Options]:
    quality = {"lossless": "1"} if encoding.lossless else {"crf": str(round(_crf("vp9", encoding)))}
    return [{"cpu-used": "4", "row-mt": "1", "lag-in-frames": str(_LOOKAHEAD), **quality}]


def _prores(clip: Clip, _: Encoding) -> list[Options]:
    # Proxy and LT would put back more error than denoising took out.
    profile = "hq" if clip.format.chroma == "422" else "4444xq" if clip.profile == "XQ" else "4444"
    return [{"profile": profile, "vendor": "apl0"}]


def _ffv1(clip: Clip, _: Encoding) -> list[Options]:
    if clip.format.kind == "f":
        return [{"level": "4", "g": "1", "strict": "experimental"}]
    # Version 3, which archives ask for, cuts a frame into slices. Some frames are too small for
    # that, and the last slice can miss a row or a column of chroma that covers the edge in part.
    across, down = SUBSAMPLING[clip.format.chroma]
    whole = not (clip.width % (1 << across) or clip.height % (1 << down))
    can_slice = whole and min(clip.width, clip.height) >= 16
    sliced = [{"level": "3", "g": "1", "slicecrc": "1"}] if can_slice else []
    return [*sliced, {"level": "1", "g": "1"}]


def _in_order(clip: Clip) -> list[str]:
    """MP4 times frames in decoding order, so reordering would move an uneven rate's durations."""
    return ["bframes=0"] if clip.variable_rate else []


def _hdr10(clip: Clip, display: str, light: str) -> list[str]:
    """As x264 and x265 take it: colours in steps of 0.00002, and light in steps of 0.0001."""
    parameters = []
    if mastering := clip.colour.mastering:
        text = _display(mastering, lambda xy: round(xy * 50_000), lambda nits: round(nits * 10_000))
        parameters.append(f"{display}={text}")
    if levels := clip.colour.light_level:
        parameters.append(f"{light}={levels[0]},{levels[1]}")
    return parameters


def _display(
    mastering: Mastering, colour: Callable[[float], object], light: Callable[[float], object]
) -> str:
    points = {"G": mastering.green, "B": mastering.blue, "R": mastering.red, "WP": mastering.white}
    corners = "".join(f"{name}({colour(x)},{colour(y)})" for name, (x, y) in points.items())
    return f"{corners}L({light(mastering.brightest)},{light(mastering.darkest)})"


_PLAIN: tuple[Property, ...] = ("hdr", "captions")
# Each default crf leaves the encoder's error well under what remains of the noise.
CODECS = {
    codec.name: codec
    for codec in (
        Codec("h264", "H.264", ("libx264", "libx264rgb"), _h264, crf=15, whole_chroma=True),
        Codec("hevc", "HEVC", ("libx265",), _hevc, ("fields",), crf=15, whole_chroma=True),
        Codec(
            "av1", "AV1", ("libsvtav1",), _av1, ("fields", "captions"), 16, (1, 4, 17, 39, 50, 51)
        ),
        Codec("vp9", "VP9", ("libvpx-vp9",), _vp9, ("fields", *_PLAIN), 14, (0, 9, 18, 40, 47, 51)),
        Codec("prores", "ProRes", ("prores_ks",), _prores, _PLAIN, can_be_lossless=False),
        Codec("ffv1", "FFV1", ("ffv1",), _ffv1, _PLAIN),
        Codec("png", "PNG", ("png",), lambda *_: [{"pred": "paeth"}], _PLAIN),
        Codec("exr", "OpenEXR", ("exr",), lambda *_: [{"compression": "zip16"}], _PLAIN),
    )
}
