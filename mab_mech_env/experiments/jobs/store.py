"""Finished jobs on disk, one file each in the folder `cells`, named by the job's key."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._base.files import plain, read_if_intact, stamp, to_json, writable_folder, write_atomic
from ..._base.outputs import OutputFolder
from .job import Job, JobResult


class Store:
    def __init__(self, folder: OutputFolder) -> None:
        self._cells = writable_folder(folder.path / "cells")
        self._users_prefix = f"your-{folder.command}-"  # Begins the name of each result of a user's code.

    def load(self, job: Job) -> JobResult | None:
        measured = read_cell(self._path(job))
        return JobResult(measured) if measured else None

    def save(self, job: Job, result: JobResult) -> None:
        path = self._path(job)
        content = plain(stamp() | {"key": path.stem, "settings": job.settings(), "result": result.measured})
        write_atomic(path, to_json(content | {"checksum": _checksum(content)}))

    def forget_users_results(self) -> None:
        for path in self._cells.glob(f"{self._users_prefix}*.json"):
            if read_cell(path):
                path.unlink()

    def _path(self, job: Job) -> Path:
        return self._cells / f"{self._users_prefix if job.runs_users_code else ''}{job.key}.json"


def read_cell(path: Path) -> dict[str, Any] | None:
    """A job's measurements, or None if the file is missing, damaged or another job's."""
    content = read_if_intact(path)
    intact = content.pop("checksum", None) == _checksum(content) and content.get("key") == path.stem
    return content["result"] if intact else None


def _checksum(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
