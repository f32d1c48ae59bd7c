"""The game as a series of auctions, with budgets, targets for the return on spend, traffic and drift."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Bools, Floats
from ..core.accounts import AccountBidder, Accounts
from ..core.actions import action_for
from ..core.bidders import Bidder
from ..core.campaign_terms import CampaignTerms
from ..core.domain import AuctionResult, State
from ..core.traffic import drifting
from ..core.utility import value_within_target
from .config import Config
from .game import Game
from .steps import Record

_ROUNDING = 1e-9  # A payment within this share of what was left of a budget has ended it.


class Campaign(Game):
    """A player also observes its account: its last auction, the auctions left, its budget and its return on spend.

    Attributes:
        budgets: (batch, agents) in the episodes under way, infinite for those without one.
    """

    def __init__(self, config: Config, batch: int, terms: CampaignTerms) -> None:
        super().__init__(config, batch)
        spec = self.spec
        self._terms = terms
        self._estimated: tuple[State, Floats] | None = None
        # The last bids, amounts and impressions, as fractions. By item first, as each agent reads its own items.
        self._history = np.zeros((3, spec.n_items, batch), dtype=np.float32)
        self._payments, self._amounts, self._gained, self._earned = np.zeros(
            (4, batch, spec.n_agents)
        )  # The last auction's.
        self._spent, self._won = np.zeros((2, batch, spec.n_agents))
        self._left = np.zeros(batch, dtype=np.int64)
        self.budgets = np.tile(terms.budgets, (batch, 1))
        self._plans = terms.plans(spec)
        if terms.caps_payments:
            self.amount_type = np.float64
        is_uneven = spec.n_queries > 1 or terms.traffic
        self._amount_unit = spec.money_scale / spec.max_bid if is_uneven else spec.bounds.amounts

        changes = (batch, terms.auctions, spec.n_queries)
        self._traffic = np.ones(changes) if terms.traffic else None
        self._drift = np.ones(changes) if terms.drift else None
        self._first_values = self._last_values = self.values

    def reset(self, rows: Bools | None = None, values: Floats | None = None, budgets: Floats | None = None) -> None:
        terms = self._terms
        where = slice(None) if rows is None else rows
        count = self.batch if rows is None else int(rows.sum())
        self._history[:, :, where] = 0
        for account in (self._payments, self._amounts, self._gained, self._spent, self._won):
            account[where] = 0
        self._left[where] = terms.auctions
        self.budgets[where] = terms.draw_budgets(self.rng, count)
        if budgets is not None:
            self.budgets[where] = np.where(np.isnan(budgets), self.budgets, budgets)[where]
        if terms.traffic and self._traffic is not None:
            self._traffic[where] = terms.traffic.draw(self.rng, count)
        if self._drift is not None:
            self._drift[where] = drifting(terms.drift, (count, terms.auctions, self.spec.n_queries), self.rng)
        super().reset(rows, values)
        if self._drift is not None:
            self._first_values = (
                self.values if rows is None else np.where(rows[:, None], self.values, self._first_values)
            )
        self._tell_the_mechanism()

    def accounts(self, agents: Sequence[int]) -> Accounts:
        """Either all these agents have a budget or none has, and likewise a target."""
        terms, first = self._terms, agents[0]
        time = np.repeat(self._left[:, None] / terms.auctions, len(agents), axis=1)
        budgets = self.budgets[:, agents] if np.isfinite(terms.budgets[first]) else None
        return Accounts(
            last_value=self._gained[:, agents],
            last_payment=self._payments[:, agents],
            time=time,
            traffic=time if self._plans is None else self._plans[self._left][:, agents],
            money=None if budgets is None else np.maximum(1 - self._spent[:, agents] / budgets, 0),
            wealth=None if budgets is None else budgets / terms.reaches[list(agents)],
            target=terms.targets[list(agents)] if terms.targets[first] else None,
        )

    def _joined(self, own_bids: Sequence[Floats]) -> Floats:
        bids = super()._joined(own_bids)
        bids *= ~self.finished[:, self.spec.owners]  # One whose budget is spent has left.
        return bids

    def _billed(self, result: AuctionResult) -> AuctionResult:
        """Without overspending, one who cannot pay in full keeps the share of its amounts that it can pay for."""
        if not self._terms.caps_payments:
            return result
        left = self._money()
        is_short = result.payments > left * (1 + _ROUNDING)
        amounts = result.amounts.astype(float, copy=False)
        if is_short.any():
            shares = np.divide(left, result.payments, out=np.ones_like(left), where=is_short)
            amounts = amounts * shares[:, self.spec.owners]
        payments = np.where(result.payments >= left * (1 - _ROUNDING), left, result.payments)
        return result._replace(amounts=amounts, payments=payments)

    def _conclude(self, auction: Record) -> None:
        result, terms = auction.result, self._terms
        amounts = np.minimum(result.amounts / self._amount_unit, 1)
        fractions = (auction.bids / self.spec.max_bid, amounts, result.impressions / self.spec.bounds.amounts)
        for history, latest in zip(self._history, fractions, strict=True):
            history[:] = latest.T
        self._payments[:] = result.payments
        if "cpc" in self.config.observe:
            self._amounts[:] = self.spec.ownership.per_agent(result.amounts)
        self._last_values = self.values
        self._gained[:] = auction.gained
        paid, won = (np.where(self.finished, 0, money) for money in (result.payments, auction.gained))
        is_spent = paid >= self._money()
        if terms.targets.any():
            before = value_within_target(self._won, self._spent, terms.targets)
            self._earned[:] = value_within_target(self._won + won, self._spent + paid, terms.targets) - before
        self._spent += paid
        np.maximum(self._spent, self.budgets, out=self._spent, where=is_spent)  # The sum may have rounded down.
        self._won += won
        self._left = np.maximum(self._left - 1, 0)
        self.finished = self.finished | (self._spent >= self.budgets) | (self._left == 0)[:, None]

    def _prepare_the_next_auction(self) -> None:
        if self._drift is not None:
            factors = self._coming(self._drift)[:, self.spec.bounds.queries]
            self._set_values(np.minimum(self._first_values * factors, self.spec.max_bid))
        self._tell_the_mechanism()
        if self._policies:
            self._let_rivals_act(~self.over())

    def _tell_the_mechanism(self) -> None:
        if self._traffic is not None:
            self._state = {**self._state, "traffic": self._coming(self._traffic)}
        if "money" in self._state:
            self._state = {**self._state, "money": self._money()}

    def _coming(self, changes: Floats) -> Floats:
        """(batch, queries) each episode's factors for its next auction, or for its last if it is over."""
        auctions = self._terms.auctions - np.maximum(self._left, 1)
        return np.asarray(changes[np.arange(self.batch), auctions])

    def _money(self) -> Floats:
        return np.asarray(np.maximum(self.budgets - self._spent, 0))

    def _realized_reward(self, agent: int, value: Floats, payment: Floats) -> Floats:
        if self._terms.targets[agent]:
            return self._earned[:, agent]
        return super()._realized_reward(agent, value, payment)

    def _rival_bids(self) -> Floats:
        return np.where((self._spent >= self.budgets)[:, self.spec.owners], 0, self._bids)

    def _bids_of(
        self, agents: Sequence[int], bidder: Bidder, observe: frozenset[str], rng: np.random.Generator
    ) -> Floats:
        if not isinstance(bidder, AccountBidder):
            return super()._bids_of(agents, bidder, observe, rng)
        items = self._items_of(agents)
        multipliers = bidder.multipliers(self.accounts(agents))[:, np.searchsorted(agents, self.spec.owners[items])]
        return np.minimum(self.values[:, items] * multipliers, self.spec.max_bid)

    def _teams(self) -> list[tuple[list[int], Bidder]]:
        """Rivals with one `AccountBidder` act in one call, which is far quicker in a market of dozens."""
        teams: dict[object, tuple[list[int], Bidder]] = {}
        for agent, bidder in sorted(self.scenario.rivals.policies.items()):
            key = (id(bidder), np.isfinite(self._terms.budgets[agent])) if isinstance(bidder, AccountBidder) else agent
            teams.setdefault(key, ([], bidder.restarted()))[0].append(agent)
        return list(teams.values())

    def _extra_fields(self, agent: int, observe: frozenset[str]) -> dict[str, Floats]:
        """Money has no tight bound, so it is squashed. `accounts.read` reads the fields from the last bids onwards."""
        terms, own, fields = self._terms, self._columns[agent], super()._extra_fields(agent, observe)
        bids, amounts, impressions = (history[own].T for history in self._history)
        budget, spent = self.budgets[:, [agent]], self._spent[:, [agent]]
        if "cpc" in observe:
            at_the_cap = self.spec.max_bid * self._amounts[:, [agent]]
            cost = np.divide(self._payments[:, [agent]], at_the_cap, out=np.zeros_like(spent), where=at_the_cap > 0)
            fields["cpc"] = cost.clip(0, 1)
        if "pace" in observe and np.isfinite(terms.budgets[agent]):
            fields["pace"] = self._pace(agent, bids)
        if terms.least_budgets[agent] < terms.budgets[agent]:
            fields["budget"] = budget / (budget + np.sqrt(terms.least_budgets[agent] * terms.budgets[agent]))
        if terms.memory:
            fields["estimates"] = self._mechanisms_estimates()[:, own]
        fields |= {"last_bids": bids, "last_clicks": amounts, "last_impressions": impressions}
        payment = self._payments[:, [agent]] / self.spec.money_scale
        fields["last_payment"] = (1 + payment / (1 + abs(payment))) / 2
        fields["time_left"] = self._left[:, None] / terms.auctions
        if np.isfinite(terms.budgets[agent]):
            remaining = np.maximum(budget - spent, 0)
            fields["budget_left"] = remaining / (remaining + budget)
        if target := terms.targets[agent]:
            won, owed = self._won[:, [agent]], target * np.maximum(spent, 0)
            fields["value_won"] = won / (won + terms.auctions * self.spec.money_scale)
            fields["value_owed"] = np.divide(owed, owed + won, out=np.zeros_like(owed), where=owed > 0)
            fields["target_roas"] = np.full_like(won, target / (1 + target))
        return fields

    def _pace(self, agent: int, last_bids: Floats) -> Floats:
        """(batch, 3) the last shared action, and the last spend and the money left, each against the usual traffic."""
        last_values = self._last_values[:, self._columns[agent]].sum(axis=1) / self.spec.max_bid
        multiplier = np.divide(last_bids.sum(axis=1), last_values, out=np.ones(self.batch), where=last_values > 0)
        plan = self._plans[:, agent] if self._plans is not None else None
        before, now = (
            left / self._terms.auctions if plan is None else plan[left]
            for left in (np.minimum(self._left + 1, self._terms.auctions), self._left)
        )
        budget = self.budgets[:, agent]
        money = np.maximum(1 - self._spent[:, agent] / budget, 0)
        paid = np.maximum(self._payments[:, agent] / budget, 0)
        spend = _against(paid * before, (money + paid) * (before - now))
        return np.column_stack([(1 + action_for(multiplier)) / 2, spend, _against(money, now)])

    def _mechanisms_estimates(self) -> Floats:
        """Computed once for each state, however many agents look."""
        if self._estimated is None or self._estimated[0] is not self._state:
            self._estimated = (self._state, np.minimum(self.domain.estimates(self._state), 1))
        return self._estimated[1]


def _against(amount: Floats, planned: Floats) -> Floats:
    """In [0, 1], and a half where the two are equal."""
    total = amount + planned
    return np.asarray(np.divide(amount, total, out=np.full_like(total, 0.5), where=total > 0))
