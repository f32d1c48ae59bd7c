"""The queries of a market. An ad competes only in its own, and each query has its share of the rounds."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from ..core.ownership import checked_names

_TYPED_ROUNDING = 0.02  # Shares that were typed with two decimals, such as three of 0.33, miss 1 by less than this.


def checked_queries(queries: ArrayLike | None, ads: int) -> Ints:
    """(ads,) each ad's query. None puts all in one."""
    if queries is None:
        return np.zeros(ads, dtype=np.int64)
    numbers = checks.vector("queries", queries, size=ads)
    if np.any(numbers != np.floor(numbers)):
        raise checks.refuse("queries", queries, "whole numbers")
    present = np.unique(numbers)
    for gap in np.flatnonzero(present != np.arange(len(present)))[:1]:
        raise InputError(f"queries must be numbered 0 to n-1, but query {gap} has no ads")
    return numbers.astype(np.int64)


def checked_shares(shares: ArrayLike | None, queries: int) -> Floats:
    """(queries,) each one's share of the horizon. None gives equal shares."""
    if shares is None:
        return np.full(queries, 1 / queries)
    numbers = checks.vector("query_shares", shares, size=queries, per="query")
    for query in np.flatnonzero(numbers == 0)[:1]:
        raise checks.refuse(f"query_shares[{query}]", 0, "above 0")
    if abs(numbers.sum() - 1) > _TYPED_ROUNDING:
        raise InputError(f"the queries' shares must add up to 1, but add up to {numbers.sum():g}")
    return numbers


def checked_query_names(names: Sequence[str] | None, queries: int) -> tuple[str, ...]:
    """A market file tells its queries apart by name, so no two may share one."""
    checked = checked_names("query", names, queries)
    if len(set(checked)) < queries:
        raise checks.refuse("query_names", names, "different names")
    return checked


def rounds_of(shares: Floats, horizon: int) -> Ints:
    """(queries,) whole rounds that add up to the horizon, by largest remainder. A tie goes to the earlier query."""
    exact = [Fraction(str(share)) for share in shares.tolist()]  # As typed, so that 0.7 of 10 is not just under 7.
    total = sum(exact)
    quotas = [horizon * share / total for share in exact]
    rounds = np.array([math.floor(quota) for quota in quotas], dtype=np.int64)
    by_remainder = sorted(range(len(quotas)), key=lambda query: -(quotas[query] % 1))
    rounds[by_remainder[: horizon - rounds.sum()]] += 1
    return rounds
