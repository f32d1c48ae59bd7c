"""How large a request, a report or a market file may be, and the one place that reads such a file from disk."""

import os
import stat
from pathlib import Path
from typing import Any

import humanize
import psutil

from . import checks
from .errors import InputError
from .files import PathLike

MAX_FILE_BYTES = 500 * 10**6
MAX_UNPACKED_BYTES = 1000 * 10**6
MAX_SHEET_CELLS = 50 * 10**6
MAX_ROWS = 2 * 10**6
MAX_ADS = 10**6

# A request must stay below these.
CELL_LIMIT = 20 * 10**6
ENVIRONMENT_LIMIT = 10**8
EPISODE_LIMIT = 10**12

_ENVIRONMENT_BYTES = 64  # For each item, at least.


def checked_count(name: str, value: Any, limit: int, *, low: int = 1, bytes_each: int = 0) -> int:
    """A whole number below the limit, of things that fit in this machine's memory."""
    count = checks.integer(name, value, low)
    if count >= limit:
        raise InputError(f"{name} must stay below the limit of {limit:,}, got {count:,}")
    if bytes_each and count * bytes_each > (memory := _memory()):
        needed = humanize.naturalsize(count * bytes_each)
        allowed = humanize.naturalsize(memory)
        raise InputError(f"{name} = {count:,} would need {needed}, and this process can have {allowed} of memory")
    return count


def checked_environments(name: str, value: Any, items: int) -> int:
    return checked_count(name, value, ENVIRONMENT_LIMIT, bytes_each=_ENVIRONMENT_BYTES * items)


def _memory() -> int:
    """The bytes that this process can take: the machine's memory, or what `ulimit -v` or `ulimit -d` leaves."""
    process = psutil.Process()
    allowed = [psutil.virtual_memory().total]
    if psutil.LINUX:  # macOS does not enforce these limits, and Windows has none.
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit, _ = process.rlimit(resource)
            if limit != psutil.RLIM_INFINITY:
                allowed.append(limit - taken)
    return int(min(allowed))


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
