"""Awkward files, made with PyAV alone so that none has to be stored."""

from fractions import Fraction

import av
import numpy as np
from av.codec.context import Flags
from av.stream import Disposition

SAMPLE_RATE = 48_000
X265_QUIET = "log-level=none:pools=1:ctu=16:cutree=0"
HDR10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
HDR10 += ":max-cll=1000,400"


def scene(count, width=48, height=32, *, sigma=0, speed=1, seed=0):
    """Drifting waves as (T, H, W) uint8. Every frame differs from every other."""
    t, y, x = np.ogrid[:count, :height, :width]
    waves = 128 + 45 * np.sin((x + speed * t) / 3.1) + 35 * np.cos((y - 0.37 * t) / 4.3)
    noise = np.random.default_rng(seed).normal(0, sigma, waves.shape)
    return (waves + noise).round().clip(0, 255).astype(np.uint8)


def coloured(luma, pixel_format="yuv420p"):
    rgba = np.stack([luma, luma[::-1], luma[:, ::-1], 255 - luma], -1)
    return av.VideoFrame.from_ndarray(rgba, "rgba").reformat(format=pixel_format)


def samples(frame):
    """A planar frame's planes, in FFmpeg's order, as writable arrays."""
    bits = frame.format.components[0].bits
    kind = "f" if "f" in frame.format.name else "u"
    size = 1 if bits <= 8 else 2 if bits <= 16 else 4
    dtype = np.dtype(f"{'>' if frame.format.is_big_endian else '<'}{kind}{size}")
    return [
        np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    ]


def random_frames(count, width, height, pixel_format, seed=0):
    """Of a planar format, using every bit."""
    rng, frames = np.random.default_rng(seed), []
    for _ in range(count):
        frames.append(frame := av.VideoFrame(width, height, pixel_format))
        codes = 2 ** frame.format.components[0].bits
        for plane in samples(frame):
            is_float = plane.dtype.kind == "f"
            plane[:] = rng.random(plane.shape) if is_float else rng.integers(0, codes, plane.shape)
    return frames


def make_video(
    path,
    frames=10,
    *,
    codec="libx264",
    pixel_format="yuv420p",
    size=(48, 32),
    sigma=0,
    rate=25,
    stamps=None,
    options=None,
    context=None,
    fields=None,
    matrix=None,
    tags=None,
    track_tags=None,
    audio=(),
    extra=None,
    muxer=None,
    muxer_options=None,
):
    """`frames` is a count or a list. `stamps` are in milliseconds.

    `audio` holds (codec, tags) pairs, of which the last is the default track. `extra` adds streams
    to the container and may return their packets.
    """
    if isinstance(frames, int):
        frames = [coloured(luma, pixel_format) for luma in scene(frames, *size, sigma=sigma)]
    tick = Fraction(1, 1000) if stamps else 1 / Fraction(rate)
    stamps = stamps or range(len(frames))
    with av.open(f"file:{path}", "w", muxer, container_options=muxer_options or {}) as file:
        video = file.add_stream(codec, rate=rate, options=options)
        if codec == "libx265" and not options:
            video.options = {"x265-params": X265_QUIET}
        if codec == "libx264":  # or with AVX-512 each run makes another file
            given = video.options.get("x264-params")
            video.options["x264-params"] = ":".join(filter(None, ("cpu-independent=1", given)))
        video.width, video.height = frames[0].width, frames[0].height
        video.pix_fmt, video.thread_count = frames[0].format.name, 1
        video.codec_context.time_base = tick
        for name, value in (context or {}).items():
            setattr(video.codec_context, name, value)
        if fields:
            video.codec_context.field_order = {"tff": 2, "bff": 3}[fields]
            video.codec_context.flags |= Flags.interlaced_dct * (codec != "ffv1")
        if matrix:
            video.set_display_matrix(matrix)
        file.metadata.update(tags or {})
        video.metadata.update(track_tags or {})
        tracks = [_add_audio(file, *pair, default=pair is audio[-1]) for pair in audio]
        packets = list((extra(file) if extra else None) or ())
        file.start_encoding()
        for frame, stamp in zip(frames, stamps, strict=True):
            frame.pts, frame.time_base = stamp, tick
            packets += video.encode(_woven(frame, fields) if fields else frame)
        packets += video.encode(None)
        for track in tracks:
            packets += _tone(track, stamps[0] * tick, stamps[-1] * tick + 1 / Fraction(rate))
        for packet in sorted(packets, key=lambda p: (p.dts or 0) * p.time_base):
            file.mux(packet)
    return path


def _woven(frame, order):
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=frame.time_base
    )
    graph.link_nodes(source, graph.add("setparams", field_mode=order), graph.add("buffersink"))
    graph.configure()
    graph.push(frame)
    return graph.pull()


def _add_audio(file, codec, tags, default):
    track = file.add_stream(codec, rate=SAMPLE_RATE, layout="stereo")
    track.metadata.update(tags)
    track.disposition = int(Disposition.default) * default
    return track


def _tone(track, start, end):
    """A rising note, so that no two packets are alike."""
    packets = []
    for first in range(round(start * SAMPLE_RATE), round(end * SAMPLE_RATE), 960):
        time = (first + np.arange(960)) / SAMPLE_RATE
        wave = (9000 * np.sin(2000 * time + 500 * time**2)).astype(np.int16).repeat(2)
        frame = av.AudioFrame.from_ndarray(wave[None], "s16", "stereo")
        frame.pts, frame.time_base, frame.rate = first, Fraction(1, SAMPLE_RATE), SAMPLE_RATE
        packets += track.encode(frame)
    return packets + track.encode(None)


def subtitles(file, cues, language="eng"):
    """SubRip from (start, duration, text), in milliseconds."""
    track = file.add_mux_stream("subrip")
    track.time_base, track.metadata["language"] = Fraction(1, 1000), language
    for start, duration, text in cues:
        packet = av.Packet(text.encode())
        packet.stream, packet.time_base = track, Fraction(1, 1000)
        packet.pts, packet.dts, packet.duration = start, start, duration
        yield packet


def chapters(file, *marks):
    """From (start, end, title), in milliseconds."""
    tick = Fraction(1, 1000)
    file.set_chapters(
        [
            {"id": n, "start": start, "end": end, "time_base": tick, "metadata": {"title": title}}
            for n, (start, end, title) in enumerate(marks, 1)
        ]
    )


def other_video(file, count, size, *, cover=False):
    track = file.add_stream("png" if cover else "mpeg4", rate=25)
    (track.width, track.height), track.pix_fmt = size, "rgb24" if cover else "yuv420p"
    track.disposition = int(Disposition.attached_pic) * cover
    for stamp, luma in enumerate(scene(count, *size)):
        frame = coloured(luma, track.pix_fmt)
        frame.pts, frame.time_base = stamp, Fraction(1, 25)
        yield from track.encode(frame)
    yield from track.encode(None)


def make_y4m(path, lumas, header=""):
    _, height, width = lumas.shape
    frames = b"".join(b"FRAME\n" + luma.tobytes() for luma in lumas)
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1 Cmono{header}\n".encode() + frames)
    return path
