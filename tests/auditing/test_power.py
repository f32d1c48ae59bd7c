"""The audit against the best lie there is, where every lie can be listed."""

import itertools

import numpy as np
import pytest

import mab_mech_env as mme


def best_gsp_gain(market):
    """Under `oracle`, advertiser 0's bids only choose which of its ads take which slots. Rivals fill the rest."""
    own, slots = market.ads_of(0).tolist(), len(market.positions)
    worths = market.values * market.ctrs
    rivals = [*np.sort(worths[market.owners != 0])[::-1], *[0] * (slots + 1)]

    def utility(page):
        total, passed, highest = 0.0, 0, np.inf
        for ad, position in zip(page, market.positions, strict=True):
            if ad is None:
                passed += 1
                continue
            highest = min(highest, market.max_bid * market.ctrs[ad])
            if highest <= rivals[passed]:  # No bid gets it there.
                return -np.inf
            total += position * (worths[ad] - rivals[passed])
        return market.horizon * total

    truthful = [ad if ad in own else None for ad in np.argsort(-worths)[:slots]]
    return max(map(utility, itertools.permutations(own + [None] * slots, slots))) - utility(truthful)


def marketplace(seed):
    rng = np.random.default_rng(seed)
    own, slots = int(rng.integers(1, 8)), int(rng.integers(2, 5))
    owners = np.unique([*[0] * own, *rng.integers(1, 5, size=rng.integers(slots, 12))], return_inverse=True)[1]
    values, ctrs = rng.uniform(0.3, 1, len(owners)), 0.01 * rng.lognormal(0, 0.4, len(owners))
    positions = np.cumprod([1, *rng.uniform(0.5, 1, slots - 1)])
    return mme.Market(values, ctrs, owners, 10**6, max_bid=10, positions=positions)


@pytest.mark.parametrize("seed", range(12))
def test_the_audit_finds_the_best_lie_under_gsp(seed):
    market = marketplace(seed)
    report = mme.audit(mme.make_mechanism("oracle", payment="gsp"), market, max_episodes=100_000)
    assert report.gain == pytest.approx(best_gsp_gain(market), rel=1e-6, abs=1e-6)
