"""Whether a user's code depends on more than its fingerprint covers: a file, a process, a server or a library.

Such a result may resume the run that made it. A later run must not reuse it, or it could clear a changed mechanism.
"""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any

from .sources import PACKAGE, Source, imported_by

_LIBRARIES = frozenset({PACKAGE, "numpy", "scipy", "numba"})  # They hold no part of anyone's mechanism.
_UNWATCHED = frozenset({"ctypes", "multiprocessing", "concurrent", "threading", "asyncio"})
_OUTWARD = ("subprocess.", "socket.", "sqlite3.", "os.system", "os.exec", "os.spawn", "os.posix_spawn", "os.fork")


@dataclass
class Watch:
    files: frozenset[str]  # The user's own.
    is_isolated: bool


_watches: list[Watch] = []


@contextlib.contextmanager
def watching(sources: Mapping[str, Source]) -> Iterator[Watch]:
    own = frozenset(name.partition(".")[0] for name in sources)
    watch = Watch(
        frozenset(os.path.realpath(source.path) for source in sources.values() if source.path),
        all(_looks_isolated(source.text, own) for source in sources.values()),
    )
    if sources:
        _listen()
    _watches.append(watch)
    try:
        yield watch
    finally:
        _watches.pop()


@functools.lru_cache(maxsize=256)
def _looks_isolated(text: bytes | None, own: frozenset[str]) -> bool:
    if text is None or b"environ" in text or b"getenv" in text:
        return False
    try:
        imported = {name.partition(".")[0] for name in imported_by(compile(text, "", "exec", dont_inherit=True), None)}
    except (SyntaxError, ValueError):
        return False
    return imported <= own | _LIBRARIES | (sys.stdlib_module_names - _UNWATCHED)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or not _watches[-1].is_isolated:
        return
    if event.startswith(_OUTWARD) or (event == "open" and not arguments[2] & os.O_WRONLY):
        frame: FrameType | None = sys._getframe()  # noqa: SLF001
        while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
            if os.path.realpath(frame.f_code.co_filename) in _watches[-1].files:
                _watches[-1].is_isolated = False
            frame = frame.f_back
