"""Whether a rule and a payment answer alike when asked alike. Nothing may be called exact if they do not."""

import pickle
import random
from typing import Any, TypeAlias

import numpy as np

from .._base.rows import SharedRowsError
from ..core import budgets
from ..core.domain import Domain
from .auctioneer import Auctioneer
from .drivers.two_phase import ThinningDriver, TwoPhaseDriver
from .rules.index import CompiledRule

_CONFIRMATIONS = 10  # Another thread, such as a Dask worker's heartbeat, also draws from a global generator at times.

_Results: TypeAlias = list[tuple[str, Any]]
"""What a trial found, each beside the part that is to blame if it changes: "rule" or "payment"."""


class RepeatCheck:
    """Plays the same seeded auctions again and again. `auction` is the domain that `auctioneer` plays for."""

    def __init__(self, auction: Domain, auctioneer: Auctioneer) -> None:
        self._auction = auction
        self._auctioneer = auctioneer
        self._parts = {"rule": auctioneer.mechanism.rule, "payment": auctioneer.mechanism.payment}
        self._first: _Results | None = None
        self._culprit: str | None = None

    def culprit(self) -> str | None:
        """The part that has been seen not to repeat. Each call looks again, since counts may build up slowly."""
        is_built_in = isinstance(self._parts["rule"], CompiledRule) and self._auctioneer.pricing.analysed
        if self._culprit is None and not is_built_in:
            try:
                self._culprit = self._look()
            except SharedRowsError:
                raise
            except Exception:  # The trial's bids are not the user's. If theirs fail too, the real call says so.
                return None
        return self._culprit

    def _look(self) -> str | None:
        before = self._generator_states()
        if self._first is None:
            self._first = self._trial()
        for (part, first), (_, second) in zip(self._first, self._trial(), strict=True):
            if not np.array_equal(first, second):
                return f"{part} {self._parts[part]}"
        # A part's own draws may matter too rarely for the results to show them.
        if self._generator_states() != before and all(self._trial_draws() for _ in range(_CONFIRMATIONS)):
            return " or ".join(f"{kind} {part}" for kind, part in self._parts.items())
        return None

    def _trial(self) -> _Results:
        auction = self._auction
        spec = auction.spec
        driver = self._auctioneer.driver
        pricing = self._auctioneer.pricing

        rng = np.random.default_rng(0)
        rows = budgets.REPEAT_TRIAL.episodes(spec.cost.run)
        bids = rng.random((rows, spec.n_items)) * min(2 * spec.values.max(), spec.max_bid)
        state = auction.start(rows, rng)
        noise = auction.draw(rows, rng, state)
        outcome = self._auctioneer.allocate(bids, self._auctioneer.with_past(noise, state), rng)

        results: _Results = [("payment", noise.factors), ("rule", outcome.weights), ("rule", outcome.impressions)]
        if isinstance(driver, TwoPhaseDriver) and not isinstance(driver, ThinningDriver):
            results.append(("rule", auction.mean_amounts(bids, noise, state)))  # Counts may miss a slight change.
        if not pricing.analysed:
            realized = (pricing.charge(outcome), pricing.payment_range(0), noise.resampled)
            smoothed = auction.mean_share(bids, noise, state, 0)
            results += [("payment", result) for result in (*realized, *smoothed)]
        return results

    def _trial_draws(self) -> bool:
        before = self._generator_states()
        self._trial()
        return self._generator_states() != before

    def _generator_states(self) -> bytes:
        """The states of the global generators, and of any that the rule or the payment keeps."""
        kinds = (np.random.Generator, np.random.RandomState, random.Random)
        kept = [one for part in self._parts.values() for one in vars(part).values() if isinstance(one, kinds)]
        return pickle.dumps([np.random.get_state(), random.getstate(), kept])  # noqa: NPY002
