"""The steps of an ad auction up to its payment: perturb the bids, run the rule, and record the outcome."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Rows, split_rows, take_rows
from ..core.domain import State
from ..core.ownership import Ownership
from .drivers.base import Allocation, Replayable, RuleNoise
from .drivers.choice import driver_for, memory_driver_for
from .mechanism import Mechanism
from .outcome import Outcome
from .payments.pricing import Pricing
from .rebates import rebated_clicks
from .setting import Setting


class AuctionNoise(NamedTuple):
    rule: RuleNoise
    coins: Floats  # (batch, advertisers)
    factors: Floats  # (batch, ads)
    resampled: Bools  # (batch, advertisers)

    def take(self, rows: Rows) -> "AuctionNoise":
        return AuctionNoise(self.rule.take(rows), *(take_rows(array, rows) for array in self[1:]))

    def split(self, pieces: int) -> list["AuctionNoise"]:
        return list(map(AuctionNoise, self.rule.split(pieces), *(split_rows(array, pieces) for array in self[1:])))


class Auctioneer:
    """A mechanism's rule and payment at work in one setting. Bids are (batch, ads), in money per click."""

    def __init__(self, mechanism: Mechanism, setting: Setting) -> None:
        self.mechanism = mechanism
        self.setting = setting
        self.ads_of = Ownership(setting.owners).items
        self.pricing = Pricing(mechanism.payment, setting)
        make_driver = memory_driver_for if setting.remembers else driver_for
        self.driver = make_driver(mechanism.rule, setting, priced=self.pricing.may_read_prices)

    def noise(self, rule_noise: RuleNoise, coins: Floats) -> AuctionNoise:
        """The rule's noise, together with what the payment makes of the (batch, advertisers) coins."""
        factors, resampled = self.pricing.perturb(coins)
        return AuctionNoise(rule_noise, coins, factors[:, self.setting.owners], resampled)

    def with_past(self, noise: AuctionNoise, state: State) -> AuctionNoise:
        """The noise, with the state's counts from earlier auctions if the rule remembers them."""
        if not self.setting.remembers:
            return noise
        past = (state["clicks"], state["exposure"], state["is_later"][:, 0])
        return noise._replace(rule=replace(noise.rule, past=past))

    def allocate(self, bids: Floats, noise: AuctionNoise, rng: np.random.Generator | None) -> Outcome:
        """Run the rule once, on the bids as the payment has perturbed them."""
        driver = self.driver
        modified = bids * noise.factors
        fractions = modified / self.setting.max_bid
        if not self.setting.holdout:
            return self.outcome(bids, modified, noise.resampled, driver.run(fractions, noise.rule, rng))
        # Only `myerson` holds rounds out, and its rebate comes from replays of the rule.
        assert isinstance(driver, Replayable)
        settled = driver.settled(fractions, noise.rule, rng)
        allocation = driver.run(fractions, settled, rng)
        rebated = rebated_clicks(driver, fractions, settled, allocation)
        return self.outcome(bids, modified, noise.resampled, allocation, rebated)

    def outcome(
        self, bids: Floats, modified: Floats, resampled: Bools, allocation: Allocation, rebated: Floats | None = None
    ) -> Outcome:
        """The record that the payment reads. A user's payment always finds `sales` in it."""
        clicks, impressions, explore_clicks, weights, winner, sales = allocation
        if sales is None and not self.pricing.analysed:
            sales = self.driver.sales_of_one_slot(modified, allocation)
        return Outcome(bids, modified, resampled, clicks, impressions, explore_clicks, weights, winner, sales, rebated)
