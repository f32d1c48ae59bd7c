"""The length of a campaign, and what binds its bidders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .spec import Spec
from .traffic import DRIFT_DEVIATIONS, Traffic


class CampaignTerms(NamedTuple):
    auctions: int
    budgets: Floats  # (agents,) the most that each can be, and infinite for those without one.
    least_budgets: Floats  # (agents,) a budget is drawn between this and the most, evenly in logs.
    reaches: Floats  # (agents,) the most that each one's items could be worth in all, in steady traffic.
    targets: Floats  # (agents,) return on spend, 0 for those without one.
    memory: bool
    overspend: bool
    traffic: Traffic | None  # None if it is steady.
    drift: float

    def draw_budgets(self, rng: np.random.Generator, episodes: int) -> Floats:
        """(episodes, agents)"""
        budgets = np.tile(self.budgets, (episodes, 1))
        drawn = np.flatnonzero(self.least_budgets < self.budgets)
        budgets[:, drawn] *= (self.least_budgets[drawn] / self.budgets[drawn]) ** rng.random((episodes, len(drawn)))
        return budgets

    def plans(self, spec: Spec) -> Floats | None:
        """(auctions left + 1, agents) the share of each agent's usual traffic that is to come; None if it is steady.

        A query counts in proportion to what the agent's ads in it could be worth.
        """
        if self.traffic is None:
            return None
        worths = spec.values * self._nominal_amounts(spec)
        each_auction = spec.ownership.per_agent(self.traffic.usual[:, spec.bounds.queries] * worths)
        each_auction[:, ~each_auction.any(axis=0)] = 1
        to_come = np.vstack([np.zeros(spec.n_agents), each_auction[::-1].cumsum(axis=0)])
        return np.asarray(to_come / to_come[-1])

    def highest_values(self, first_values: Floats, spec: Spec) -> Floats:
        """What drift can make of values that begin no higher than those."""
        return (first_values * math.exp(DRIFT_DEVIATIONS * self.drift)).clip(max=spec.max_bid)

    def loads(self, spec: Spec) -> Floats:
        """(items,) a whole campaign's amounts are at most this many times the bounds of one auction.

        Those bounds hold for a query's busiest auction. Exploration does not shrink, so a quiet one counts as usual.
        """
        if self.traffic is None:
            return np.full(spec.n_items, float(self.auctions))
        factors = np.maximum(self.traffic.highest, 1)
        totals = factors.sum(axis=0) / factors.max(axis=0)
        return np.asarray(totals[spec.bounds.queries] + self.auctions / spec.bounds.amounts)  # Rounds may round up.

    def _nominal_amounts(self, spec: Spec) -> Floats:
        assert self.traffic is not None
        peaks = np.maximum(self.traffic.highest.max(axis=0), 1)
        return np.asarray(spec.bounds.smoothed_amounts / peaks[spec.bounds.queries])

    def limits(self, agents: Sequence[int]) -> str | None:
        """What makes the return of any of those agents other than a sum of their auctions' utilities."""
        if np.isfinite(self.budgets[list(agents)]).any():
            return "a budget"
        return "target_roas" if self.targets[list(agents)].any() else None

    @property
    def caps_payments(self) -> bool:
        """Whether some advertiser pays no more than its budget, and so may keep only a share of its amounts."""
        return not self.overspend and bool(np.isfinite(self.budgets).any())

    @property
    def carries_over(self) -> bool:
        """Whether the mechanism or the rivals' budgets let one auction's bids change the next auction."""
        return self.memory or bool(np.isfinite(self.budgets).any())
