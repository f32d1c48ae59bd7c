"""Every rule as its definition reads: plain Python, one auction and one round at a time.

Nothing here uses the package's code, so that the two can be compared.
"""

import functools
import itertools
import math
from fractions import Fraction

from support import literal_shortlist
from support.literal_game import ranked, scaled

# A rule takes the game and {ad: bid as a fraction of max_bid}.


def uniform(game, bids):
    game.lottery(bids, lambda bids: dict.fromkeys(bids, 1 / len(bids)), len(bids) - 1)


def all_(game, bids, explore=None, dummies=()):
    explore = math.ceil(Fraction(game.horizon, 10)) if explore is None else explore
    ads = [*bids, *dummies]
    game.explore_uniformly(ads, explore)
    clicks = list(game.top_clicks)

    def chances_at(bids):
        earned = {ad: bid * clicks[ad] / explore if explore else 0 for ad, bid in bids.items()}
        return {ad: chance + (1 - sum(earned.values())) / len(ads) for ad, chance in earned.items()}

    game.lottery(bids, chances_at, len(ads) - 1)


def all_dummy(game, bids):
    all_(game, bids, explore=1, dummies=[None])


def softmax_chances(kept, explore, sharpness, slot=1):
    """Each ad's chance of that slot, counted from 1, by listing every set of ads."""
    alpha = explore * sharpness**3 / (16 + explore * sharpness**3)

    def within(ad, size):
        sets = itertools.combinations(range(len(kept)), size)
        weights = {ads: (1 + sharpness) ** sum(kept[one] for one in ads) for ads in sets}
        chance = sum(weight for ads, weight in weights.items() if ad in ads) / sum(weights.values())
        return math.log(1 + sharpness * chance) / sharpness

    return [
        (1 - alpha) * (within(ad, slot) - within(ad, slot - 1)) + (alpha * count / explore if slot == 1 else 0)
        for ad, count in enumerate(kept)
    ]


def thinned_softmax(game, bids, explore=None, sharpness=None):
    if explore is None:
        explore = max(1, *(n for n in range(game.horizon // 4 + 1) if n**3 <= (len(bids) * game.horizon) ** 2))
    game.explore_uniformly(list(bids), explore)
    sharpness, slots = sharpness or 2.5 / math.sqrt(explore), range(1, len(game.positions) + 1)

    def thinned(counts, chances):
        return [sum(game.rng.random() < chances.get(ad, 1) for _ in range(count)) for ad, count in counts.items()]

    kept = dict(zip(bids, thinned({ad: game.top_clicks[ad] for ad in bids}, bids), strict=True))

    def table_at(factors):
        again = tuple(thinned(kept, factors))
        return [dict(zip(bids, _remembered_chances(again, explore, sharpness, slot), strict=True)) for slot in slots]

    game.finish(list(bids), table_at)


_remembered_chances = functools.cache(softmax_chances)


def shortlist(game, bids, explore=None, sharpness=2):
    if explore is None:
        explore = max(1, *(n for n in range(game.horizon // 5 + 1) if n**3 <= 100 * len(bids) * game.horizon**2))
    game.explore_uniformly(list(bids), explore)
    clicks, owners = (tuple(each[ad] for ad in bids) for each in (game.top_clicks, game.owners))

    def table_at(factors):
        given = (tuple(scaled(bids, factors).values()), clicks, owners, len(game.positions), sharpness)
        return [dict(zip(bids, slot, strict=True)) for slot in zip(*literal_shortlist.table(*given), strict=True)]

    game.finish(list(bids), table_at)


def linear(game, bids):
    game.lottery(bids, lambda bids: {ad: bid / len(bids) for ad, bid in bids.items()}, len(bids))


def proportional(game, bids):
    def chances_at(bids):
        total = sum(bids.values())
        return {ad: bid / total if total else 1 / len(bids) for ad, bid in bids.items()}

    game.lottery(bids, chances_at, len(bids) - 1)


def subsample(game, bids, inner="newcb", **options):
    chosen = [game.rng.choice([ad for ad in bids if game.owners[ad] == owner]) for owner in set(game.owners)]
    LITERAL_RULES[inner](game, {ad: bids[ad] for ad in sorted(chosen)}, **options)


def score_rule(game, bids, weight, reserve=0, updates=1):
    """`weight(ad)` reads the game's counts."""
    first = {ad: weight(ad) for ad in bids}

    def replay(factors):
        order, _ = ranked(scaled(bids, factors), first, {}, reserve / game.max_bid)
        return dict.fromkeys(bids, 0) | dict(zip(order, game.positions, strict=False))

    game.replay = replay
    game.hold_out(list(bids))
    for block, rounds in enumerate(game.blocks(updates)):
        game.sell(bids, {ad: weight(ad) for ad in bids} if block else first, {}, reserve, rounds)


def oracle(game, bids, **options):
    score_rule(game, bids, lambda ad: game.ctrs[ad], **options)


def highest_bid(game, bids, **options):
    score_rule(game, bids, lambda ad: 1, **options)


def quality_score(game, bids, exponent=1, explore=0, **options):
    game.explore_uniformly(list(bids), explore)
    score_rule(game, bids, lambda ad: game.quality[ad] ** exponent, **options)


def _take_turns(game, bids, rounds):
    for turn in range(rounds if game.explores else 0):
        game.rotate(list(bids), turn)


def greedy(game, bids, explore=None, bonus=0, **options):
    count = len(bids)
    if explore is None:
        turns = next(n for n in range(game.horizon + 1) if n**3 >= Fraction(game.horizon, count) ** 2)
        turns = min(turns, game.horizon // count)
    else:
        turns = explore // count
    _take_turns(game, bids, turns * count)
    score_rule(
        game, bids, lambda ad: game.clicks[ad] / game.exposure[ad] + bonus if game.exposure[ad] else 1, **options
    )


def bayes(game, bids, prior=0.5, strength=2, explore=0, **options):
    _take_turns(game, bids, explore - explore % len(bids))
    score_rule(game, bids, lambda ad: (game.clicks[ad] + prior * strength) / (game.exposure[ad] + strength), **options)


def _observed_rates(game, bids):
    return {ad: game.clicks[ad] / game.exposure[ad] for ad in bids}


def epsilon_greedy(game, bids, epsilon=0.1, reserve=0, updates=None):
    _take_turns(game, bids, min(len(bids), game.horizon))
    for rounds in filter(None, game.blocks(updates)):
        if game.rng.random() < epsilon:
            start = game.rng.randrange(len(bids))
            for _ in range(rounds):
                game.rotate(list(bids), start)
        else:
            game.sell(bids, _observed_rates(game, bids), {}, reserve, rounds)


def ucb1(game, bids, width=8, reserve=0, updates=None):
    _take_turns(game, bids, min(len(bids), game.horizon))
    for rounds in filter(None, game.blocks(updates)):
        bonuses = {ad: math.sqrt(width * math.log(game.horizon) / game.exposure[ad]) for ad in bids}
        game.sell(bids, _observed_rates(game, bids), bonuses, reserve, rounds)


def thompson(game, bids, prior=0.5, strength=2, reserve=0, updates=None):
    def belief(ad):
        misses = max(0, game.exposure[ad] - game.clicks[ad])
        return game.rng.betavariate(prior * strength + game.clicks[ad], (1 - prior) * strength + misses)

    for rounds in game.blocks(updates):
        game.sell(bids, {ad: belief(ad) for ad in bids}, {}, reserve, rounds)


def newcb(game, bids, width=8):
    ads, active = list(bids), list(bids)
    low, high = dict.fromkeys(ads, 0.0), dict.fromkeys(ads, 1.0)
    clicks, shown = dict.fromkeys(ads, 0), dict.fromkeys(ads, 0)
    for t in range(game.horizon):
        ad = ads[t % len(ads)]
        if ad in active:
            clicks[ad] += game.show(ad)[0]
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
    "shortlist": shortlist,
    "thinned-softmax": thinned_softmax,
    "linear": linear,
    "subsample": subsample,
    "oracle": oracle,
    "highest-bid": highest_bid,
    "quality-score": quality_score,
    "proportional": proportional,
    "greedy": greedy,
    "bayes": bayes,
    "epsilon-greedy": epsilon_greedy,
    "ucb1": ucb1,
    "thompson": thompson,
    "newcb": newcb,
}
