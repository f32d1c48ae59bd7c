"""Empirical Bayes: each ad's click rate and value, pulled towards the report's mean as far as its data are thin.

Both estimates are (count × own + weight × mean) / (count + weight). The mean is the report's pooled one. The weight,
in impressions or in clicks, is fitted to how much more the ads differ than chance would make them. It is at least
the data in which one event is expected: one click for a rate, and one price or one sale for a value.
"""

import math
from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.text import amount
from .ads import Ads

_LARGEST_WEIGHT = 1e8
_SPREADS = np.geomspace(1e-8, 1e4, 5000)
_NEGLIGIBLE = 1e-3  # In log-likelihood.
# A few ads cannot tell luck from true differences, so weak priors break the tie. They are on variances over the
# squared mean: a click's price varies by about its mean, while its sales come from one click in twenty or so.
_TYPICAL_NOISE = {"cost": 1.0, "revenue": 20.0}
_TYPICAL_SPREAD = 0.25
_LOG_PRIOR_SD = 1.5


def shrunk(ads: Ads, impressions: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """Every ad's click rate and value. All of the report's ads inform the fit, whichever the market keeps."""
    shown = np.where(np.isnan(ads.ctrs), 0, impressions)
    ctrs, values = np.minimum(np.nan_to_num(ads.ctrs), 1), np.maximum(ads.values, 0)

    mean = float(np.average(ctrs, weights=shown))
    if np.ptp(ctrs[shown > 0]) > 0:
        # Platforms list a rare search only if it was clicked, so ads too small to expect a click are a biased sample.
        is_fitted = shown * mean >= min(1, shown.max() * mean)
        weight = max(rate_weight((ctrs * shown)[is_fitted], shown[is_fitted], mean), 1 / mean)
        ctrs = _pulled(ctrs, shown, mean, weight)
        notes.append(_note("click rates", mean, weight, "impressions"))

    clicks = np.where(shown > 0, np.maximum(ads.clicks, 0), 0)
    if ads.value_kind != "stated" and (clicks * values).any():
        mean, typical_noise = float(np.average(values, weights=clicks)), _TYPICAL_NOISE[ads.value_kind]
        weight = max(value_weight(values / mean, clicks, typical_noise), typical_noise)
        # Clicks beyond those that the shrunk rate expects are luck, and do not count for the value either.
        values = _pulled(values, np.minimum(clicks, shown * ctrs), mean, weight)
        notes.append(_note("values", mean, weight, "clicks"))
    return ctrs, values


def _pulled(own: Floats, counts: Floats, mean: float, weight: float) -> Floats:
    pulled: Floats = mean + (own - mean) * counts / (counts + weight)
    return pulled


def _note(what: str, mean: float, weight: float, unit: str) -> str:
    start = f"Shrank {what} towards the report's mean, {amount(mean)}"
    if weight >= _LARGEST_WEIGHT:
        return f"{start}, almost all the way: chance explains their differences."
    return f"{start}, which weighs as much as {amount(weight)} {unit} of an ad's own."


def _best_weight(loss: Callable[[float], float]) -> float:
    """By ever finer grids: a likelihood may have two peaks, or be flat where chance explains every difference."""
    weights = np.geomspace(1, _LARGEST_WEIGHT, 20)
    for _ in range(2):
        losses = np.array([loss(weight) for weight in weights])
        if weights[-1] == _LARGEST_WEIGHT and losses[-1] <= losses.min() + _NEGLIGIBLE:
            return _LARGEST_WEIGHT
        best = int(losses.argmin())
        weights = np.geomspace(weights[max(best - 1, 0)], weights[min(best + 1, len(weights) - 1)], 7)
    return float(min(weights, key=loss))


def rate_weight(clicks: Floats, shown: Floats, mean: float) -> float:
    """The a + b of the Beta(a, b) with this mean under which the ads' clicks are likeliest."""
    hits, misses, trials = (np.unique(counts, return_counts=True) for counts in (clicks, shown - clicks, shown))

    def log_rising_factorials(start: float, lengths: Floats, repeats: Ints) -> float:
        log_gammas = np.fromiter(map(math.lgamma, (start + lengths).tolist()), float)  # SciPy is slow to import.
        return float(np.sum(repeats * (log_gammas - math.lgamma(start))))

    def loss(weight: float) -> float:
        a, b = weight * mean, weight * (1 - mean)
        return (
            log_rising_factorials(a + b, *trials) - log_rising_factorials(a, *hits) - log_rising_factorials(b, *misses)
        )

    return _best_weight(loss)


def value_weight(values: Floats, clicks: Floats, typical_noise: float) -> float:
    """noise / spread, where a value over k clicks has mean 1 and variance spread + noise / k."""
    squares, clicks = (values[clicks > 0] - 1) ** 2, clicks[clicks > 0]

    def loss(weight: float) -> float:
        """At the likeliest spread."""
        factors = 1 + weight / clicks
        misfit = np.log(factors).sum() + len(clicks) * np.log(_SPREADS) + (squares / factors).sum() / _SPREADS
        surprise = np.log(_SPREADS / _TYPICAL_SPREAD) ** 2 + np.log(weight * _SPREADS / typical_noise) ** 2
        return float(np.min(misfit + surprise / _LOG_PRIOR_SD**2))

    return _best_weight(loss)
