"""Whether a rule and a payment answer alike when asked alike. Nothing may be called exact if they do not."""

import pickle
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base.rows import SharedRowsError
from .mechanism import Mechanism

_CONFIRMATIONS = 10  # Another thread, such as a Dask worker's heartbeat, also draws from a global generator at times.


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
            try:
                self._culprit = self._look()
            except SharedRowsError:
                raise
            except Exception:  # The trial's bids are not the user's. If theirs fail too, the real call says so.
                return None
        return self._culprit

    def _look(self) -> str | None:
        before = _generator_states(self._parts)
        self._first = self._first or self._trial()
        for (part, first), (_, second) in zip(self._first, self._trial(), strict=True):
            if not np.array_equal(first, second):
                return f"{part} {self._parts[part]}"
        # Its draws may matter too rarely for the trial to show.
        if _generator_states(self._parts) != before and all(self._trial_draws() for _ in range(_CONFIRMATIONS)):
            return " or ".join(f"{kind} {part}" for kind, part in self._parts.items())
        return None

    def _trial_draws(self) -> bool:
        before = _generator_states(self._parts)
        self._trial()
        return _generator_states(self._parts) != before


def _generator_states(parts: Mapping[str, object]) -> bytes:
    """Of the global generators, and of any that a part keeps."""
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    kept = [one for part in parts.values() for one in vars(part).values() if isinstance(one, kinds)]
    return pickle.dumps([np.random.get_state(), random.getstate(), kept])  # noqa: NPY002
