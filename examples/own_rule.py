"""Write an allocation rule, put M_δ around it, and look for a lie that pays."""

import itertools

import numpy as np

import mab_mech_env as mme


class SquaredBids(mme.TwoPhaseRule):
    """Explore, then show each ad in proportion to its squared bid times its estimated click rate."""

    smooth = True  # No jumps in the bids, so `expected` may integrate it.

    def probabilities(self, bids, clicks, impressions, setting):
        scores = bids**2 * (clicks + 1) / (impressions + 2)
        return scores / (0.01 + scores.sum(axis=1, keepdims=True))


market = mme.load_market("demo")
mechanism = mme.make_mechanism(SquaredBids(explore=2))

runs = mme.simulate(mechanism, market, episodes=20_000, seed=0)
truthful = mme.expected(mechanism, market)
print("clicks per ad, sampled:", runs.clicks.mean(axis=0).round(1))
print("clicks per ad, exact:  ", truthful.clicks.round(1))

lies = itertools.product(np.linspace(0.2, 1, 5).tolist(), repeat=2)
utilities = {lie: mme.expected(mechanism, market, [*lie, *market.values[2:]]).utilities[0] for lie in lies}
best = max(utilities, key=utilities.get)
gain = utilities[best] - truthful.utilities[0]
print(f"advertiser 0, with values {market.values[:2]}, gains {gain:.2f} per auction by bidding {np.round(best, 2)}")
