"""One auction, played a round at a time in plain Python. Nothing here uses the package's code."""

import itertools
import math


class Game:
    """One auction's public facts and its record. `show` plays the next round.

    `holdout` is None, or from the rounds of exploration to the turns that are then held out.
    """

    def __init__(self, market, rng, table=None, holdout=None):
        self.horizon, self.max_bid, self.rng, self.table = market.horizon, market.max_bid, rng, table
        self.owners, self.quality = market.owners.tolist(), market.quality.tolist()
        self.ctrs = market.ctrs.tolist() if table is None else [sum(row) / len(row) for row in table]
        self.positions, self.holdout = market.positions.tolist()[: market.n_ads], holdout
        self.t, self.explores = 0, True  # With memory, only a first auction explores.
        self.clicks, self.impressions, self.exposure, self.top_clicks = ([0] * market.n_ads for _ in range(4))
        self.spent = {"gsp": [0] * market.n_ads, "vcg": [0] * market.n_ads}
        self.marks = {}  # (round, clicks, exposure) when the exploration ended, and when the holdout did.
        self.replay = None  # From {ad: factor on its bid} to each ad's exposure in a later round.

    def show(self, *ads):
        """One ad, or None, for each slot from the top. Returns which were clicked."""
        clicked = []
        for slot, (ad, position) in enumerate(zip(ads, self.positions, strict=False)):
            hit = False
            if ad is not None:
                hit = self.rng.random() < position * self.ctrs[ad] if self.table is None else self.table[ad][self.t]
                self.impressions[ad] += 1
                self.exposure[ad] += position
                self.clicks[ad] += hit
                self.top_clicks[ad] += hit and not slot
            clicked.append(hit)
        self.t += 1
        return clicked

    def rotate(self, ads, start):
        self.show(*(ads[(start + slot) % len(ads)] for slot in range(len(self.positions))))

    def explore_uniformly(self, ads, rounds):
        for _ in range(rounds):
            self.rotate(ads, self.rng.randrange(len(ads)))

    def hold_out(self, ads):
        self.marks["explored"] = (self.t, list(self.clicks), list(self.exposure))
        for turn in range(self.holdout(self.t) * len(ads) if self.holdout else 0):
            self.rotate(ads, turn)
        self.marks["held"] = (self.t, list(self.clicks), list(self.exposure))

    def finish(self, ads, table_at):
        """`table_at(factors)` gives each slot's {ad: chance} when the bids are scaled by those factors.

        Each slot is drawn by itself, so on several slots only the means are right.
        """

        def replay(factors):
            table = table_at(factors)
            return {ad: sum(p * slot[ad] for p, slot in zip(self.positions, table, strict=True)) for ad in ads}

        self.replay, table = replay, table_at({})
        self.hold_out(ads)
        while self.t < self.horizon:
            self.show(*(self.rng.choices([*slot, None], [*slot.values(), _rest(slot)])[0] for slot in table))

    def lottery(self, bids, chances_at, sharers):
        """For a rule that gives the top slot's {ad: chance} from {ad: bid}."""

        def table_at(factors):
            top = chances_at(scaled(bids, factors))
            return [top, *({ad: (1 - top[ad]) / sharers for ad in bids} for _ in self.positions[1:])]

        self.finish(list(bids), table_at)

    def blocks(self, updates):
        """The lengths of the blocks into which the remaining rounds fall."""
        rounds = self.horizon - self.t
        updates = updates or max(rounds, 1)
        return [rounds * (block + 1) // updates - rounds * block // updates for block in range(updates)]

    def sell(self, bids, weights, bonuses, reserve, rounds):
        """Rank once, and then charge for each click of that many rounds."""
        order, scores = ranked(bids, weights, bonuses, reserve / self.max_bid)
        for _ in range(rounds):
            for slot, hit in enumerate(self.show(*order)):
                if hit:
                    ad, positions = order[slot], [*self.positions[slot:], 0]
                    below = [scores[other] for other in order[slot:] if self.owners[other] != self.owners[ad]]
                    least = [
                        max(reserve, self.max_bid * (score - bonuses.get(ad, 0)) / weights[ad] if weights[ad] else 0)
                        for score in below + [0] * len(positions)
                    ]
                    drops = [upper - lower for upper, lower in itertools.pairwise(positions)]
                    self.spent["gsp"][ad] += least[0]
                    self.spent["vcg"][ad] += sum(map(math.prod, zip(drops, least, strict=False))) / positions[0]


def _rest(chances):
    return max(0, 1 - sum(chances.values()))


def scaled(bids, factors):
    return {ad: bid * factors.get(ad, 1) for ad, bid in bids.items()}


def ranked(bids, weights, bonuses, reserve):
    scores = {ad: bid * weights[ad] + bonuses.get(ad, 0) for ad, bid in bids.items() if bid >= reserve}
    order = []
    while len(order) < len(scores):
        order.append(argmax({ad: score for ad, score in scores.items() if ad not in order}))
    return order, scores


def argmax(scores):
    """Of a dict by ad: the lowest index within 1e-12 of the top, or None."""
    top = max(scores.values(), default=0)
    return min((ad for ad, score in scores.items() if score >= top * (1 - 1e-12)), default=None)
