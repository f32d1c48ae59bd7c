"""The length of a campaign, and what binds its bidders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats


class CampaignTerms(NamedTuple):
    auctions: int
    budgets: Floats  # (agents,), infinite for those without one.
    targets: Floats  # (agents,) return on spend, 0 for those without one.
    memory: bool
    overspend: bool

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
