"""What an ad auction says of itself before it runs: its names, bounds and costs."""

import numpy as np

from .._base.arrays import Floats
from ..core.bounds import Bounds
from ..core.ownership import Ownership
from ..core.spec import Cost, Spec
from .drivers.base import Driver, Replayable
from .drivers.blocks import BlockDriver
from .drivers.memory import MemoryDriver
from .market import AD_WORDS, Market
from .mechanism import Mechanism
from .payments.pricing import KEYED_CLICKS_COST, Pricing
from .rebates import replays_per_advertiser
from .rules.index import CompiledRule, IndexRule
from .rules.registry import SubSample
from .rules.score import ScoreRule
from .rules.sequential import SequentialRule

_DRAW_COST = 130  # Nominal nanoseconds for each ad's share of a multinomial.
_MANY_UPDATES = 50_000  # From this many rankings in an auction, the user is told how to make it quicker.


def auction_spec(mechanism: Mechanism, market: Market, driver: Driver, pricing: Pricing, highest_ctrs: Floats) -> Spec:
    ownership = Ownership(market.owners)
    analysed = pricing.analysed
    rounds = np.full(market.n_ads, np.rint(market.horizon * driver.setting.stretch))
    return Spec(
        values=market.values,
        ownership=ownership,
        max_bid=market.max_bid,
        money_scale=market.horizon * market.max_bid,
        item_names=market.ad_names,
        agent_names=market.advertiser_names,
        words=AD_WORDS,
        label=mechanism.label,
        bounds=Bounds(
            ownership,
            amounts=rounds,
            smoothed_amounts=rounds * highest_ctrs,
            places=driver.setting.positions,
            queries=market.queries,
            payments=pricing,
            within_bids=analysed is not None and analysed.within_bids,
            is_opaque=analysed is None,
        ),
        cost=_cost(driver, pricing),
        amount_type=np.int64,
        deterministic=False,
        is_m_delta=analysed is not None and analysed.is_m_delta,
        coins=market.n_advertisers,
        rows_share_noise=driver.rows_share_noise,
        advice=_advice(driver),
    )


def _cost(driver: Driver, pricing: Pricing) -> Cost:
    setting = driver.setting
    averaged = driver.row_cost()
    cells = setting.n_ads * setting.n_slots
    run = averaged
    if setting.holdout and isinstance(driver, Replayable):
        run += replays_per_advertiser(driver) * driver.exposures_cost()
    is_compiled = isinstance(driver, BlockDriver | MemoryDriver)
    is_priced_on_the_way = is_compiled and pricing.analysed and pricing.analysed.reads_prices
    return Cost(
        draw=_DRAW_COST * cells,
        run=run + _DRAW_COST * cells,
        paired_run=run if is_compiled else run + KEYED_CLICKS_COST * cells,
        estimate=averaged if is_priced_on_the_way else pricing.estimate_cost(averaged),
        call=2 * driver.call_cost(),
    )


def _advice(driver: Driver) -> str | None:
    rule = driver.rule
    setting = driver.setting
    while isinstance(rule, SubSample):
        rule = rule.inner
    updates = rule.count_updates(setting.horizon - setting.explore, setting.n_ads)
    remedy = "refreshes its scores in 100 blocks, as production systems do, and takes the same time at any horizon"
    if isinstance(rule, IndexRule | ScoreRule):
        slow = f"{rule} ranks the ads {updates:,} times in each auction, which is slow"
        return f"{slow}. With updates=100, it {remedy}." if updates >= _MANY_UPDATES else None
    if isinstance(rule, SequentialRule | CompiledRule) and setting.horizon >= _MANY_UPDATES:
        slow = f"{rule} plays the {setting.horizon:,} rounds of each auction one by one, which is slow"
        return f"{slow}. A ranking rule with updates=100 {remedy}."
    return None
