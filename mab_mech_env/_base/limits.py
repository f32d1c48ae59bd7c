"""How large a report or a market file may be, and the one place that reads one from disk."""

import os
import stat
from pathlib import Path

from .errors import InputError
from .files import PathLike

MAX_FILE_BYTES = 500 * 10**6
MAX_UNPACKED_BYTES = 1000 * 10**6
MAX_SHEET_CELLS = 50 * 10**6
MAX_ROWS = 2 * 10**6
MAX_ADS = 10**6


def read_limited(path: PathLike) -> bytes:
    """The bytes of a file that is neither empty nor over the limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, got a {type(path).__name__}")
    try:
        with Path(path).open("rb") as file:
            status = os.fstat(file.fileno())
            size = status.st_size if stat.S_ISREG(status.st_mode) else MAX_FILE_BYTES  # A pipe has no size.
            content = file.read(size + 1) if size <= MAX_FILE_BYTES else b""
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if max(size, len(content)) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES / 1e6:,g} MB")
    if not content:
        raise InputError(f"{path}: the file is empty")
    return content
