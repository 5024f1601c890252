"""A batch's closing table as CSV or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from videodenoise.atomic_write import check_destination, write_whole
from videodenoise.errors import UsageError
from videodenoise.jobs.batch.entries import Entry
from videodenoise.report.formats import spreadsheet_text

TABLE_VERSION = 1
_COLUMNS = [field.name for field in fields(Entry)]
_KIND = "videodenoise batch"
# How the files that we write begin.
_SIGNATURES = (",".join(_COLUMNS).encode(), f'{{\n "kind": "{_KIND}"'.encode())
_BYTE_ORDER_MARK = "\ufeff".encode()


def check_table(path: Path, folder: Path, *, overwrite: bool, inputs: Iterable[Path]) -> None:
    """An earlier table is replaced unasked: the same command has to be able to carry on.

    It may lie in the output `folder`, which is made only when the work starts.
    """
    if path.suffix.lower() not in (".csv", ".json"):
        raise UsageError(f"{path}: unknown kind of table; end it in .csv or .json")
    with suppress(OSError), path.open("rb") as file:
        overwrite |= file.read(256).removeprefix(_BYTE_ORDER_MARK).startswith(_SIGNATURES)
    if folder.exists() or path.parent.resolve() != folder.resolve():
        check_destination(path, overwrite=overwrite, others=inputs)


def write_table(path: Path, entries: Sequence[Entry]) -> None:
    rows = [{name: _rounded(value) for name, value in asdict(e).items()} for e in entries]
    if path.suffix.lower() == ".json":
        document = {"kind": _KIND, "version": TABLE_VERSION, "files": rows}
        content = f"{json.dumps(document, indent=1)}\n".encode()
    else:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow([*_COLUMNS, "version"])
        for row in rows:
            cells = (spreadsheet_text(v) if isinstance(v, str) else v for v in row.values())
            writer.writerow([*cells, TABLE_VERSION])
        content = text.getvalue().encode(errors="backslashreplace")
        # Without the mark, Excel reads names in other scripts by the local code page.
        content = content if content.isascii() else _BYTE_ORDER_MARK + content
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, content)


def _rounded(value: Any) -> Any:
    return round(value, 3) if isinstance(value, float) else value
