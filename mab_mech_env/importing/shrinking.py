"""Empirical Bayes: each ad's click rate and value, pulled towards the report's mean as far as its data are thin.

Both estimates are (count × own + weight × mean) / (count + weight). The mean is the report's pooled one. The weight,
in impressions or in clicks, is fitted to how much more the ads differ than chance would make them. It is at least
the data in which one event is expected: one click for a rate, and one price or one sale for a value.
"""

import numpy as np

from .._base.arrays import Floats
from .._base.text import amount
from .ads import Ads

_LARGEST_WEIGHT = 1e8
_LOG_WEIGHTS = np.linspace(0, np.log(_LARGEST_WEIGHT), 20)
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


def rate_weight(clicks: Floats, shown: Floats, mean: float) -> float:
    """The a + b of the Beta(a, b) with this mean under which the ads' clicks are likeliest."""
    from scipy import optimize, special

    (clicks, shown), repeats = np.unique([clicks, shown], axis=1, return_counts=True)

    def loss(log_weight: float) -> float:
        a, b = np.exp(log_weight) * mean, np.exp(log_weight) * (1 - mean)
        return -float(repeats @ (special.betaln(a + clicks, b + shown - clicks) - special.betaln(a, b)))

    # The likelihood may have two peaks, or be flat where chance explains every difference.
    losses = np.array([loss(log_weight) for log_weight in _LOG_WEIGHTS])
    if losses[-1] <= losses.min() + _NEGLIGIBLE:
        return _LARGEST_WEIGHT
    best = int(losses.argmin())
    bounds = _LOG_WEIGHTS[max(best - 1, 0)], _LOG_WEIGHTS[best + 1]
    return float(np.exp(optimize.minimize_scalar(loss, bounds=bounds, method="bounded").x))


def value_weight(values: Floats, clicks: Floats, typical_noise: float) -> float:
    """noise / spread, where a value over k clicks has mean 1 and variance spread + noise / k."""
    from scipy import optimize

    squares, clicks = (values[clicks > 0] - 1) ** 2, clicks[clicks > 0]
    typical = np.log([typical_noise, _TYPICAL_SPREAD])

    def loss(logs: Floats) -> float:
        noise, spread = np.exp(logs)
        variances = spread + noise / clicks
        return float(np.sum(np.log(variances) + squares / variances) + np.sum(((logs - typical) / _LOG_PRIOR_SD) ** 2))

    log_noise, log_spread = optimize.minimize(loss, typical, method="L-BFGS-B", bounds=[(-30, 30)] * 2).x
    return float(np.exp(log_noise - log_spread))
