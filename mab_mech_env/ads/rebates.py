"""The clicks that `myerson` gives back: what each ad would have won had its owner scaled its bids by a uniform t."""

import numpy as np

from .._base.arrays import Floats, chunks
from .._base.streams import subkey, uniform_at
from .drivers.base import Allocation, Replayable, RuleNoise, Stream

_STRATA = 16  # Equal parts of t's range, with one replay in each. More give a steadier rebate, and cost more.


def replays_per_advertiser(driver: Replayable) -> int:
    return 1 if driver.is_affine else _STRATA


def rebated_clicks(driver: Replayable, bids: Floats, noise: RuleNoise, allocation: Allocation) -> Floats:
    """(batch, ads). Given what the rule saw, the click rates' estimates are unbiased and independent of the replays."""
    setting = driver.setting
    assert allocation.sales is not None
    held_exposure = setting.holdout // setting.n_ads * setting.positions.sum()
    exposure = held_exposure + (allocation.sales.impressions - noise.free_impressions) @ setting.positions
    rates = (noise.held_out + allocation.clicks - allocation.explore_clicks) / exposure
    return np.asarray(noise.rounds(setting.later_rounds, axes=2) * rates * _mean_exposure(driver, bids, noise))


def _mean_exposure(driver: Replayable, bids: Floats, noise: RuleNoise) -> Floats:
    """(batch, ads) in one later round, over stratified t."""
    means = np.empty(bids.shape)
    streams = Stream.REBATES.of(noise.keys)
    replays = replays_per_advertiser(driver)
    advertisers = np.arange(driver.setting.n_advertisers)
    strata = np.arange(_STRATA)[:, None, None]
    for rows in chunks(len(bids), replays * bids.shape[1]):
        keys = subkey(streams[rows, None], advertisers * _STRATA + strata)  # (strata, rows, advertisers)
        factors = (strata + uniform_at(keys, np.zeros(1, dtype=int))) / _STRATA
        if driver.is_affine:  # The mean of its replays is one replay at the mean factor.
            factors = factors.mean(axis=0)
            keys = keys[0]
        repeated = np.tile(np.arange(rows.start, rows.stop), replays)
        each_replay = (part.reshape(len(repeated), -1) for part in (factors, keys))
        exposures = driver.exposures(bids[repeated], noise.take(repeated), *each_replay)
        means[rows] = exposures.reshape(replays, -1, bids.shape[1]).mean(axis=0)
    return means
