"""The file in which measured figures are kept, so that sections can be measured apart."""

import json
import re
import sys
from pathlib import Path
from typing import Any

VERSION = 1


class Results:
    """Nested dictionaries: a section, a row, and whatever that section measures."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.data = json.loads(path.read_bytes()) if path.exists() else {"version": VERSION}
            if self.data["version"] != VERSION:
                raise ValueError(f"its version is {self.data['version']}")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise SystemExit(f"{path} is no results file ({error}); name another") from None

    def get(self, *keys: str) -> Any:
        """What is stored under these keys, or an empty dictionary."""
        found = self.data
        for key in keys:
            found = found.get(key, {})
        return found

    def put(self, *keys: str, value: Any) -> None:
        parent = self.data
        for key in keys[:-1]:
            parent = parent.setdefault(key, {})
        parent[keys[-1]] = _rounded(value)
        text = json.dumps(self.data, indent=1)
        text = re.sub(r"\{[^{}[]*\}", lambda leaf: re.sub(r"\n *", " ", leaf[0]), text)
        unfinished = self.path.with_name(f"{self.path.name}.tmp")
        unfinished.write_text(f"{text}\n")
        unfinished.replace(self.path)

    def note(self, *keys: str, value: Any) -> None:
        """`put`, and show it."""
        self.put(*keys, value=value)
        print(*keys, json.dumps(self.get(*keys)), file=sys.stderr, flush=True)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return float(f"{value:.5g}") if isinstance(value, float) else value
