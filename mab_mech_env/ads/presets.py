"""Ready markets, by name."""

from typing import NamedTuple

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


_DEMO = Market(values=[0.9, 0.7, 0.5, 0.6], ctrs=[0.3, 0.8, 0.6, 0.4], owners=[0, 0, 1, 1], horizon=1000)

PRESETS = {
    "demo": Preset("Two advertisers with two ads each.", _DEMO),
    "single-advertiser": Preset("The demo ads with one owner.", _DEMO.replace(owners=[0, 0, 0, 0])),
    "one-ad-each": Preset("The demo ads with four owners.", _DEMO.replace(owners=[0, 1, 2, 3])),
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
}
