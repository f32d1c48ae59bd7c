"""Whether a rule and a payment answer alike when asked alike. Nothing may be called exact if they do not."""

import pickle
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .mechanism import Mechanism


class RepeatCheck:
    """`trial` plays the same seeded auctions each time, and gives the results of each part under its name."""

    def __init__(self, mechanism: Mechanism, trial: Callable[[], list[tuple[str, Any]]]) -> None:
        self._parts = {"rule": mechanism.rule, "payment": mechanism.payment}
        self._trial = trial
        self._first: list[tuple[str, Any]] | None = None
        self._culprit: str | None = None

    def culprit(self) -> str | None:
        """The part that has been seen not to repeat. Each call looks again, since counts may build up slowly."""
        if self._culprit is None:
            before = _generator_states(self._parts)
            try:
                self._first = self._first or self._trial()
                again = self._trial()
            except Exception:  # The trial's bids are not the user's. If theirs fail too, the real call says so.
                return None
            pairs = zip(self._first, again, strict=True)
            if changed := [part for (part, first), (_, second) in pairs if not np.array_equal(first, second)]:
                self._culprit = f"{changed[0]} {self._parts[changed[0]]}"
            elif _generator_states(self._parts) != before:  # Its draws may matter too rarely for the trial to show.
                self._culprit = " or ".join(f"{kind} {part}" for kind, part in self._parts.items())
        return self._culprit


def _generator_states(parts: Mapping[str, object]) -> bytes:
    """Of the global generators, and of any that a part keeps."""
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    kept = [one for part in parts.values() for one in vars(part).values() if isinstance(one, kinds)]
    return pickle.dumps([np.random.get_state(), random.getstate(), kept])  # noqa: NPY002
