"""The clicks that `myerson` gives back: what each ad would have won had its owner scaled its bids by a uniform t."""

import numpy as np

from .._base.arrays import Floats, chunks
from .._base.streams import subkey, uniform_at
from ..core.ownership import Ownership
from .drivers.base import Allocation, Replayable, RuleNoise, Stream

_STRATA = 16


def replays_per_advertiser(driver: Replayable) -> int:
    return 1 if driver.is_affine else _STRATA


def rebated_clicks(driver: Replayable, bids: Floats, noise: RuleNoise, allocation: Allocation) -> Floats:
    """(batch, ads). Given what the rule saw, the click rates' estimates are unbiased and independent of the replays."""
    setting = driver.setting
    assert allocation.sales is not None
    held_exposure = setting.holdout // setting.n_ads * setting.positions.sum()
    exposure = held_exposure + (allocation.sales.impressions - noise.free_impressions) @ setting.positions
    rates = (noise.held_out + allocation.clicks - allocation.explore_clicks) / exposure
    return np.asarray(setting.later_rounds * rates * _mean_exposure(driver, bids, noise))


def _mean_exposure(driver: Replayable, bids: Floats, noise: RuleNoise) -> Floats:
    """(batch, ads) in one later round, over stratified t."""
    means, streams, replays = np.empty(bids.shape), Stream.REBATES.of(noise.keys), replays_per_advertiser(driver)
    ads_of, strata = Ownership(driver.setting.owners).items, np.arange(_STRATA)[:, None]
    for rows in chunks(len(bids), replays * bids.shape[1]):
        repeated = np.tile(np.arange(rows.start, rows.stop), replays)
        again = (bids[repeated], noise.take(repeated))
        for advertiser, ads in enumerate(ads_of):
            keys = subkey(streams[rows], advertiser * _STRATA + strata)
            factors = (strata + uniform_at(keys, np.zeros(1, dtype=int))) / _STRATA
            if driver.is_affine:  # The mean of its replays is one replay at the mean factor.
                factors, keys = factors.mean(axis=0), keys[0]
            exposures = driver.exposure(*again, ads, factors.ravel(), keys.ravel())
            means[rows, ads] = exposures.reshape(replays, -1, len(ads)).mean(axis=0)
    return means
