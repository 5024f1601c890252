"""The video encoders, their default quality, and what each can hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import av
import numpy as np

from videodenoise.errors import UsageError
from videodenoise.media.clip import UNKNOWN, Clip
from videodenoise.media.frames import storage_of
from videodenoise.media.losses import Property
from videodenoise.media.options import Encoding
from videodenoise.media.pixels import SUBSAMPLING, PixelFormat

Options = dict[str, str]

# Encoders decide differently on different numbers of threads. A fixed number gives the same file
# on every machine, and is enough to keep up with the denoiser.
THREADS = 4
# Frames that an encoder looks ahead. Their default of 20 to 40 costs several hundred MB at 1080p.
_LOOKAHEAD_FRAMES = 6
# An encoder's bytes, and the stored frames that its buffers amount to: one that codes each frame
# alone, and one that predicts from others.
_INTRA_MEMORY = 25_000_000, 25
_INTER_MEMORY = 45_000_000, 85
# HEVC's coding tree units.
_MIN_CTU_PIXELS = 16
_DEFAULT_CTU_PIXELS = 64
# Crfs of equal loss.
_H264_CRFS = 0, 10, 15, 25, 30, 51
_AV1_CRFS = 1, 4, 17, 39, 50, 51
_VP9_CRFS = 0, 9, 18, 40, 47, 51
# Options that take the place of our crf. Those of the second set do so unless they are 0.
_QUANTISER_OPTIONS = {"crf", "qp", "qp_constant", "cqp"}
_RATE_OPTIONS = {"b", "bitrate", "tbr", "rc", "lossless"}


@dataclass(frozen=True)
class Codec:
    name: str
    label: str
    encoders: tuple[str, ...]  # FFmpeg's; they differ in their pixel formats
    options: Callable[[Clip, Encoding], list[Options]]  # to be tried in turn
    unkept: tuple[Property, ...] = ()
    crf: float | None = None  # for an uncompressed source; None if it has no such setting
    crfs: tuple[int, ...] = _H264_CRFS
    can_be_lossless: bool = True
    whole_chroma: bool = False  # whether the size must be a multiple of the subsampling

    def formats(self, clip: Clip) -> dict[PixelFormat, tuple[str, str]]:
        """What it can store at the clip's size, with FFmpeg's names of encoder and format."""
        formats = encoder_formats(self.encoders)
        if not self.whole_chroma:
            return formats
        by_field = clip.field_order is not None and self.name == "h264"
        # x265 lists formats with alpha that this build of it refuses.
        usable = (f for f in formats if not f.alpha and _has_whole_chroma(clip, f, by_field))
        return {form: formats[form] for form in usable}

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


def _has_whole_chroma(clip: Clip, form: PixelFormat, by_field: bool = False) -> bool:
    across, down = SUBSAMPLING[form.chroma]
    return not (clip.width % (1 << across) or clip.height % (1 << down + by_field))


def _h264(clip: Clip, encoding: Encoding) -> list[Options]:
    quality = {"qp": "0"} if encoding.lossless else {"crf": str(_crf("h264", encoding))}
    params = [f"rc-lookahead={_LOOKAHEAD_FRAMES}", "sync-lookahead=0", "stitchable=1"]
    # x264's macroblock tree rounds by the processor, and with AVX-512 reads past a row's end, so
    # that one clip comes out differently from run to run. This option has it worked out in C.
    params.append("cpu-independent=1")
    params += _hdr10(clip, "mastering-display", "cll") + _no_reordering(clip)
    return [{"preset": "faster", **quality, "x264-params": ":".join(params)}]


def _hevc(clip: Clip, encoding: Encoding) -> list[Options]:
    # The encoder's note of its settings names the processor, so headers would differ by machine.
    params = ["log-level=none", "info=0"]
    # x265 takes up to 35 MB for each 1080p frame that it holds, three times what x264 does.
    params += ["frame-threads=1", "rc-lookahead=2", "bframes=1", "ref=2"]
    params += [f"pools={THREADS}", "lossless=1" if encoding.lossless else "open-gop=0"]
    params += _hdr10(clip, "master-display", "max-cll") + _no_reordering(clip)
    # x265 miscodes a picture that is one coding unit wide, and its cutree overruns narrow rows.
    if clip.width <= _MIN_CTU_PIXELS:
        return []
    if clip.width <= _DEFAULT_CTU_PIXELS:
        params.append(f"ctu={_MIN_CTU_PIXELS}")
    if clip.width <= 2 * _DEFAULT_CTU_PIXELS:
        params.append("cutree=0")
    options = {"preset": "faster", "crf": str(_crf("hevc", encoding)), "a53cc": "1"}
    return [{**options, "x265-params": ":".join(params)}]


def _av1(clip: Clip, encoding: Encoding) -> list[Options]:
    params = ["lp=2", "lookahead=0", "hierarchical-levels=3", *["lossless=1"] * encoding.lossless]
    params += _hdr10(clip, "mastering-display", "content-light", decimal=True)
    # FFmpeg takes a crf of 0 to mean that none was given.
    crf = str(max(1, round(_crf("av1", encoding))))
    return [{"preset": "9", "crf": crf, "svtav1-params": ":".join(params)}]


def svt_av1_colour_options(clip: Clip) -> str:
    """SvtAv1EncApp's options for the tags that a Y4M pipe drops. It takes only 4:2:0."""
    if clip.format.chroma != "420" or clip.format.bits not in (8, 10):
        return ""
    codes = {
        "matrix-coefficients": clip.colour.matrix or UNKNOWN,
        "color-primaries": clip.colour.primaries,
        "transfer-characteristics": clip.colour.transfer,
    }
    params = [f"color-range={int(clip.full_range)}"]
    params += (f"{name}={code}" for name, code in codes.items() if code != UNKNOWN)
    params += _hdr10(clip, "mastering-display", "content-light", decimal=True)
    return " ".join(f"--{param.replace('=', ' ')}" for param in params)


def _vp9(clip: Clip, encoding: Encoding) -> list[Options]:
    quality = {"lossless": "1"} if encoding.lossless else {"crf": str(round(_crf("vp9", encoding)))}
    return [{"cpu-used": "4", "row-mt": "1", "lag-in-frames": str(_LOOKAHEAD_FRAMES), **quality}]


def _prores(clip: Clip, _: Encoding) -> list[Options]:
    # Proxy and LT would put back more error than denoising took out.
    profile = "hq" if clip.format.chroma == "422" else "4444xq" if clip.profile == "XQ" else "4444"
    return [{"profile": profile, "vendor": "apl0"}]


def _ffv1(clip: Clip, _: Encoding) -> list[Options]:
    if clip.format.kind == "f":
        return [{"level": "4", "g": "1", "strict": "experimental"}]
    # Version 3, which archives ask for, cuts a frame into slices. Some frames are too small for
    # that, and the last slice can miss a row or a column of chroma that covers the edge in part.
    can_slice = _has_whole_chroma(clip, clip.format) and min(clip.width, clip.height) >= 16
    sliced = [{"level": "3", "g": "1", "slicecrc": "1"}] if can_slice else []
    return [*sliced, {"level": "1", "g": "1"}]


def _no_reordering(clip: Clip) -> list[str]:
    """MP4 times frames in decoding order, so B-frames would move a variable rate's durations."""
    return ["bframes=0"] if clip.variable_rate else []


def _hdr10(clip: Clip, display_name: str, light_name: str, *, decimal: bool = False) -> list[str]:
    """SVT-AV1 takes decimals. x264 and x265 count in 0.00002 of CIE xy and 0.0001 cd/m2."""
    params = []
    if display := clip.colour.mastering:
        xy = "{:.5f}".format if decimal else lambda value: round(value * 50_000)
        nits = "{:.4f}".format if decimal else lambda value: round(value * 10_000)
        points = {"G": display.green, "B": display.blue, "R": display.red, "WP": display.white}
        text = "".join(f"{name}({xy(x)},{xy(y)})" for name, (x, y) in points.items())
        params.append(f"{display_name}={text}L({nits(display.brightest)},{nits(display.darkest)})")
    if levels := clip.colour.light_level:
        params.append(f"{light_name}={levels[0]},{levels[1]}")
    return params


_SIDE_DATA: tuple[Property, ...] = ("hdr", "captions")
# Each default crf leaves the encoder's error well under what remains of the noise.
CODECS = {
    codec.name: codec
    for codec in (
        Codec("h264", "H.264", ("libx264", "libx264rgb"), _h264, crf=15, whole_chroma=True),
        Codec("hevc", "HEVC", ("libx265",), _hevc, ("fields",), crf=15, whole_chroma=True),
        Codec("av1", "AV1", ("libsvtav1",), _av1, ("fields", "captions"), 16, _AV1_CRFS),
        Codec("vp9", "VP9", ("libvpx-vp9",), _vp9, ("fields", *_SIDE_DATA), 14, _VP9_CRFS),
        Codec("prores", "ProRes", ("prores_ks",), _prores, _SIDE_DATA, can_be_lossless=False),
        Codec("ffv1", "FFV1", ("ffv1",), _ffv1, _SIDE_DATA),
        Codec("png", "PNG", ("png",), lambda *_: [{"pred": "paeth"}], _SIDE_DATA),
        Codec("exr", "OpenEXR", ("exr",), lambda *_: [{"compression": "zip16"}], _SIDE_DATA),
    )
}
