"""Finished jobs on disk, one file each in the folder `cells`, named by the job's key."""

import contextlib
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._base.files import FORMAT, PathLike, check_format, plain, stamp, to_json, writable_folder, write_atomic
from .job import Job, Result


class Store:
    def __init__(self, out: PathLike, command: str) -> None:
        self.folder = writable_folder(out)
        _read(self.folder / f"{command}.json")  # Refuses a newer format now, since the file is replaced in the end.
        self._cells = writable_folder(self.folder / "cells")

    def load(self, job: Job) -> Result | None:
        measured = job.key and read_cell(self._path(job))
        return Result(measured) if measured else None

    def save(self, job: Job, result: Result) -> None:
        if job.key is not None:
            content = plain(stamp() | {"key": job.key, "settings": job.settings(), "result": result.measured})
            write_atomic(self._path(job), to_json(content | {"checksum": _checksum(content)}))

    def discard(self, job: Job) -> None:
        with contextlib.suppress(OSError):
            self._path(job).unlink()

    def _path(self, job: Job) -> Path:
        return self._cells / f"{job.key}.json"


def read_cell(path: Path) -> dict[str, Any] | None:
    """A job's measurements, or None if the file is missing, damaged or another job's."""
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
