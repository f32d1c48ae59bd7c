"""Every payment as its definition reads, around the literal rules."""

import math
import random

import numpy as np
from support.literal_game import Game
from support.literal_rules import LITERAL_RULES


def _myerson(game, bids, own):
    (_, explored, seen), (start, free, _) = game.marks["explored"], game.marks["held"]
    replays = [game.replay(dict.fromkeys(own, (stratum + game.rng.random()) / 16)) for stratum in range(16)]
    total = 0
    for ad in own:
        rate = (game.clicks[ad] - explored[ad]) / (game.exposure[ad] - seen[ad])
        rebated = (game.horizon - start) * rate * sum(replay[ad] for replay in replays) / 16
        total += bids[ad] * (game.clicks[ad] - free[ad] - rebated)
    return total


def _auction(game, rule, options, bids, payment, delta):
    agents = range(max(game.owners) + 1)
    flags = [payment in ("implicit", "midr") and game.rng.random() < delta for _ in agents]
    factors = [
        1 if not flag else game.rng.random() ** (1 / (1 - delta)) if payment == "implicit" else 0 for flag in flags
    ]
    modified = [bid * factors[owner] for bid, owner in zip(bids, game.owners, strict=True)]
    LITERAL_RULES[rule](game, {ad: bid / game.max_bid for ad, bid in enumerate(modified)}, **options)

    def charge(agent):
        ads = [ad for ad, owner in enumerate(game.owners) if owner == agent]
        own = sum(bids[ad] * game.clicks[ad] for ad in ads)
        others = sum(modified[ad] * game.clicks[ad] for ad, owner in enumerate(game.owners) if owner != agent)
        if payment == "implicit":
            return own * (1 - 1 / delta) if flags[agent] else own
        if payment == "midr":
            return others * (1 - delta) / delta if flags[agent] else -others
        if payment == "myerson":
            return _myerson(game, bids, ads)
        if payment in ("second-price", "gsp", "vcg"):
            return sum(game.spent["vcg" if payment == "vcg" else "gsp"][ad] for ad in ads)
        return {"first-price": own, "none": 0}[payment]

    return game.clicks, game.impressions, [charge(agent) for agent in agents], flags


def literal_runs(rule, options, market, bids, *, episodes, payment="implicit", delta=0.1, table=None, seed=0):
    """Arrays of clicks, impressions, payments and resampling flags, one row per auction."""
    rng, bids = random.Random(seed), [float(bid) for bid in bids]
    table = None if table is None else np.asarray(table, dtype=int).tolist()
    payment, _, turns = payment.partition(",holdout=")

    def holdout(explore):
        return int(turns) if turns else max(1, math.ceil(explore / (10 * market.n_ads)))

    games = (Game(market, rng, table, holdout if payment == "myerson" else None) for _ in range(episodes))
    rows = [_auction(game, rule, options, bids, payment, delta) for game in games]
    return [np.array(column) for column in zip(*rows, strict=True)]
