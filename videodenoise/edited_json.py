"""Reading JSON as text editors and people leave it."""

import contextlib
import json
import re
from typing import Any

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|#[^\n]*|```\w*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMA = re.compile(rf"({_STRING})|,(?=\s*[\]}}])")
_FIELD_NAME = re.compile(r'"?(\w+)"?\s*:')
# What word processors put in place of quotes, spaces and minus signs, and what they add unseen.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u00a0\u2009\u202f\u3000\u200b\ufeff\x1a", " ")
    | {"\u2212": "-"}
)
# In Shift-JIS, GBK, Big5 and Johab a character's second byte can be a backslash, which read alone
# would break the string that it is in. They and Korean's usual code page have special quotes too.
_DOUBLE_BYTE = ("cp932", "gb18030", "cp950", "big5hkscs", "cp949", "johab")


class EditError(Exception):
    """What is wrong with an edited file, and how to mend it."""


def parse_edited_json(content: bytes) -> Any:
    """Parse JSON in any common encoding, with comments, trailing commas or curly quotes."""
    first, *others = _decodings(content)
    try:
        return _parse_text(first)
    except EditError:
        for text in others:
            with contextlib.suppress(EditError):
                return _parse_text(text)
        raise


def _parse_text(text: str) -> Any:
    if not text.strip():
        raise EditError("the file is empty")
    if text.startswith("{\\rtf"):
        raise EditError("the file was saved as rich text; save it as plain text")
    if "\0" in text or "{" not in text:
        raise EditError("it is not a JSON file of settings; check the name")
    try:
        return _parsed(text)
    except json.JSONDecodeError:
        pass  # Typography is undone only now, because inside a valid string it is meant.
    try:
        return _parsed(text.translate(_TYPOGRAPHY))
    except json.JSONDecodeError as error:
        raise _syntax_error(error) from None


def _decodings(content: bytes) -> list[str]:
    """The texts that the bytes may stand for, the likeliest first."""
    encoding, decodings = json.detect_encoding(content), []
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Field names and numbers are ASCII, so which code page it was cannot change a value.
        text = content.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
        for code_page in _DOUBLE_BYTE if encoding == "utf-8" else ():
            with contextlib.suppress(UnicodeDecodeError):
                decodings.append(content.decode(code_page))
    if "\x1b$" in text:
        decodings.append(content.decode("iso2022_jp_ext", errors="replace"))
    return [re.sub(r"\r\n?", "\n", decoding) for decoding in (text, *decodings)]


def _parsed(text: str) -> Any:
    for pattern in (_COMMENT, _TRAILING_COMMA):
        # Blanking, not cutting, keeps the line and column of any error true.
        text = pattern.sub(lambda found: found[1] or re.sub(r".", " ", found[0]), text)
    try:
        return json.loads(text, object_pairs_hook=_unique_fields, parse_int=_whole_number)
    except RecursionError:
        raise EditError("brackets are nested too deeply for this to be a settings file") from None


def _whole_number(digits: str) -> float:
    """Python refuses to read an int of thousands of digits; as a float it is merely too large."""
    return int(digits) if len(digits) < 20 else float(digits)


def _unique_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise EditError(f"{name} is given twice in one place; remove one")
        fields[name] = value
    return fields


def _syntax_error(error: json.JSONDecodeError) -> EditError:
    names = _FIELD_NAME.findall(error.doc[max(0, error.pos - 2000) : error.pos])
    where = f"line {error.lineno}, column {error.colno}" + (f", at {names[-1]}" if names else "")
    if re.fullmatch(r"\d,\d", error.doc[max(0, error.pos - 2) : error.pos + 1]):
        return EditError(f"{where}: a decimal comma; write the number with a point")
    cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
    return EditError(f"{where}: not valid JSON ({cause}); check its commas, quotes and brackets")
