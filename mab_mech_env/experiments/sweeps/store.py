"""Finished cells on disk, one file each, named by the cell's key."""

import contextlib
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._base.files import FORMAT, PathLike, check_format, stamp, to_json, writable_folder, write_atomic
from .cell import Cell

RESULT_FILE = "benchmark.json"


class Store:
    def __init__(self, out: PathLike) -> None:
        self.folder = writable_folder(out)
        _read(self.folder / RESULT_FILE)  # Refuses a newer format now, since the file is replaced in the end.
        self._cells = writable_folder(self.folder / "cells")

    def load(self, cell: Cell) -> dict[str, Any] | None:
        return None if cell.key is None else read_cell(self._cells / f"{cell.key}.json")

    def save(self, cell: Cell, measured: Mapping[str, Any]) -> None:
        if cell.key is not None:
            settings = cell.coordinates() | cell.effort._asdict()
            content = stamp() | {"key": cell.key, "settings": settings, "result": measured}
            write_atomic(self._cells / f"{cell.key}.json", to_json(content | {"checksum": _checksum(content)}))


def read_cell(path: Path) -> dict[str, Any] | None:
    """A cell's measurements, or None if the file is missing, damaged or another cell's."""
    content = _read(path)
    intact = content.pop("checksum", None) == _checksum(content) and content.get("key") == path.stem
    return content["result"] if intact else None


def _read(path: Path) -> dict[str, Any]:
    content = None
    with contextlib.suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
    if not isinstance(content, dict):
        return {}
    if type(content.get("format")) is int and content["format"] > FORMAT:
        check_format(content, path)
    return content


def _checksum(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
