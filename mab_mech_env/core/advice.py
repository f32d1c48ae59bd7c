"""Advice on a mechanism that is needlessly slow."""

from weakref import WeakSet

from .._base.progress_bar import note
from .spec import Spec

_advised: WeakSet[Spec] = WeakSet()


def advise(spec: Spec) -> None:
    """Give the domain's advice, if it has any, once."""
    if spec.advice and spec not in _advised:
        _advised.add(spec)
        note(spec.advice)
