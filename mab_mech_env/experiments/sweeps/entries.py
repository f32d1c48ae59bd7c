"""A rule or a payment as it enters a sweep: built once, fingerprinted, and packed for the workers."""

import contextlib
import functools
import io
import pickle
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from .fingerprints import Reach, digest
from .sources import Source, importing_from, read_sources


@dataclass(frozen=True)
class Entry:
    label: str
    live: Any  # The object itself; None on a worker.
    packed: bytes | None  # None if it cannot be pickled, and must run in the caller's process.
    sources: dict[str, Source]
    fingerprint: str | None  # None if its results must not be reused.

    def opened(self) -> Any:
        return self.live if self.live is not None or self.packed is None else pickle.loads(self.packed)


def enter(build: Callable[[], object], *, from_spec: bool) -> Entry:
    """A spec means the files as they are now, even if they were imported before an edit. An object means itself."""
    built = build()
    reach = Reach(built)
    sources = read_sources(reach.modules, reach.claimed)
    with importing_from(sources if from_spec else {}):
        if from_spec and sources:
            built = build()
            reach = Reach(built)
            sources = read_sources(reach.modules, reach.claimed) | sources
        packed = _pickled(built, by_value=() if from_spec else sources)
    texts = [source.text for source in sources.values()]
    known = packed is not None and reach.digest is not None and None not in texts
    return Entry(str(built), built, packed, sources, digest(reach.digest, texts) if known else None)


def _pickled(built: object, by_value: Iterable[str]) -> bytes | None:
    """The classes and functions of the modules in `by_value` go into the pickle, as those of `__main__` do."""
    with contextlib.ExitStack() as undo:
        for name in (set(by_value) & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            with contextlib.suppress(ValueError):  # An alias in sys.modules.
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            _Pickler(buffer := io.BytesIO()).dump(built)
        except Exception:  # Whatever a lock, an open file or the like raises.
            return None
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle sends only the name of a function under `functools.cache`, even one of `__main__`."""
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(value, functools._lru_cache_wrapper) and value.__module__ in by_value:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
