"""The law of each ad's weight, where a score rule's weights are independent.

They are if the exploration is round-robin and each weight depends on its own ad's clicks alone. The highest score
then follows from one sort, with no need to enumerate the outcomes.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, rows_per_chunk
from ..._base.errors import NotExactError
from ..clicks import ClickRates, ClickSource
from ..drivers.blocks import ScoreBlockDriver
from ..enumeration import MAX_OUTCOME_CELLS, check_size
from ..ranking import TIE

_TAIL = 1e-13  # Counts rarer than this are left out.
_TRIALS = 4096  # The most rows of likely counts, and of unlikely ones, on which independence is checked.


class Atoms(NamedTuple):
    """Every weight that each ad can get: by ad, and within an ad from the highest weight down.

    A hazard is the chance of that weight, given that the ad's is none of the higher ones.
    """

    ads: Ints
    weights: Floats
    hazards: Floats

    def of(self, ads: Ints) -> "Atoms":
        chosen = np.isin(self.ads, ads)
        return Atoms(self.ads[chosen], self.weights[chosen], self.hazards[chosen])


def weight_laws(driver: ScoreBlockDriver, source: ClickSource) -> Atoms:
    """Raises `NotExactError` unless the weights are independent."""
    ads = driver.setting.n_ads
    turns = driver.setting.explore // ads
    if not driver.setting.explore:
        return Atoms(np.arange(ads), driver.weights_after(np.zeros((1, ads), dtype=np.int64), source)[0], np.ones(ads))
    if driver.rule.exploration != "round-robin" or not isinstance(source, ClickRates):
        raise NotExactError(f"the counts of rule {driver.rule} are not independent")

    counts, chances = _binomials(turns, source.rates[0])
    table = driver.weights_after(counts, source)
    _check_independent(driver, source, counts, chances, table)
    order = np.argsort(-table, axis=0, kind="stable")
    weights, chances = (np.take_along_axis(array, order, axis=0).T for array in (table, chances))
    at_most = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    possible = chances > 0
    return Atoms(possible.nonzero()[0], weights[possible], chances[possible] / at_most[possible])


def _binomials(turns: int, rates: Floats) -> tuple[Ints, Floats]:
    """(levels, ads) each ad's likely counts of clicks, and their chances."""
    from scipy.stats import binom

    least = binom.ppf(_TAIL, turns, rates).astype(np.int64)
    most = turns - binom.ppf(_TAIL, turns, 1 - rates).astype(np.int64)
    levels = int(np.max(most - least)) + 1
    check_size(levels * len(rates), MAX_OUTCOME_CELLS)
    counts = least + np.arange(levels)[:, None]
    return np.minimum(counts, most), np.where(counts <= most, binom.pmf(counts, turns, rates), 0)


def _check_independent(
    driver: ScoreBlockDriver, source: ClickSource, counts: Ints, chances: Floats, table: Floats
) -> None:
    """Each ad must keep the table's weights, beside likely counts of the others and beside unlikely ones."""
    rng = np.random.default_rng(0)
    ads = counts.shape[1]
    shape = (min(_TRIALS, 4 * rows_per_chunk(ads), 4 * counts.size**2), ads)
    levels = np.sum(chances > 0, axis=0)
    likely = rng.binomial(driver.setting.explore // ads, source.rates[0], shape) - counts[0]
    rows = np.vstack([np.clip(likely, 0, levels - 1), rng.integers(levels, size=shape)])
    weights = driver.weights_after(np.take_along_axis(counts, rows, axis=0), source)
    if not np.allclose(weights, np.take_along_axis(table, rows, axis=0), rtol=TIE / 10, atol=0):
        raise NotExactError(f"a weight of rule {driver.rule} depends on other ads' clicks")


def ranking(scores: Floats) -> Ints:
    """For each row of (rows, atoms) scores, the atoms from best to worst. Ties go to the lowest index."""
    order = np.argsort(-scores, axis=1, kind="stable")
    ranked = np.take_along_axis(scores, order, axis=1)
    tied = ranked[:, 1:] >= ranked[:, :-1] * (1 - TIE)
    if not np.any(tied & (ranked[:, 1:] != ranked[:, :-1])):
        return order
    leads_a_tie = np.column_stack([np.ones(len(scores), dtype=bool), ~tied])
    if np.any(ranked < np.minimum.accumulate(np.where(leads_a_tie, ranked, np.inf), axis=1) * (1 - TIE)):
        raise NotExactError(f"some scores are tied, within {TIE:g}, only through a third; use simulate")
    return np.take_along_axis(order, np.lexsort([order, np.cumsum(leads_a_tie, axis=1)]), axis=1)


def top_chances(hazards: Floats, order: Ints) -> Floats:
    """(rows, atoms) the chance that each atom occurs while none above it does. An ad that is out has hazards of 0."""
    ranked = np.take_along_axis(hazards, order, axis=1)
    ranked[:, 1:] *= np.cumprod(1 - ranked[:, :-1], axis=1)
    chances = np.empty_like(ranked)
    np.put_along_axis(chances, order, ranked, axis=1)
    return chances
