"""A subtitle's words with their emphasis: from FFmpeg's decoders, and into each container's format.

The decoders all give lines of ASS. FFmpeg's encoders would wrap plain words in font tags, and
leave unescaped what WebVTT takes for markup.
"""

import html
import re
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

TEXT_CODECS = ("mov_text", "subrip", "srt", "text", "webvtt", "ass", "ssa")
# Their styles are in the track's header, where no other format has a place for them.
STYLED_CODECS = ("ass", "ssa")

_EMPHASES = "biu"  # bold, italic and underlined, in the order of 3GPP's flags
_STYLE_FIELD = 2
_FIELDS_BEFORE_TEXT = 8
_ESCAPES = {
    "\\N": "\n",
    "\\n": " ",
    "\\h": "\xa0",
    "\\\u2060": "\\",
    "\\{{}": "{",
    "\\{": "{",
    "\\}": "}",
}
_ESCAPE = "|".join(map(re.escape, _ESCAPES))
# What FFmpeg's default header gives a 3GPP track: font 1 at 16 points, in opaque white.
_FONT_ID = 1
_FONT_POINTS = 16
_WHITE_RGBA = 0xFFFFFFFF
_MAX_TEXT_BYTES = 0xFFFF
_STYLE = struct.Struct(">3H2BI")


class Phrase(NamedTuple):
    text: str
    emphasis: str = ""  # letters of _EMPHASES


def style_emphases(header: bytes) -> dict[str, set[str]]:
    """The emphasis of each style in an ASS or SSA header, by its name in lower case."""
    styles: dict[str, set[str]] = {}
    columns: list[str] = []
    for line in header.decode(errors="replace").lower().splitlines():
        key, _, rest = line.partition(":")
        values = [value.strip() for value in rest.split(",")]
        if key.strip() == "format":
            columns = values
        elif key.strip() == "style":
            style = dict(zip(columns, values, strict=False))
            emphases = ("bold", "italic", "underline")
            styles[values[0].lstrip("*")] = {n[0] for n in emphases if _is_on(style.get(n, "0"))}
    return styles


def _is_on(value: str) -> bool:
    """ASS writes true as 1 or -1, and bold also as a font weight."""
    return re.fullmatch(r"-?1|[6-9]\d\d", value) is not None


def parse_dialogue(
    line: bytes, styles: Mapping[str, set[str]], *, has_comments: bool
) -> tuple[list[Phrase], bool]:
    """Its phrases, and whether it has more styling than they hold.

    Only a source that is itself ASS `has_comments`: in any other, braces without a tag are words.
    """
    *fields, text = line.decode(errors="replace").split(",", _FIELDS_BEFORE_TEXT)
    style_name = "".join(fields[_STYLE_FIELD:][:1]).strip().lstrip("*").lower()
    line_style = base = styles.get(style_name, styles.get("default", set()))
    block = r"\{[^}]*\}" if has_comments else r"\{\\[^{}]*\}"
    phrases: list[Phrase] = []
    emphasis = set(base)
    has_more = is_drawing = False
    for odd, piece in enumerate(re.split(f"({_ESCAPE}|{block})", text)):
        if odd % 2 == 0 or piece in _ESCAPES:
            words = _ESCAPES[piece] if odd % 2 else piece
            style = "".join(letter for letter in _EMPHASES if letter in emphasis)
            if phrases and phrases[-1].emphasis == style and not is_drawing:
                words = phrases.pop().text + words
            phrases += [Phrase(words, style)] if words and not is_drawing else []
            continue
        for tag in piece[1:-1].split("\\")[1:]:
            if match := re.fullmatch(r"([biu])(\d*)", tag):
                is_on = _is_on(match[2]) if match[2] else match[1] in base
                (emphasis.add if is_on else emphasis.discard)(match[1])
            elif tag.startswith("r"):
                base = styles.get(tag[1:].strip().lower(), line_style)
                emphasis = set(base)
            else:
                has_more = True
                is_drawing = tag != "p0" if re.fullmatch(r"p\d+", tag) else is_drawing
    return phrases if any(phrase.text.strip() for phrase in phrases) else [], has_more


def _tagged(phrases: Sequence[Phrase], escape: Callable[[str], str]) -> bytes:
    def tagged(phrase: Phrase) -> str:
        opening = "".join(f"<{letter}>" for letter in phrase.emphasis)
        closing = "".join(f"</{letter}>" for letter in reversed(phrase.emphasis))
        return opening + escape(phrase.text) + closing

    # An empty line would end the cue in an .srt or .vtt file.
    return re.sub(r"\n{2,}", "\n", "".join(map(tagged, phrases))).encode()


def _timed_text(phrases: Sequence[Phrase]) -> bytes:
    """A sample of 3GPP TS 26.245: the words, then a record for each emphasised stretch."""
    text = "".join(phrase.text for phrase in phrases)
    text = text.encode()[:_MAX_TEXT_BYTES].decode(errors="ignore")
    records, start = [], 0
    for phrase in phrases:
        end = min(len(text), start + len(phrase.text))
        if phrase.emphasis and start < end:
            flags = sum(1 << _EMPHASES.index(letter) for letter in phrase.emphasis)
            records.append(_STYLE.pack(start, end, _FONT_ID, flags, _FONT_POINTS, _WHITE_RGBA))
        start = end
    styles = b"styl" + len(records).to_bytes(2) + b"".join(records)
    words = len(text.encode()).to_bytes(2) + text.encode()
    return words + (4 + len(styles)).to_bytes(4) + styles if records else words


# By FFmpeg's name of the codec.
WRITERS: dict[str, Callable[[Sequence[Phrase]], bytes]] = {
    "subrip": lambda phrases: _tagged(phrases, str),
    "webvtt": lambda phrases: _tagged(phrases, lambda text: html.escape(text, quote=False)),
    "mov_text": _timed_text,
}
