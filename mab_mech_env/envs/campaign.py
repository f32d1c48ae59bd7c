"""The game as a series of auctions, with budgets."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Bools, Floats
from .config import CampaignTerms, Config
from .game import Game, Record


class Campaign(Game):
    """A player also observes its last auction, the auctions left and its budget."""

    def __init__(self, config: Config, batch: int, terms: CampaignTerms) -> None:
        super().__init__(config, batch)
        self._auctions, self._budgets = terms
        self._history = np.zeros((3, batch, self.spec.n_items))  # The last bids, amounts and impressions, as fractions.
        self._payments = np.zeros((batch, self.spec.n_agents))
        self._spent = np.zeros_like(self._payments)
        self._left = np.zeros(batch, dtype=np.int64)

    def reset(self, rows: Bools | None = None) -> None:
        where = slice(None) if rows is None else rows
        self._history[:, where] = self._payments[where] = self._spent[where] = 0
        self._left[where] = self._auctions
        super().reset(rows)

    def _joined(self, own_bids: Sequence[Floats]) -> Floats:
        bids = super()._joined(own_bids)
        bids *= ~self.finished[:, self.spec.owners]  # One whose budget is spent has left.
        return bids

    def _conclude(self, auction: Record) -> None:
        result, most = auction.result, self.spec.bounds.amounts
        self._history[:] = auction.bids / self.spec.max_bid, result.amounts / most, result.impressions / most
        self._payments[:] = result.payments
        self._spent += np.where(self.finished, 0, result.payments)
        self._left = np.maximum(self._left - 1, 0)
        self.finished = self.finished | (self._left == 0)[:, None]
        if self._budgets is not None:
            self.finished |= self._spent >= self._budgets
        if self._policies:
            self._let_rivals_act(~self.over())

    def _extra_fields(self, agent: int, observe: frozenset[str]) -> list[Floats]:
        """Payments and budgets have no tight bound, so they are squashed."""
        payment = self._payments[:, [agent]] / self.spec.money_scale
        fields = [*super()._extra_fields(agent, observe), *self._history[:, :, self._columns[agent]]]
        fields += [(1 + payment / (1 + abs(payment))) / 2, self._left[:, None] / self._auctions]
        if self._budgets is not None and np.isfinite(budget := self._budgets[agent]):
            remaining = np.maximum(budget - self._spent[:, [agent]], 0)
            fields.append(remaining / (remaining + budget))
        return fields
