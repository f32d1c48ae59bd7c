"""A rule, a payment or a domain as it enters a run: built once, fingerprinted, and packed for the workers."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._base.workers import pickled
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
        packed = pickled(built, by_value=() if from_spec else sources)
    return Entry(str(built), built, packed, sources, _fingerprint(reach, sources) if packed else None)


def enter_as_built(built: object, spec: str) -> Entry:
    """What a command has just built from that spec. The module that the spec names is the user's, even if installed."""
    module = spec.partition(",")[0].rpartition(":")[0]
    reach = Reach(built, claimed=[module.partition(".")[0]] if module and not module.endswith(".py") else [])
    sources, packed = read_sources(reach.modules, reach.claimed), pickled(built, by_value=())
    return Entry(spec, built, packed, sources, _fingerprint(reach, sources) if packed else None)


def _fingerprint(reach: Reach, sources: dict[str, Source]) -> str | None:
    texts = [source.text for source in sources.values()]
    return None if reach.digest is None or None in texts else digest(reach.digest, texts)
