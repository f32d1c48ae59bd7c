"""Every rule and payment as its definition reads: plain Python, one auction and one round at a time.

Nothing here uses the package's code, so that the two can be compared.
"""

import math
import random
from fractions import Fraction

import numpy as np


class Game:
    """One auction's public facts and its record. `show` plays the next round."""

    def __init__(self, market, rng, table=None):
        self.horizon, self.max_bid, self.rng, self.table = market.horizon, market.max_bid, rng, table
        self.owners, self.quality = market.owners.tolist(), market.quality.tolist()
        self.ctrs = market.ctrs.tolist() if table is None else [sum(row) / len(row) for row in table]
        self.t = 0
        self.clicks, self.impressions = [0] * market.n_ads, [0] * market.n_ads
        self.free_clicks = self.weights = self.winner = self.reserve = None  # Set by score rules.

    def show(self, ad):
        clicked = False
        if ad is not None:
            clicked = self.rng.random() < self.ctrs[ad] if self.table is None else bool(self.table[ad][self.t])
            self.impressions[ad] += 1
            self.clicks[ad] += clicked
        self.t += 1
        return clicked

    def finish(self, chances):
        """Each remaining round shows an ad with its chance, and else skips."""
        while self.t < self.horizon:
            left, chosen = self.rng.random(), None
            for ad, chance in chances.items():
                left -= chance
                if left < 0:
                    chosen = ad
                    break
            self.show(chosen)

    def explore_uniformly(self, ads, rounds):
        for _ in range(rounds):
            self.show(self.rng.choice(ads))


def argmax(scores):
    """Of a dict by ad: the lowest index within 1e-12 of the top, or None."""
    top = max(scores.values(), default=0)
    return min((ad for ad, score in scores.items() if score >= top * (1 - 1e-12)), default=None)


# A rule takes the game and {ad: bid as a fraction of max_bid}.


def uniform(game, bids):
    game.explore_uniformly(list(bids), game.horizon)


def all_(game, bids, explore=None, dummies=()):
    explore = math.ceil(Fraction(game.horizon, 10)) if explore is None else explore
    ads = [*bids, *dummies]
    game.explore_uniformly(ads, explore)
    earned = {ad: bid * game.clicks[ad] / explore if explore else 0 for ad, bid in bids.items()}
    game.finish({ad: chance + (1 - sum(earned.values())) / len(ads) for ad, chance in earned.items()})


def all_dummy(game, bids):
    all_(game, bids, explore=1, dummies=[None])


def softmax_chances(kept, explore, sharpness):
    alpha = explore * sharpness**3 / (16 + explore * sharpness**3)
    total = sum((1 + sharpness) ** count for count in kept)
    return [
        (1 - alpha) * math.log(1 + sharpness * (1 + sharpness) ** count / total) / sharpness + alpha * count / explore
        for count in kept
    ]


def thinned_softmax(game, bids, explore=None, sharpness=None):
    if explore is None:
        explore = max(1, *(n for n in range(game.horizon // 4 + 1) if n**3 <= (len(bids) * game.horizon) ** 2))
    game.explore_uniformly(list(bids), explore)
    kept = [sum(game.rng.random() < bid for _ in range(game.clicks[ad])) for ad, bid in bids.items()]
    game.finish(dict(zip(bids, softmax_chances(kept, explore, sharpness or 2.5 / math.sqrt(explore)), strict=True)))


def linear(game, bids):
    game.finish({ad: bid / len(bids) for ad, bid in bids.items()})


def proportional(game, bids):
    total = sum(bids.values())
    game.finish({ad: bid / total if total else 1 / len(bids) for ad, bid in bids.items()})


def subsample(game, bids, inner="newcb", **options):
    chosen = [game.rng.choice([ad for ad in bids if game.owners[ad] == owner]) for owner in set(game.owners)]
    LITERAL_RULES[inner](game, {ad: bids[ad] for ad in sorted(chosen)}, **options)


def _rank(game, bids, weights, reserve):
    game.free_clicks, game.weights, game.reserve = list(game.clicks), weights, reserve
    game.winner = argmax({ad: bid * weights[ad] for ad, bid in bids.items() if bid >= reserve / game.max_bid})
    while game.t < game.horizon:
        game.show(game.winner)


def oracle(game, bids, reserve=0):
    _rank(game, bids, game.ctrs, reserve)


def highest_bid(game, bids, reserve=0):
    _rank(game, bids, dict.fromkeys(bids, 1), reserve)


def quality_score(game, bids, exponent=1, reserve=0):
    _rank(game, bids, [quality**exponent for quality in game.quality], reserve)


def greedy(game, bids, explore=None, bonus=0, reserve=0):
    count = len(bids)
    if explore is None:
        turns = next(n for n in range(game.horizon + 1) if n**3 >= Fraction(game.horizon, count) ** 2)
        turns = min(turns, game.horizon // count)
    else:
        turns = explore // count
    for ad in list(bids) * turns:
        game.show(ad)
    _rank(game, bids, {ad: game.clicks[ad] / turns + bonus if turns else 1 for ad in bids}, reserve)


def _each_once(game, bids):
    for ad in list(bids)[: game.horizon]:
        game.show(ad)


def epsilon_greedy(game, bids, epsilon=0.1):
    _each_once(game, bids)
    while game.t < game.horizon:
        scores = {ad: bid * game.clicks[ad] / game.impressions[ad] for ad, bid in bids.items()}
        game.show(game.rng.choice(list(bids)) if game.rng.random() < epsilon else argmax(scores))


def ucb1(game, bids, width=8):
    def index(ad):
        shown = game.impressions[ad]
        return bids[ad] * game.clicks[ad] / shown + math.sqrt(width * math.log(game.horizon) / shown)

    _each_once(game, bids)
    while game.t < game.horizon:
        game.show(argmax({ad: index(ad) for ad in bids}))


def thompson(game, bids):
    def belief(ad):
        return game.rng.betavariate(1 + game.clicks[ad], 1 + game.impressions[ad] - game.clicks[ad])

    while game.t < game.horizon:
        game.show(argmax({ad: bid * belief(ad) for ad, bid in bids.items()}))


def newcb(game, bids, width=8):
    ads, active = list(bids), list(bids)
    low, high = dict.fromkeys(ads, 0.0), dict.fromkeys(ads, 1.0)
    clicks, shown = dict.fromkeys(ads, 0), dict.fromkeys(ads, 0)
    for t in range(game.horizon):
        ad = ads[t % len(ads)]
        if ad in active:
            clicks[ad] += game.show(ad)
            shown[ad] += 1
            if low[ad] < high[ad]:
                rate, radius = clicks[ad] / shown[ad], math.sqrt(width * math.log(game.horizon) / shown[ad])
                new = max(low[ad], rate - radius), min(high[ad], rate + radius)
                low[ad], high[ad] = new if new[0] < new[1] else [(low[ad] + high[ad]) / 2] * 2
        else:
            game.show(game.rng.choice(active))
        bar = max(bids[other] * low[other] for other in active)
        active = [other for other in active if bids[other] * high[other] >= bar * (1 - 1e-12)]


LITERAL_RULES = {
    "random": uniform,
    "all": all_,
    "all-dummy": all_dummy,
    "thinned-softmax": thinned_softmax,
    "linear": linear,
    "subsample": subsample,
    "oracle": oracle,
    "highest-bid": highest_bid,
    "quality-score": quality_score,
    "proportional": proportional,
    "greedy": greedy,
    "epsilon-greedy": epsilon_greedy,
    "ucb1": ucb1,
    "thompson": thompson,
    "newcb": newcb,
}


def _second_price(game, bids, agent):
    winner = game.winner
    if winner is None or game.owners[winner] != agent:
        return 0
    rivals = [ad for ad, bid in enumerate(bids) if game.owners[ad] != agent and bid >= game.reserve]
    prices = [bids[ad] * game.weights[ad] / game.weights[winner] for ad in rivals if game.weights[winner]]
    return max([game.reserve, *prices]) * (game.clicks[winner] - game.free_clicks[winner])


def _auction(game, rule, options, bids, payment, delta):
    agents = range(max(game.owners) + 1)
    flags = [payment in ("implicit", "midr") and game.rng.random() < delta for _ in agents]
    factors = [
        1 if not flag else game.rng.random() ** (1 / (1 - delta)) if payment == "implicit" else 0 for flag in flags
    ]
    modified = [bid * factors[owner] for bid, owner in zip(bids, game.owners, strict=True)]
    LITERAL_RULES[rule](game, {ad: bid / game.max_bid for ad, bid in enumerate(modified)}, **options)

    def charge(agent):
        own = sum(bids[ad] * game.clicks[ad] for ad, owner in enumerate(game.owners) if owner == agent)
        others = sum(modified[ad] * game.clicks[ad] for ad, owner in enumerate(game.owners) if owner != agent)
        if payment == "implicit":
            return own * (1 - 1 / delta) if flags[agent] else own
        if payment == "midr":
            return others * (1 - delta) / delta if flags[agent] else -others
        if payment == "second-price":
            return _second_price(game, bids, agent)
        return {"first-price": own, "none": 0}[payment]

    return game.clicks, game.impressions, [charge(agent) for agent in agents], flags


def literal_runs(rule, options, market, bids, *, episodes, payment="implicit", delta=0.1, table=None, seed=0):
    """Arrays of clicks, impressions, payments and resampling flags, one row per auction."""
    rng, bids = random.Random(seed), [float(bid) for bid in bids]
    table = None if table is None else np.asarray(table, dtype=int).tolist()
    rows = [_auction(Game(market, rng, table), rule, options, bids, payment, delta) for _ in range(episodes)]
    return [np.array(column) for column in zip(*rows, strict=True)]
