"""From a report's ads to the market: what is dropped, capped and filled in."""

from typing import Any

import numpy as np

from .._base import limits
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import InputError
from .._base.text import amount, count
from ..ads.market import Market
from .ads import Ads
from .shrinking import shrunk
from .words import quoted

HORIZON_WITHOUT_COUNTS = 10**6
_SUSPECT_VALUE = 1e5


def shape_market(
    ads: Ads, *, top: int | None, min_impressions: int, horizon: int | None, shrink: bool, notes: list[str]
) -> Market:
    kept = _select(ads, top, min_impressions, notes)

    def some(flags: Bools) -> str:
        return f"{count(int(flags.sum()), 'ad')} ({quoted(ads.names[index] for index in kept[flags])})"

    ctrs, values = np.nan_to_num(ads.ctrs[kept]), ads.values[kept]
    if (ctrs > 1).any():
        notes.append(f"Capped the click rate at 1 for {some(ctrs > 1)} with more clicks than impressions.")
    if (values < 0).any():
        notes.append(f"Raised a negative value to 0 for {some(values < 0)}.")
    values = np.maximum(values, 0)
    if not values.any():
        raise InputError("no ad that is left has both clicks and a value, so there is nothing to bid for")
    ctrs = np.minimum(ctrs, 1)
    if shrink and ads.impressions is not None:
        ctrs, values = np.array(shrunk(ads, ads.impressions, notes))[:, kept]
    if not ctrs.all():
        notes.append(f"Kept {some(ctrs == 0)} without clicks, at a click rate of 0.")

    quality = None if ads.quality is None else ads.quality[kept]
    if quality is not None and (unscored := np.isnan(quality)).any():
        typical = 1.0 if unscored.all() else float(np.median(quality[~unscored]))
        quality = np.where(unscored, typical, quality)
        notes.append(f"Assumed the median quality, {typical:g}, for {some(unscored)} without a score.")

    reason = "as given"
    if horizon is None and ads.impressions is not None:
        horizon, reason = int(ads.impressions[kept].sum()), "the impressions of these ads"
    elif horizon is None:
        horizon, reason = HORIZON_WITHOUT_COUNTS, "assumed, as the report has no impressions"
    max_bid = 2 * float(values.max())
    notes.append(f"The horizon is {horizon:,}, {reason}; max_bid is {amount(max_bid)}, twice the largest value.")
    if np.median(values) >= _SUSPECT_VALUE:
        notes.append(
            f"Warning: a click is typically worth {amount(float(np.median(values)))}. For millionths, pass --micros."
        )

    numbers: dict[str, int] = {}
    owners = [numbers.setdefault(ads.advertisers[index], len(numbers)) for index in kept]
    return Market(
        values=values,
        ctrs=ctrs,
        owners=owners,
        horizon=horizon,
        max_bid=max_bid,
        quality=quality,
        ad_names=[ads.names[index] for index in kept],
        advertiser_names=list(numbers),
        **_queries(ads, kept, notes),
    )


def _queries(ads: Ads, kept: Ints, notes: list[str]) -> dict[str, Any]:
    """The keywords of `Market`."""
    if ads.queries is None:
        return {}
    numbers: dict[str, int] = {}
    queries = [numbers.setdefault(ads.queries[index], len(numbers)) for index in kept]
    sizes = np.ones(len(numbers)) if ads.impressions is None else np.bincount(queries, ads.impressions[kept])
    shares = "equal shares" if ads.impressions is None else "their shares of the impressions"
    notes.append(f"Queries: {len(numbers):,}, with {shares}. An ad competes only in its own.")
    return {"queries": queries, "query_shares": sizes / sizes.sum(), "query_names": list(numbers)}


def _select(ads: Ads, top: int | None, min_impressions: int, notes: list[str]) -> Ints:
    kept: Ints = np.arange(len(ads.names))
    sizes: Floats

    def keep(wanted: Bools, reason: str) -> Ints:
        if not wanted.any():
            raise InputError(f"no ad is left after dropping {count(len(kept), 'ad')} {reason}")
        if (dropped := kept[~wanted]).size:
            notes.append(f"Dropped {count(dropped.size, 'ad')} {reason}: {quoted(ads.names[i] for i in dropped)}.")
        return kept[wanted]

    if ads.impressions is None:
        if min_impressions > 1:
            raise InputError("--min-impressions needs an impressions column, and this report has none")
        kept = keep(~np.isnan(ads.ctrs), "without a click rate")
        sizes, measure = ads.ctrs * ads.values, "value per impression"
    else:
        kept = keep(ads.impressions > 0, "without impressions")
        kept = keep(ads.impressions[kept] >= min_impressions, f"with fewer than {min_impressions:,} impressions")
        kept = keep(~np.isnan(ads.ctrs[kept]), "without a click rate")
        sizes, measure = ads.impressions, "impressions"
    if top is not None:
        ranks = np.argsort(np.argsort(-sizes[kept], kind="stable"))
        kept = keep(ranks < top, f"outside the top {top:,} by {measure}")
    if len(kept) > limits.MAX_ADS:
        raise InputError(
            f"{len(kept):,} ads are more than the limit of {limits.MAX_ADS:,}; pass --top or --min-impressions"
        )
    return kept
