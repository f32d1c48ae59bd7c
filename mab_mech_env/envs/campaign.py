"""The game as a series of auctions, with budgets and targets for the return on spend."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Bools, Floats
from ..core.bidders import Layout
from ..core.campaign_terms import CampaignTerms
from ..core.domain import AuctionResult, State
from ..core.utility import value_within_target
from .config import Config
from .game import Game
from .steps import Record


class Campaign(Game):
    """A player also observes its account: its last auction, the auctions left, its budget and its return on spend."""

    def __init__(self, config: Config, batch: int, terms: CampaignTerms) -> None:
        super().__init__(config, batch)
        self._terms = terms
        self._estimated: tuple[State, Floats] | None = None
        # The last bids, amounts and impressions, as fractions. By item first, as each agent reads its own items.
        self._history = np.zeros((3, self.spec.n_items, batch), dtype=np.float32)
        self._payments, self._spent, self._won, self._earned = np.zeros((4, batch, self.spec.n_agents))
        self._left = np.zeros(batch, dtype=np.int64)
        if terms.caps_payments:
            self.amount_type = np.float64

    def reset(self, rows: Bools | None = None, values: Floats | None = None) -> None:
        where = slice(None) if rows is None else rows
        self._history[:, :, where] = self._payments[where] = self._spent[where] = self._won[where] = 0
        self._left[where] = self._terms.auctions
        super().reset(rows, values)

    def _joined(self, own_bids: Sequence[Floats]) -> Floats:
        bids = super()._joined(own_bids)
        bids *= ~self.finished[:, self.spec.owners]  # One whose budget is spent has left.
        return bids

    def _billed(self, result: AuctionResult) -> AuctionResult:
        """Without overspending, one who cannot pay in full keeps the share of its amounts that it can pay for."""
        if not self._terms.caps_payments:
            return result
        left = np.maximum(self._terms.budgets - self._spent, 0)
        is_short = result.payments > left
        shares = np.divide(left, result.payments, out=np.ones_like(left), where=is_short)
        amounts = result.amounts * shares[:, self.spec.owners]
        return result._replace(amounts=amounts, payments=np.minimum(result.payments, left))

    def _conclude(self, auction: Record, gained: Floats) -> None:
        result, most, terms = auction.result, self.spec.bounds.amounts, self._terms
        fractions = (auction.bids / self.spec.max_bid, result.amounts / most, result.impressions / most)
        for history, latest in zip(self._history, fractions, strict=True):
            history[:] = latest.T
        self._payments[:] = result.payments
        paid, won = (np.where(self.finished, 0, money) for money in (result.payments, gained))
        is_spent = paid >= terms.budgets - self._spent  # As `_billed` rounds it.
        if terms.targets.any():
            before = value_within_target(self._won, self._spent, terms.targets)
            self._earned[:] = value_within_target(self._won + won, self._spent + paid, terms.targets) - before
        self._spent += paid
        self._won += won
        self._left = np.maximum(self._left - 1, 0)
        self.finished = self.finished | is_spent | (self._spent >= terms.budgets) | (self._left == 0)[:, None]
        if self._policies:
            self._let_rivals_act(~self.over())

    def _realized_reward(self, agent: int, value: Floats, payment: Floats) -> Floats:
        if self._terms.targets[agent]:
            return self._earned[:, agent]
        return super()._realized_reward(agent, value, payment)

    def _rival_bids(self) -> Floats:
        return np.where(self._spent[:, self.spec.owners] >= self._terms.budgets[self.spec.owners], 0, self._bids)

    def _layout(self, agent: int) -> Layout:
        has_budget, has_target = bool(np.isfinite(self._terms.budgets[agent])), bool(self._terms.targets[agent])
        return Layout(self.sizes[agent], is_campaign=True, has_budget=has_budget, has_target=has_target)

    def _extra_fields(self, agent: int, observe: frozenset[str]) -> list[Floats]:
        """Money has no tight bound, so it is squashed. `Pacing` reads the fields from the last bids onwards."""
        terms, own, fields = self._terms, self._columns[agent], super()._extra_fields(agent, observe)
        if terms.memory:
            fields.append(self._mechanisms_estimates()[:, own])
        payment, spent = self._payments[:, [agent]] / self.spec.money_scale, self._spent[:, [agent]]
        fields += [history[own].T for history in self._history]
        fields += [(1 + payment / (1 + abs(payment))) / 2, self._left[:, None] / terms.auctions]
        if np.isfinite(budget := terms.budgets[agent]):
            remaining = np.maximum(budget - spent, 0)
            fields.append(remaining / (remaining + budget))
        if target := terms.targets[agent]:
            won, owed = self._won[:, [agent]], target * np.maximum(spent, 0)
            fields.append(won / (won + terms.auctions * self.spec.money_scale))
            fields.append(np.divide(owed, owed + won, out=np.zeros_like(owed), where=owed > 0))
            fields.append(np.full_like(won, target / (1 + target)))
        return fields

    def _mechanisms_estimates(self) -> Floats:
        """Computed once for each state, however many agents look."""
        if self._estimated is None or self._estimated[0] is not self._state:
            self._estimated = (self._state, np.minimum(self.domain.estimates(self._state), 1))
        return self._estimated[1]
