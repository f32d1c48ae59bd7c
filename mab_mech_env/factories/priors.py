"""From what a user gives as `values`, `rival_values` or `ctrs` to a Prior."""

import os
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError, unknown_name
from .._base.plugins import construct, parse_spec
from ..core.priors import NAMED_PRIORS, Distributions, Function, Prior, Profiles, Support

_FORMS = "a prior's name, a table, a CSV file, a frozen SciPy distribution or a list of them, or a function (rng, n)"
_TRIAL_DRAWS = 7  # Unlike the number of items in most markets, so that a transposed array shows.


def is_named_prior(given: object) -> bool:
    return isinstance(given, str) and given.partition(",")[0].strip() in NAMED_PRIORS


def make_prior(given: Any, own: Floats, support: Support) -> Prior:
    """`own` holds the market's (items,) numbers."""
    if isinstance(given, Prior):
        return given
    if is_named_prior(given):
        try:
            name, options = parse_spec(given)
            return construct(name, partial(NAMED_PRIORS[name], own, support.cap), options)
        except InputError as error:
            raise InputError(f"the prior {support.keyword}={given!r}: {error}") from None
    if isinstance(given, str | os.PathLike):
        return _from_file(given, support)
    if laws := _laws(given, support):
        return _tried(Distributions(laws, support))
    if callable(given) and not hasattr(given, "rvs"):
        return _tried(Function(given, support))
    if not isinstance(given, Sequence) and not hasattr(given, "shape"):
        raise checks.refuse(f"the prior {support.keyword}", given, _FORMS)
    if set(getattr(given, "columns", ())) == set(support.item_names):  # A data frame's columns go by name.
        given = given[list(support.item_names)]
    return Profiles(support.table(given, "<table>"))


def _from_file(path: str | os.PathLike[str], support: Support) -> Prior:
    from ..importing.profiles import read_profiles

    if isinstance(path, str) and re.fullmatch(r"[\w ,=-]*(=[\d.]+)?", path) and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{support.keyword}: {unknown_name('prior', path, NAMED_PRIORS)}, or the path of a CSV file")
    try:
        rows = read_profiles(path, support.item_names)
    except InputError as error:
        raise InputError(f"the prior {support.keyword}: {error}") from error
    return Profiles(support.table(rows, os.fspath(path)))


def _laws(given: Any, support: Support) -> list[Any]:
    """A frozen SciPy distribution for each item, or none if something else was given."""
    items = len(support.item_names)
    laws = list(given) if isinstance(given, list | tuple) else [given] * items
    if not any(hasattr(law, "ppf") for law in laws):
        return []
    if len(laws) != items or not all(hasattr(law, "dist") and np.ndim(law.support()[0]) == 0 for law in laws):
        raise InputError(
            f"the prior {support.keyword} must be one frozen SciPy distribution of a single number, such as "
            f"scipy.stats.beta(2, 5), or a list of {items} with one for every item"
        )
    return laws


def _tried(prior: Prior) -> Prior:
    """A few draws show most faults at once. Every later draw is checked too."""
    prior.draw(np.random.default_rng(0), _TRIAL_DRAWS, np.arange(len(prior.highest)))
    return prior
