"""Count the kernels' floating-point instructions by the width of their registers.

python -m bench.vectors ANSWER list KERNELS CLIP ROWS   notes which kernels a run calls
python -m bench.vectors ANSWER count KERNELS            compiles those, given an empty cache

Counting runs no compiled code, so it may compile for another processor.
"""

import json
import pickle
import re
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from bench import clips, stages

_ARITHMETIC = re.compile(r"v(?:f\w+|add|sub|mul|div)([ps])[sd]\s.*%([xyz])mm\d+.*\n")
_WIDTHS = {"z": "512-bit", "y": "256-bit"}
# A kernel with fewer instructions than this only copies or converts.
_FEWEST = 100


def kernels_in_use() -> list[tuple[str, str, Any]]:
    return [
        (module, name, value.signatures[0])
        for module in sorted(sys.modules)
        if module.startswith("videodenoise.")
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, Dispatcher)
        and value.py_func.__module__ == module
        and value.signatures
        and not value.targetoptions.get("no_cpython_wrapper")
    ]


def count(kernels: list[tuple[str, str, Any]]) -> dict[str, Counter[str]]:
    counts = {}
    for module, name, signature in kernels:
        kernel = getattr(import_module(module), name)
        kernel.compile(signature)
        found = _ARITHMETIC.findall(kernel.inspect_asm(signature))
        if len(found) >= _FEWEST:
            counts[f"{module.removeprefix('videodenoise.')}.{name}"] = Counter(
                _WIDTHS.get(width if packed == "p" else "", "narrower") for packed, width in found
            )
    return counts


if __name__ == "__main__":
    answer, task, listed, *rest = sys.argv[1:]
    if task == "list":
        for keywords in json.loads(rest[1]):
            stages.denoise(clips.read(Path(rest[0])), keywords)
        Path(listed).write_bytes(pickle.dumps(kernels_in_use()))
    counted = count(pickle.loads(Path(listed).read_bytes())) if task == "count" else {}
    Path(answer).write_text(json.dumps(counted))
