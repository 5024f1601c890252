"""Soft telecine, made by setting the flags of an MPEG-2 stream as a DVD's encoder does."""

from fractions import Fraction

import av

from tests.media.making import make_video

FIELD = Fraction(1001, 60000)
_START = b"\0\0\1"
_PICTURE, _EXTENSION, _GROUP = 0x00, 0xB5, 0xB8


def make_telecined(path, fields, *, b_frames=2, muxer=None, sigma=0):
    """`fields` says for how many fields each frame is shown. The audio lasts as long as they do."""
    plain = make_video(
        path.with_name("plain.m2v"),
        len(fields),
        codec="mpeg2video",
        rate=Fraction(30000, 1001),
        sigma=sigma,
        options={"bf": str(b_frames), "g": "12"},
    )
    units, shown, group = [bytearray(u) for u in plain.read_bytes().split(_START)], [], 0
    for unit in filter(None, units):
        if unit[0] == _GROUP:
            group = len(shown)
        elif unit[0] == _PICTURE:
            shown.append(group + (unit[1] << 2 | unit[2] >> 6))
        elif unit[0] == _EXTENSION and unit[1] >> 4 == 1:
            unit[2] &= ~0x08  # progressive_sequence
        elif unit[0] == _EXTENSION and unit[1] >> 4 == 8:
            top_first = sum(fields[: shown[-1]]) % 2 == 0
            unit[4] = unit[4] & 0x7D | top_first << 7 | (fields[shown[-1]] == 3) << 1
    bare = path.with_suffix(".m2v")
    bare.write_bytes(_START.join(units))
    if path == bare:
        return path
    lasting = round(sum(fields) * FIELD * 25)
    tone = make_video(path.with_name("tone.mkv"), lasting, size=(16, 16), audio=[("ac3", {})])
    with av.open(bare) as video, av.open(tone) as audio, av.open(path, "w", muxer) as file:
        tracks = [file.add_stream_from_template(video.streams.video[0], opaque=True)]
        tracks.append(file.add_stream_from_template(audio.streams.audio[0], opaque=True))
        packets = [packet for packet in video.demux() if packet.size]
        for order, (packet, number) in enumerate(zip(packets, shown, strict=True)):
            due = order - bool(b_frames)
            packet.stream, packet.time_base = tracks[0], FIELD
            packet.pts, packet.duration = 30 + sum(fields[:number]), fields[number]
            packet.dts = 30 + (sum(fields[:due]) if due >= 0 else -2)
        for number, packet in enumerate(p for p in audio.demux(audio=0) if p.size):
            packet.stream, packet.time_base = tracks[1], Fraction(1, 48000)
            packet.pts = packet.dts = int(30 * FIELD * 48000) + 1536 * number
            packet.duration = 1536
            packets.append(packet)
        file.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path
