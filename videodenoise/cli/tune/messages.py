"""The form of the server's messages, which `page/link.js` reads."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

Message = str | bytes
Send = Callable[[Message], None]


def message(kind: str, **fields: Any) -> Message:
    """JSON. If some fields are RGB or RGBA arrays: its length, the JSON, and those as raw RGBA.

    On loopback, compressing a picture would take longer than sending it.
    """
    pictures = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    header = {"type": kind} | {name: fields[name] for name in fields.keys() - pictures.keys()}
    if not pictures:
        return json.dumps(header)
    header["layers"] = [(name, *picture.shape[1::-1]) for name, picture in pictures.items()]
    text = json.dumps(header).encode()
    pixels = (Image.fromarray(picture).convert("RGBA").tobytes() for picture in pictures.values())
    return b"".join([len(text).to_bytes(4, "big"), text, *pixels])
