"""Rules and payments as a user would write them, on the public bases alone."""

import numpy as np

import mab_mech_env as mme


class OwnAll(mme.TwoPhaseRule):
    smooth = True

    def probabilities(self, bids, clicks, impressions, setting):
        earned = bids * clicks / setting.explore
        return earned + (1 - earned.sum(axis=1, keepdims=True)) / setting.n_ads


class Laplace(mme.ScoreRule):
    def weights(self, clicks, impressions, setting):
        return (clicks + 1) / (impressions + 2)


class OwnEpsilonGreedy(mme.SequentialRule):
    def __init__(self, *, epsilon=0.1):
        self.epsilon = epsilon

    def start(self, bids, setting, rng):
        return {"bids": bids, "rng": rng, "clicks": np.zeros_like(bids), "shown": np.zeros_like(bids)}

    def select(self, state, t):
        batch, ads = state["bids"].shape
        if t < ads:
            return np.full(batch, t)
        best = (state["bids"] * state["clicks"] / state["shown"]).argmax(axis=1)
        if not self.epsilon:
            return best
        return np.where(state["rng"].random(batch) < self.epsilon, state["rng"].integers(ads, size=batch), best)

    def observe(self, state, ads, clicked):
        state["shown"][np.arange(len(ads)), ads] += 1
        state["clicks"][np.arange(len(ads)), ads] += clicked


class CappedFirstPrice(mme.Payment):
    """Not linear in the clicks."""

    def __init__(self, *, cap=4.0):
        self.cap = cap

    def charge(self, outcome, setting):
        return np.minimum(setting.per_advertiser(outcome.bids * outcome.clicks), self.cap)

    def bounds(self, setting):
        return 0.0, self.cap


class OwnImplicit(mme.Payment):
    def __init__(self, *, delta):
        self.delta = delta

    def perturb(self, uniforms):
        resampled = uniforms < self.delta
        return np.where(resampled, (uniforms / self.delta) ** (1 / (1 - self.delta)), 1), resampled

    def charge(self, outcome, setting):
        return setting.per_advertiser(outcome.bids * outcome.clicks) * (1 - outcome.resampled / self.delta)

    def bounds(self, setting):
        most = setting.horizon * setting.max_bid
        return most * (1 - 1 / self.delta), most


class OwnThompson(mme.ScoreRule):
    explore = 0

    def weights(self, clicks, impressions, setting, rng):
        return rng.beta(1 + clicks, 1 + np.maximum(impressions - clicks, 0))


class OwnGsp(mme.Payment):
    def charge(self, outcome, setting):
        return setting.per_advertiser(outcome.sales.gsp.sum(axis=2))

    def smoothed(self, replay):
        outcome = replay.expected()
        return outcome.clicks[:, replay.ads], self.charge(outcome, replay.setting)[:, replay.advertiser]
