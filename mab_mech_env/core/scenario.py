"""The world that a bidder is in. Environments, audits, probes and benchmark cells all take one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.files import plain, to_json
from .bid_grid import BidGrid
from .campaign_terms import CampaignTerms
from .domain import Domain
from .priors import Own, Prior, Profiles
from .rivals import Rivals
from .spec import Spec
from .utility import Utility, utility_for


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """`factories.scenarios` makes one from keywords, and checks them.

    Attributes:
        domain: the mechanism, with its prior of click rates and any memory. A coalition is one agent in it.
        players: the agents who act. The others are rivals.
        members: the agents of the mechanism who are one player here; empty if every agent acts.
        values, rival_values: the priors of the players' items and of the others.
        campaign: None for a single auction.
        bid_step: None, or the step of the grid to which an audit keeps all bids. `on_grid` sets it.
        settings: the keywords that describe it, as a result stores them.
    """

    domain: Domain
    players: tuple[int, ...]
    members: list[int]
    values: Prior
    rival_values: Prior
    rivals: Rivals
    risk_aversion: float = 0.0
    campaign: CampaignTerms | None = None
    bid_step: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def plain(cls, domain: Domain, agent: int) -> "Scenario":
        """One agent in one auction, against truthful rivals, with everyone at the domain's own values."""
        spec = domain.spec
        own = Own(spec.values, spec.max_bid)
        rivals = Rivals.truthful(spec)
        return cls(domain=domain, players=(agent,), members=[agent], values=own, rival_values=own, rivals=rivals)

    @property
    def spec(self) -> Spec:
        return self.domain.spec

    @cached_property
    def utility(self) -> Utility:
        return utility_for(self.risk_aversion)

    @cached_property
    def own_items(self) -> Ints:
        return np.flatnonzero(np.isin(self.spec.owners, self.players))

    @cached_property
    def rival_items(self) -> Ints:
        return np.flatnonzero(~np.isin(self.spec.owners, self.players))

    @cached_property
    def is_correlated(self) -> bool:
        """Whether one table or function gives everyone's values, so that own values may tell of the rivals'."""
        return not (self.values.is_independent or self.values.is_fixed) and self.values == self.rival_values

    @cached_property
    def highest_values(self) -> Floats:
        """(items,) the most that each value can be. Where a prior is fixed, that is the value."""
        return np.where(np.isin(self.spec.owners, self.players), self.values.highest, self.rival_values.highest)

    @property
    def highest_bids(self) -> Floats:
        """(items,) of which the rivals' count."""
        return self.rivals.highest_bids(self.highest_values, self.spec)

    def draw_values(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, items) everyone's values, in column-major order."""
        values = np.tile(self.highest_values[:, None], count).T
        if self.is_correlated:
            values[:] = self.values.draw(rng, count, np.arange(self.spec.n_items))
            return values
        for prior, items in ((self.values, self.own_items), (self.rival_values, self.rival_items)):
            if len(items) and not prior.is_fixed:
                values[:, items] = prior.draw(rng, count, items)
        return values

    def given(self, profile: Floats) -> "Scenario":
        """What the player knows once its values are those in an (items,) profile of a correlated prior.

        The rivals' values are then those in a table's rows with the same own values, or else the profile's.
        """
        rows = profile[None]
        if isinstance(self.values, Profiles):
            is_alike = (self.values.rows[:, self.own_items] == profile[self.own_items]).all(axis=1)
            rows = self.values.rows[is_alike] if is_alike.any() else rows
        return replace(self, values=Profiles(profile[None]), rival_values=Profiles(rows))

    def on_grid(self, step: float | None) -> "Scenario":
        """With bids kept to multiples of `step`, and every value rounded to one; or as it is, for None."""
        if step is None:
            return self
        grid = BidGrid(self.spec.max_bid, float(step))
        values = self.values.rounded(grid)
        rival_values = values if self.is_correlated else self.rival_values.rounded(grid)
        return replace(self, values=values, rival_values=rival_values, bid_step=grid.step)

    def to_dict(self) -> dict[str, Any]:
        """The settings in JSON's own types. An object of the user's is only described."""
        return plain(self.settings)

    def to_json(self) -> str:
        return to_json(self.settings)
