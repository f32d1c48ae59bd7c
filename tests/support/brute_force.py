"""Expectations under M_δ by listing every exploration and integrating the literal rule, without the package's sums."""

import itertools
from collections import defaultdict

import numpy as np
from support.literal_game import argmax


def explorations(market, rounds, in_turn):
    """{(clicks, impressions): probability}, built a round at a time."""
    ads = market.n_ads
    states = {((0,) * ads, (0,) * ads): 1.0}
    for t in range(rounds):
        following = defaultdict(float)
        options = [t % ads] if in_turn else range(ads)
        for ((clicks, shown), chance), ad, click in itertools.product(states.items(), options, (0, 1)):
            odds = market.ctrs[ad] if click else 1 - market.ctrs[ad]
            state = (
                tuple(count + click * (ad == other) for other, count in enumerate(clicks)),
                tuple(count + (ad == other) for other, count in enumerate(shown)),
            )
            following[state] += chance * odds / len(options)
        states = {state: chance for state, chance in following.items() if chance}
    return states


def _factors(gamma_edges, order, delta):
    """(χ, resampled, probability): kept, then Gauss-Legendre nodes between the edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    yield 1.0, False, 1 - delta
    for low, high in itertools.pairwise(gamma_edges):
        for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True):
            yield (low + (high - low) * (node + 1) / 2) ** (1 / (1 - delta)), True, delta * weight * (high - low) / 2


def _totals(market, bids, delta, rounds, cases):
    """Clicks and payments from (probability, flags, exploration clicks, later chances) of every case."""
    mass, flags, explored, chances = (np.array(column) for column in zip(*cases, strict=True))
    clicks = explored + chances * market.ctrs * (market.horizon - rounds)
    declared = (clicks * bids) @ np.eye(market.n_advertisers)[market.owners]
    return mass @ clicks, mass @ np.where(flags, declared * (1 - 1 / delta), declared)


def score_rule(market, bids, delta, weigh, *, rounds=0, in_turn=True, reserve=0.0):
    """`weigh(clicks, impressions)` lists the weights. Each χ is cut wherever the winner could change."""
    owners, ads = market.owners.tolist(), range(market.n_ads)

    def cases(weights, factors, flags, mass):
        agent = len(factors)
        if agent == market.n_advertisers:
            modified = [bids[ad] * factors[owners[ad]] for ad in ads]
            winner = argmax({ad: modified[ad] * weights[ad] for ad in ads if modified[ad] >= reserve})
            yield mass, flags, [ad == winner for ad in ads]
            return
        levels = [bids[ad] * weights[ad] * (factors[owners[ad]] if owners[ad] < agent else 1) for ad in ads]
        levels += [reserve * weight for weight in weights]
        own = [ad for ad in ads if owners[ad] == agent and bids[ad]]
        cuts = {level / (bids[ad] * weights[ad]) for level in levels for ad in own if weights[ad]}
        cuts |= {reserve / bids[ad] for ad in own}
        edges = sorted({min(cut, 1) ** (1 - delta) for cut in (0, 1, *cuts)})
        for factor, flag, chance in _factors(edges, market.n_advertisers - agent, delta):
            yield from cases(weights, [*factors, factor], [*flags, flag], mass * chance)

    every = [
        (mass, flags, clicks, shown_later)
        for (clicks, shown), chance in explorations(market, rounds, in_turn).items()
        for mass, flags, shown_later in cases(weigh(clicks, shown), [], [], chance)
    ]
    return _totals(market, bids, delta, rounds, every)


def smooth_rule(market, bids, delta, chances, *, rounds=0, in_turn=False, pieces=25):
    """`chances(bids, clicks, impressions)` takes (cases, ads) bids. A geometric mesh in γ follows every scale."""
    factors, flags, mass = np.array(list(_factors([0, *np.geomspace(1e-4, 1, pieces)], 12, delta))).T
    grid = np.indices([len(mass)] * market.n_advertisers).reshape(market.n_advertisers, -1).T
    modified = np.asarray(bids) * factors[grid][:, market.owners] / market.max_bid
    clicks, payments = 0, 0
    for (explored, shown), chance in explorations(market, rounds, in_turn).items():
        counts = np.array(explored) + chances(modified, np.array(explored), np.array(shown)) * market.ctrs * (
            market.horizon - rounds
        )
        declared = (counts * bids) @ np.eye(market.n_advertisers)[market.owners]
        weights = chance * mass[grid].prod(axis=1)
        clicks += weights @ counts
        payments += weights @ np.where(flags[grid], declared * (1 - 1 / delta), declared)
    return clicks, payments
