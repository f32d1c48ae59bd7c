"""Stored files: atomic writes, and the format stamp that each one carries."""

import contextlib
import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from .errors import InputError
from .version import __version__

FORMAT = 1
PathLike: TypeAlias = str | os.PathLike[str]


def stamp() -> dict[str, Any]:
    return {"format": FORMAT, "version": __version__}


def check_format(data: Mapping[str, Any], source: object) -> None:
    found = data.get("format")
    if type(found) is not int or found < 1:
        raise InputError(f"{source}: the key 'format' must be {FORMAT}, got {found!r}")
    if found > FORMAT:
        raise InputError(
            f"{source}: format {found} is newer than format {FORMAT}, which mab-mech-env {__version__} reads; "
            "upgrade the package"
        )


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Replace `path` whole, or leave it as it was."""
    target = Path(path)
    temporary = _temporary_in(target.parent)
    try:
        try:
            write_synced(temporary, content)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from error


def _temporary_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.tmp"


def write_synced(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def writable_folder(path: PathLike) -> Path:
    """Create the folder and write to it once, so that a bad path is refused before any work."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial = _temporary_in(folder)  # On Windows, `tempfile` would try for ever in a folder that it cannot write to.
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from error
    return folder


@runtime_checkable
class Recordable(Protocol):
    def recorded(self) -> Any:
        """What stands for it in a stored file."""


def _encodable(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Recordable):
        return value.recorded()
    return os.fspath(value) if isinstance(value, os.PathLike) else repr(value)


def to_json(data: object) -> str:
    """Strict JSON, with arrays as lists and any other object as its `repr`."""
    return json.dumps(data, default=_encodable, indent=1, allow_nan=False)


def plain(data: Mapping[str, Any]) -> dict[str, Any]:
    """The data as it would be read back from JSON."""
    return dict(json.loads(to_json(data)))


def load_result(path: PathLike) -> dict[str, Any]:
    """Read a JSON result that any command of this package wrote. A newer format is refused.

    Args:
        path: the JSON file, such as an audit.json or a benchmark.json.
    """
    try:
        data = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON result: {error}") from error
    if not isinstance(data, dict):
        raise InputError(f"{path} is not a JSON result: it holds no object")
    check_format(data, path)
    return data


def read_if_intact(path: Path) -> dict[str, Any]:
    """The JSON object in a file, or an empty one if the file is missing or damaged. A newer format is refused."""
    content = None
    with contextlib.suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
    if not isinstance(content, dict):
        return {}
    if type(content.get("format")) is int and content["format"] > FORMAT:
        check_format(content, path)
    return content
