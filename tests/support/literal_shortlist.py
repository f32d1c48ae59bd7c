"""The rule `shortlist` by listing every set and every draw, and the potential of its proof. Plain Python throughout."""

import functools
import itertools
import math


def _sets(weights, size):
    return {
        chosen: math.prod(weights[ad] for ad in chosen) for chosen in itertools.combinations(range(len(weights)), size)
    }


def _log_mean_product(weights, size):
    products = _sets(weights, size).values()
    return math.log(sum(products) / len(products))


def _included(weights, ad, size):
    products = _sets(weights, size)
    return sum(product for chosen, product in products.items() if ad in chosen) / sum(products.values())


def _steepness(ads, clicks, sharpness):
    c = sharpness * math.sqrt(ads / (clicks + 25 * ads))
    return c, 1 / ads + (1 - 1 / ads) * math.exp(-c)


def hands(own, bids, clicks, slots, sharpness):
    """Every list of (score, ad or None) that one advertiser can hand in, with its chance."""
    c, s = _steepness(len(own), sum(clicks[ad] for ad in own) + 1, sharpness)

    def weights(extra=None):
        return [math.exp(c * bids[ad] * (clicks[ad] + (ad == extra))) for ad in own]

    def score(w, place):
        return (_log_mean_product(w, place) - _log_mean_product(w, place - 1)) / c - (place - 1)

    places = range(1, min(len(own), slots) + 1)
    entries = [
        [
            (s * (_included(w, j, place) - _included(w, j, place - 1)), (score(w, place), ad))
            for j, ad in enumerate(own)
            for w in [weights(ad)]
        ]
        for place in places
    ]
    totals = [sum(chance for chance, _ in listed) for listed in entries]
    most = max(totals)
    for place, listed, total in zip(places, entries, totals, strict=True):
        listed.append((most - total, (score(weights(), place), None)))
    drawn = [
        (most * math.prod(chance / most for chance, _ in hand), [entry for _, entry in hand])
        for hand in itertools.product(*entries)
    ]
    return [(1 - most, []), *drawn]


def _everyones_hands(owners, advertisers, *arguments):
    each = [hands([ad for ad, owner in enumerate(owners) if owner == one], *arguments) for one in advertisers]
    for drawn in itertools.product(*each):
        yield math.prod(chance for chance, _ in drawn), [entry for _, hand in drawn for entry in hand]


def _to_40_bits(number):
    fraction, exponent = math.frexp(number)
    return math.ldexp(round(fraction * 2**40), exponent - 40)


@functools.cache
def table(bids, clicks, owners, slots, sharpness=2):
    """[ad][slot] chances. A stable sort leaves ties to the lower advertiser, and then to the earlier place."""
    chances = [[0.0] * slots for _ in bids]
    for chance, entries in _everyones_hands(owners, sorted(set(owners)), bids, clicks, slots, sharpness):
        ranked = sorted(entries, key=lambda entry: -_to_40_bits(entry[0] + slots + 1))
        for slot, (_, ad) in enumerate(ranked[:slots]):
            if ad is not None:
                chances[ad][slot] += chance
    return chances


def potential(bids, clicks, owners, positions, advertiser, sharpness=2):
    """F for those counts, averaged over the rivals' entries."""
    own, slots = [ad for ad, owner in enumerate(owners) if owner == advertiser], len(positions)
    c, s = _steepness(len(own), sum(clicks[ad] for ad in own), sharpness)
    weights = [math.exp(c * bids[ad] * clicks[ad]) for ad in own]
    worths = [_log_mean_product(weights, t) / c - t * (t - 1) / 2 for t in range(min(len(own), slots) + 1)]
    drops = [upper - lower for upper, lower in itertools.pairwise([*positions, 0])]
    total = 0.0
    for chance, entries in _everyones_hands(owners, sorted(set(owners) - {advertiser}), bids, clicks, slots, sharpness):
        best = sorted([score for score, _ in entries] + [-slots] * slots, reverse=True)
        for top, drop in enumerate(drops, start=1):
            total += chance * drop * max(worth - sum(best[top - t : top]) for t, worth in enumerate(worths[: top + 1]))
    return s * total
