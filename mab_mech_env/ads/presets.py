"""Ready markets, by name."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.streams import uniform_at
from .market import Market


class Preset(NamedTuple):
    summary: str
    market: Market


# The training days of the public iPinYou RTB data set: id, impressions, clicks, cost per click.
_IPINYOU = (
    ("1458", 3083056, 2454, 86.55),
    ("2259", 835556, 280, 277.70),
    ("2261", 687617, 207, 297.64),
    ("2821", 1322561, 843, 140.07),
    ("2997", 312437, 1386, 14.21),
    ("3358", 1742104, 1358, 118.51),
    ("3386", 2847802, 2076, 105.52),
    ("3427", 2593765, 1926, 109.16),
    ("3476", 1970360, 1027, 151.98),
)


def _ipinyou() -> Market:
    names, impressions, clicks, costs = zip(*_IPINYOU, strict=True)
    return Market(
        values=costs,
        ctrs=[clicked / shown for clicked, shown in zip(clicks, impressions, strict=True)],
        owners=range(len(names)),
        horizon=10**7,
        max_bid=2 * max(costs),
        ad_names=names,
        advertiser_names=names,
    )


# An invented marketplace: seller, value per click, click rate.
_RETAIL = (
    (1, 0.778, 0.00786),
    (1, 0.498, 0.00748),
    (1, 0.611, 0.00645),
    (1, 0.582, 0.00754),
    (1, 0.625, 0.00636),
    (1, 0.757, 0.00491),
    (1, 0.675, 0.00974),
    (1, 0.732, 0.00623),
    (2, 0.731, 0.0051),
    (2, 0.693, 0.00616),
    (2, 0.548, 0.00633),
    (2, 0.391, 0.01822),
    (2, 0.73, 0.00926),
    (3, 0.597, 0.0102),
    (3, 0.873, 0.00359),
    (3, 0.432, 0.00783),
    (4, 0.53, 0.00457),
    (4, 0.521, 0.00697),
    (5, 0.464, 0.00784),
    (6, 0.548, 0.00726),
)


def _retail() -> Market:
    sellers, values, ctrs = zip(*_RETAIL, strict=True)
    return Market(
        values=values,
        ctrs=ctrs,
        owners=[seller - 1 for seller in sellers],
        horizon=3 * 10**6,
        max_bid=2,
        ad_names=[f"product {number}" for number in range(1, len(sellers) + 1)],
        advertiser_names=[f"seller {seller}" for seller in sorted(set(sellers))],
        positions=[1, 0.6, 0.4],
    )


_SELLERS, _QUERIES, _ADS_IN_A_QUERY = 48, 30, 6
_FIRST_SELLERS_QUERIES = range(0, 30, 5)


def _marketplace() -> Market:
    """Invented, from keyed random numbers that are the same everywhere. Query k has a share in proportion to 1 / √k."""
    queries = np.repeat(np.arange(_QUERIES), _ADS_IN_A_QUERY)
    owners = np.zeros(len(queries), dtype=int)
    is_rivals = ~np.isin(np.arange(len(queries)), _ADS_IN_A_QUERY * np.array(_FIRST_SELLERS_QUERIES))
    owners[is_rivals] = 1 + np.arange(is_rivals.sum()) * 11 % (_SELLERS - 1)  # The stride mixes who meets whom.

    def factors(stream: int, count: int, most: float) -> Floats:
        return np.asarray(most ** (2 * uniform_at(np.full(count, stream, np.uint64), np.arange(count)) - 1))

    shares = 1 / np.sqrt(np.arange(1, _QUERIES + 1))
    return Market(
        values=np.round(0.8 * factors(1, _QUERIES, 1.8)[queries] * factors(2, len(queries), 1.7), 3),
        ctrs=np.round(0.012 * factors(3, _QUERIES, 1.6)[queries] * factors(4, len(queries), 1.7), 5),
        owners=owners,
        horizon=10**6,
        max_bid=4,
        ad_names=[f"product {number}" for number in range(1, len(queries) + 1)],
        advertiser_names=[f"seller {number}" for number in range(1, _SELLERS + 1)],
        positions=[1, 0.6, 0.4],
        queries=queries,
        query_shares=np.round(shares / shares.sum(), 4),
        query_names=[f"query {number}" for number in range(1, _QUERIES + 1)],
    )


# Gauthier, Gaudel and Fromont fitted the click rates and positions to one query of the KDD Cup search-ad data, in their
# ranking_bandits (MIT licence). The values and owners are invented.
_SEARCH = Market(
    values=[0.8, 1.3, 0.9, 0.6, 1.1],
    ctrs=[0.0500, 0.0343, 0.0366, 0.0467, 0.0306],
    owners=[0, 0, 1, 1, 2],
    horizon=10**6,
    max_bid=2,
    positions=[1, 0.486, 0.330],
)

_DEMO = Market(values=[0.9, 0.7, 0.5, 0.6], ctrs=[0.3, 0.8, 0.6, 0.4], owners=[0, 0, 1, 1], horizon=1000)

PRESETS = {
    "demo": Preset("Two advertisers with two ads each.", _DEMO),
    "single-advertiser": Preset("The demo ads with one owner.", _DEMO.replace(owners=[0, 0, 0, 0])),
    "one-ad-each": Preset("The demo ads with four owners.", _DEMO.replace(owners=[0, 1, 2, 3])),
    "loose-cap": Preset("The demo with a max_bid of 10, far above its values.", _DEMO.replace(max_bid=10)),
    "skewed": Preset(
        "One outstanding ad, whose owner has five of the six: ALL beats SubSample here.",
        Market(
            values=[0.95, 0.2, 0.2, 0.2, 0.2, 0.3],
            ctrs=[0.9, 0.2, 0.2, 0.2, 0.2, 0.2],
            owners=[0, 0, 0, 0, 0, 1],
            horizon=10**4,
        ),
    ),
    "low-ctr": Preset(
        "Click rates of 1% to 5% over a long horizon.",
        Market(
            values=[0.9, 0.4, 0.6, 0.3, 0.5, 0.2],
            ctrs=[0.05, 0.03, 0.02, 0.04, 0.01, 0.02],
            owners=[0, 0, 1, 1, 2, 2],
            horizon=10**7,
        ),
    ),
    "ipinyou": Preset("Nine advertisers of the public iPinYou RTB data set; values are costs per click.", _ipinyou()),
    "retail": Preset("An invented marketplace with click rates near 1%.", _retail()),
    "marketplace": Preset("The invented market of Marketplace-v0, with 30 queries.", _marketplace()),
    "search": Preset("Click rates and positions that Gauthier, Gaudel and Fromont fitted to search ads.", _SEARCH),
}
