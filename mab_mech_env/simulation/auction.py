"""The batched core: a mechanism on a market's public facts. Every environment, estimate and audit runs through it."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism
from ..mechanisms.outcome import Outcome, Stakes
from ..rules.base import Chance, take_rows
from ..rules.clicks import ClickSource, Rows


class Draw(NamedTuple):
    """All that a batch of auctions draws before it sees the bids."""

    chance: Chance
    uniforms: Floats  # (batch, advertisers)
    factors: Floats  # (batch, ads)
    resampled: Bools  # (batch, advertisers)

    def take(self, rows: Rows) -> "Draw":
        return Draw(
            self.chance.take(rows),
            take_rows(self.uniforms, rows),
            take_rows(self.factors, rows),
            take_rows(self.resampled, rows),
        )

    def split(self, pieces: int) -> list["Draw"]:
        """Equal batches."""
        parts = (array.reshape(pieces, -1, array.shape[1]) for array in (self.uniforms, self.factors, self.resampled))
        return list(map(Draw, self.chance.split(pieces), *parts))


class Auction:
    """Runs batches of auctions. Bids are (batch, ads), in money per click."""

    def __init__(self, mechanism: Mechanism, market: Market) -> None:
        self.rule, self.payment = mechanism.rule, mechanism.payment
        self.setting = self.rule._setting(market)
        self.ads_of = [market.ads_of(advertiser) for advertiser in range(market.n_advertisers)]

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator, uniforms: Floats | None = None) -> Draw:
        """`uniforms`, one per advertiser, decide the resampling; pass them to stratify it."""
        if uniforms is None:
            uniforms = rng.random((self.setting.n_advertisers, batch)).T
        return self.perturbed(self.rule._draw(source, batch, self.setting, rng), uniforms)

    def perturbed(self, chance: Chance, uniforms: Floats) -> Draw:
        factors, resampled = self.payment._perturbed(uniforms)
        return Draw(chance, uniforms, factors[:, self.setting.owners], resampled)

    def run(self, bids: Floats, draw: Draw, rng: np.random.Generator | None) -> tuple[Outcome, Floats]:
        """The mechanism itself: run the rule once on the modified bids, and charge. Without `rng`, runs are paired."""
        outcome = self.allocate(bids, draw, rng)
        return outcome, self.payment._charged(outcome, self.setting)

    def allocate(self, bids: Floats, draw: Draw, rng: np.random.Generator | None) -> Outcome:
        modified = bids * draw.factors
        allocation = self.rule._run(modified / self.setting.max_bid, draw.chance, self.setting, rng)
        return Outcome(bids, modified, draw.resampled, *allocation)

    def smoothed(self, bids: Floats, draw: Draw, advertiser: int) -> tuple[Floats, Floats]:
        """Quiet, unbiased estimates of one advertiser's (batch, own ads) clicks and (batch,) payment."""
        return self.payment._smoothed(_Replay(self, bids, draw, advertiser))

    def expected_clicks(self, bids: Floats, draw: Draw) -> Floats:
        """(batch, ads) clicks, expected given the draw."""
        return _Replay(self, bids, draw, 0).expected().clicks

    def mean_draw(self, source: ClickSource) -> Draw | None:
        """One row on which smoothed estimates are exact, if the mechanism is linear enough to have one."""
        perturbation = self.payment._mean_perturbation()
        if perturbation is None or not self.rule._affine:
            return None
        agents = (1, self.setting.n_advertisers)
        uniform, factor = perturbation
        chance = self.rule._support(source, self.setting, 1).chance
        return Draw(chance, np.full(agents, uniform), np.full((1, self.setting.n_ads), factor), np.zeros(agents, bool))

    def smoothed_utility(self, values: Floats, bids: Floats, draw: Draw, advertiser: int) -> Floats:
        """(batch,) utility at `values` for the advertiser's own ads."""
        clicks, payments = self.smoothed(bids, draw, advertiser)
        return np.asarray(np.sum(values * clicks, axis=1) - payments)

    def paired(self, values: Floats, bids: Floats, draw: Draw, advertiser: int) -> tuple[Floats, Floats]:
        """(batch,) the gain from `bids` over bidding own `values`, and the utility of the latter."""
        own = self.ads_of[advertiser]
        truthful_bids = bids.copy("K")
        truthful_bids[:, own] = values
        truthful = self.smoothed_utility(values, truthful_bids, draw, advertiser)
        gains = self.smoothed_utility(values, bids, draw, advertiser) - truthful
        # Another row's lie can shift a generator that the rows share.
        gains[np.all(bids[:, own] == values, axis=1)] = 0
        return gains, truthful

    def gain_range(self, advertiser: int, ctrs: Floats, values: Floats | None, bids: Floats) -> tuple[float, float]:
        """Bounds on every sample of `paired`, known before sampling.

        Args:
            ctrs: (ads,) the highest click rates.
            values, bids: own values and everyone's bids, a row for each case that can occur. With `values` None,
                own values and bids may be anything up to the own entries of `bids`.
        """
        return self.payment._gain_range(self._stakes(advertiser, ctrs, values, bids), self.setting)

    def payment_range(self, advertiser: int, ctrs: Floats, bids: Floats) -> tuple[float, float]:
        """Bounds on every smoothed payment, given the highest click rates and bids."""
        return self.payment._smoothed_range(self._stakes(advertiser, ctrs, None, bids), self.setting)

    def _stakes(self, advertiser: int, ctrs: Floats, values: Floats | None, bids: Floats) -> Stakes:
        own, clicks = self.ads_of[advertiser], self.setting.horizon * ctrs
        own_bids = bids[..., own]
        own_values = own_bids if values is None else values

        def most(per_click: Floats) -> float:
            return float(np.max(per_click * clicks[own], initial=0))

        return Stakes(
            value=most(own_values),
            bid=most(own_bids),
            understated=most(own_values if values is None else own_values - own_bids),
            overstated=most(own_bids if values is None else own_bids - own_values),
            rivals=float(np.max(np.delete(bids * clicks, own, axis=-1), initial=0)),
            realized=float(self.setting.horizon * own_values.max()),
        )

    def cost(self) -> float:
        """Rough nanoseconds for one row of `smoothed`."""
        return self.payment._cost(self.rule._cost(self.setting), self.setting)

    def paired_cost(self) -> float:
        """The same for one row of `paired`, with its draw."""
        return 2 * self.cost() + self.draw_cost()

    def call_cost(self) -> float:
        return 2 * self.rule._call_cost(self.setting)

    def draw_cost(self) -> float:
        return 130 * self.setting.n_ads


class _Replay:
    def __init__(self, auction: Auction, bids: Floats, draw: Draw, advertiser: int) -> None:
        self._auction, self._bids, self._draw = auction, bids, draw
        self.setting = auction.setting
        self.advertiser = advertiser
        self.ads: Ints = auction.ads_of[advertiser]
        self.uniforms: Floats = draw.uniforms[:, advertiser]

    def expected(self, factor: Floats | float | None = None) -> Outcome:
        modified = self._bids * self._draw.factors
        if factor is not None:
            modified[:, self.ads] = self._bids[:, self.ads] * factor
        allocation = self._auction.rule._smooth(modified / self.setting.max_bid, self._draw.chance, self.setting)
        return Outcome(self._bids, modified, self._draw.resampled, *allocation)

    def realized(self) -> Outcome:
        return self._auction.allocate(self._bids, self._draw, None)
