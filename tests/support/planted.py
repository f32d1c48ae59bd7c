"""Rules with a known flaw, for the auditor to find."""

import numpy as np

import mab_mech_env as mme


class Blend(mme.TwoPhaseRule):
    """`proportional` with weight `share`, else uniform: its best lie gains `share` times that of `proportional`."""

    smooth = True

    def __init__(self, share):
        super().__init__(explore=0)
        self.share = share

    def probabilities(self, bids, clicks, impressions, setting):
        return (1 - self.share) / setting.n_ads + self.share * bids / bids.sum(axis=1, keepdims=True)


class OneBadAd(mme.TwoPhaseRule):
    """`linear`, except that ad 13 is shown more in a narrow window of low bids."""

    def probabilities(self, bids, clicks, impressions, setting):
        chances = bids / (2 * setting.n_ads)
        chances[:, 13] += 0.03 * (abs(bids[:, 13] - 0.31) < 0.02)
        return chances


class Rotation(mme.TwoPhaseRule):
    """On the first two ads, a Jacobian of 0.02·I plus a skew part: every 2-cycle is positive, but not every 3-cycle."""

    def probabilities(self, bids, clicks, impressions, setting):
        first, second = bids[:, 0], bids[:, 1]
        chances = np.zeros_like(bids)
        chances[:, 0] = 0.2 + 0.02 * first + 0.15 * second
        chances[:, 1] = 0.2 + 0.02 * second - 0.15 * first
        return chances


class SecondSeatOnly(mme.TwoPhaseRule):
    """`linear` for the demo's first advertiser. The second is shown less the more it bids."""

    def probabilities(self, bids, clicks, impressions, setting):
        return np.where(setting.owners == 0, bids, 1 - bids) / setting.n_ads


def twenty_ads():
    return mme.Market(values=np.linspace(0.5, 0.9, 22), ctrs=[0.5] * 22, owners=[0] * 20 + [1, 1], horizon=1000)


def exact_gain(mechanism, market, report):
    """What the reported bids really gain."""
    market = mme.load_market(market)
    bids = market.values.copy()
    bids[market.ads_of(report.advertiser)] = report.best_bids
    gains = mme.expected(mechanism, market, bids).utilities - mme.expected(mechanism, market).utilities
    return gains[report.advertiser]
