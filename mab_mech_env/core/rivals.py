"""How the agents who are not players bid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .bidders import Bidder
from .spec import Spec


@dataclass(frozen=True)
class Rivals:
    """An item bids `shading × value + fixed`, up to `max_bid`, unless its owner has a policy."""

    shading: Floats  # (items,)
    fixed: Floats  # (items,)
    policies: Mapping[int, Bidder]  # By agent.
    max_bid: float
    learn: bool = True

    @classmethod
    def truthful(cls, spec: Spec) -> "Rivals":
        return cls(np.ones(spec.n_items), np.zeros(spec.n_items), {}, spec.max_bid)

    def bids(self, values: Floats) -> Floats:
        """For (..., items) values. The items of an agent with a policy are left at the truth."""
        return np.minimum(values * self.shading + self.fixed, self.max_bid)

    def with_policies(self, values: Floats, spec: Spec, rng: np.random.Generator) -> Floats:
        """`bids` for (batch, items) values, where each policy sees its own values and nothing else."""
        bids = self.bids(values)
        for agent, policy in self.policies.items():
            own = spec.ownership.items[agent]
            seen = (values[:, own] / self.max_bid).astype(np.float32)
            actions = policy.restarted().act(seen, len(own), rng).astype(float)
            bids[:, own] = np.where(actions == seen, values[:, own], actions.clip(0, 1) * self.max_bid)
        return bids

    def highest_bids(self, highest_values: Floats, spec: Spec) -> Floats:
        """(items,) the most that each item can bid."""
        return np.where(np.isin(spec.owners, list(self.policies)), self.max_bid, self.bids(highest_values))
