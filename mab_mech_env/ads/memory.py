"""An ad auction whose rule remembers its clicks and exposure from earlier auctions."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from ..core.domain import AuctionResult, State
from .auction import AdAuction, AuctionNoise
from .drivers.base import Driver
from .drivers.blocks import BlockDriver, IndexBlockDriver, ScoreBlockDriver
from .drivers.memory import MemoryDriver
from .rules.index import IndexRule
from .rules.score import ScoreRule


class RememberingAuction(AdAuction):
    """Its state holds the counts. It explores only in a campaign's first auction."""

    driver: MemoryDriver
    _remembers = True

    def start(self, batch: int, rng: np.random.Generator) -> State:
        shape = (batch, self.market.n_ads)
        counts = {"clicks": np.zeros(shape, dtype=np.int64), "exposure": np.zeros(shape)}
        return {**super().start(batch, rng), **counts, "is_later": np.zeros((batch, 1), dtype=bool)}

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> AuctionNoise:
        if not state["is_later"].all():
            return super().draw(batch, rng, state, coins)
        coins = rng.random((batch, self.market.n_advertisers)) if coins is None else coins
        return self._with_coins(self.driver.draw_later(self._clicks(state), batch, rng), coins)

    def run(
        self, bids: Floats, noise: AuctionNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        result, _ = super().run(bids, noise, state, rng)
        exposure = result.impressions if result.by_place is None else result.by_place @ self.setting.positions
        counts = {"clicks": state["clicks"] + result.amounts, "exposure": state["exposure"] + exposure}
        return result, {**state, **counts, "is_later": np.ones_like(state["is_later"])}

    def estimates(self, state: State) -> Floats:
        return self._later.estimates(state["clicks"], state["exposure"], self._clicks(state))

    def _in_state(self, noise: AuctionNoise, state: State) -> AuctionNoise:
        past = (state["clicks"], state["exposure"], state["is_later"][:, 0])
        return noise._replace(rule=replace(noise.rule, past=past))

    def _make_driver(self) -> Driver:
        rule, setting, priced = self.mechanism.rule, self.setting, self.pricing.may_read_prices
        if not isinstance(rule, ScoreRule | IndexRule):
            raise InputError(
                f"memory needs a ranking rule (a score rule such as bayes, or ucb1, thompson or epsilon-greedy), and "
                f"rule {rule} is not one"
            )
        if setting.holdout:
            raise InputError("payment myerson cannot replay a rule whose counts came from earlier bids; use no memory")
        first: BlockDriver
        self._later: BlockDriver
        if isinstance(rule, ScoreRule):
            later = replace(setting, updates=rule.count_updates(setting.horizon, setting.n_ads))
            first = ScoreBlockDriver(rule, setting, priced=priced)
            self._later = ScoreBlockDriver(rule, later, priced=priced, explores=False)
        else:
            if 0 < rule.opening(setting.horizon, setting.n_ads) < setting.n_ads:
                raise InputError(f"with memory, rule {rule} needs a horizon of at least one round for each ad")
            later = replace(setting, updates=min(rule.updates or setting.horizon, setting.horizon))
            first = IndexBlockDriver(rule, setting, priced=priced)
            self._later = IndexBlockDriver(rule, later, priced=priced, explores=False)
        return MemoryDriver(first, self._later)
