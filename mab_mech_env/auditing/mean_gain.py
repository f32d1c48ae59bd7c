"""From the gains at some profiles of values to their mean over the whole prior."""

import math

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.priors import Prior
from .ascent import least_tries
from .estimator import Estimator
from .responses import Gains
from .verifier import Evidence


def draw_types(estimator: Estimator, prior: Prior, rng: np.random.Generator) -> Floats:
    """(types, own items) values from the prior, spread as evenly as it allows; more if each bid takes one call."""
    affordable = budgets.SEARCH.episodes(estimator.cost) // (4 * least_tries(len(estimator.items)))
    is_cheap = estimator.is_noiseless and estimator.spec.deterministic and affordable >= budgets.COMPUTED_TYPES
    return prior.spread(rng, budgets.COMPUTED_TYPES if is_cheap else budgets.DRAWN_TYPES, estimator.items)


def mean_over_profiles(gains: Gains, risk: float, *, is_whole: bool, shares: Floats | None = None) -> Evidence:
    """Student's interval for the mean of the best responses' gains, which is never below 0.

    Args:
        is_whole: whether these are all the profiles that the prior has, so that only the auctions were sampled.
        shares: (profiles,) how much of the draws each stands for, if they differ.
    """
    from scipy.special import ndtri, stdtrit

    count = len(gains.means)
    shares = np.full(count, 1 / count) if shares is None else shares
    mean = float(shares @ gains.means)
    margin = -ndtri(risk / 2) * math.sqrt(shares**2 @ gains.variances)
    if not is_whole and count > 1:  # The spread of the estimates holds the noise of the auctions too.
        variance = shares**2 @ (gains.means - mean) ** 2 * count / (count - 1)
        margin = max(margin, -stdtrit(count - 1, risk / 2) * math.sqrt(variance))
    margin = float(margin + shares @ gains.slack)
    mean = max(0.0, mean)  # Keeping to the baselines would have gained 0.
    return Evidence(mean, max(0.0, mean - margin), mean + margin)
