"""Rules, payments and markets that the tests of the core share. The lists follow the registries."""

import json
from pathlib import Path

import numpy as np

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.ads.mechanism import PAYMENTS
from mab_mech_env.ads.rules.registry import RULES
from mab_mech_env.core.estimates import SmoothedEstimates

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference-values.json").read_text())

# At default widths, confidence intervals do nothing in a short auction.
RULE_SPECS = [
    *RULES,
    "ucb1,width=0.1",
    "newcb,width=0.1",
    "subsample,inner=greedy",
    "subsample,inner=(newcb,width=0.1)",
]
RESERVE_SPECS = ["greedy,reserve=0.9,bonus=0.1", "oracle,reserve=1.1", "ucb1,width=0.1,reserve=0.9"]
UPDATE_SPECS = ["bayes,updates=3", "thompson,updates=5", "epsilon-greedy,epsilon=0.4,updates=4"]

# Owners out of order, unequal quality and a max_bid other than 1, so that no mix-up hides.
SMALL = mme.Market([1.8, 1.0, 1.3], [0.4, 0.7, 0.9], [1, 0, 1], 12, max_bid=2, quality=[0.5, 1.5, 1.0])
SMALL_SLOTS = SMALL.replace(positions=[1, 0.6])
MARKETS = {"one slot": SMALL, "two slots": SMALL_SLOTS}


def fits(rule, payment, market=SMALL):
    try:
        AdAuction(mme.make_mechanism(rule, payment=payment), market)
    except ValueError:
        return False
    return True


def _pairs(market, repeats):
    """`repeats` are payments that are the same as another on that market."""
    specs, payments = RULE_SPECS + RESERVE_SPECS + UPDATE_SPECS, [name for name in PAYMENTS if name not in repeats]
    return [(rule, payment) for rule in specs for payment in payments if fits(rule, payment, market)]


PAIRS, SLOT_PAIRS = _pairs(SMALL, ["gsp", "vcg"]), _pairs(SMALL_SLOTS, ["second-price"])
CASES = [*((*pair, "one slot") for pair in PAIRS), *((*pair, "two slots") for pair in SLOT_PAIRS)]

# Each of these is run and priced by the same code as another spec, with other weights or widths.
_LIKE_ANOTHER = {
    "highest-bid",
    "quality-score",
    "bayes",
    "greedy",
    "oracle",
    "ucb1",
    "ucb1,width=0.1",
    "epsilon-greedy",
}


def adds_something(rule, payment):
    """Whether a costly test needs that pair. Each rule meets M_δ, and each other payment meets each kind of rule."""
    if payment in ("first-price", "none"):  # They read only the clicks.
        return rule in ("all", "greedy", "thompson")
    return payment in ("implicit", "midr") or rule not in _LIKE_ANOTHER


def drawn(mechanism, market, batch, *, seed=0, click_table=None):
    """An auction, and a batch of its noise."""
    auction = AdAuction(mechanism, market, click_table=click_table)
    return auction, auction.draw(batch, np.random.default_rng(seed), {})


def paired_gains(mechanism, market, own_bids, batch, *, advertiser=0, seed=0):
    """(batch,) samples of the gain from `own_bids` over the market's values, against truthful rivals."""
    auction, noise = drawn(mechanism, market, batch, seed=seed)
    own, bids = market.ads_of(advertiser), np.tile(market.values, (batch, 1))
    bids[:, own] = own_bids
    return SmoothedEstimates(auction).paired(np.tile(market.values[own], (batch, 1)), bids, noise, {}, advertiser)[0]


def random_market(rng, owners, horizon, positions=None):
    ads = len(owners)
    values, ctrs, quality = rng.random(ads), rng.uniform(0.2, 1, ads), rng.uniform(0.5, 2, ads)
    return mme.Market(values, ctrs, owners, horizon, quality=quality, positions=positions)
