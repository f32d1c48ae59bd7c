"""A generator under which rows of one batch that have the same key get the same numbers."""

from typing import Any

import numpy as np

from .arrays import Array, Ints


def _shared_by_key(name: str, size_position: int) -> Any:
    def draw(self: "_PairedGenerator", *arguments: Any, **keywords: Any) -> Any:
        plain = getattr(np.random.Generator, name)
        parameters, options = arguments[:size_position], dict(keywords)
        size = arguments[size_position] if len(arguments) == size_position + 1 else options.pop("size", None)
        shape = () if size is None else tuple(np.atleast_1d(size))
        alike = not any(np.ndim(parameter) for parameter in (*parameters, *options.values()))
        if shape[:1] != self.groups.shape or not alike:
            return plain(self, *arguments, **keywords)
        return plain(self, *parameters, size=(self.distinct, *shape[1:]), **options)[self.groups]

    return draw


class _PairedGenerator(np.random.Generator):
    """Any other draw stays independent between rows, which adds noise to a comparison but no bias."""

    groups: Ints
    distinct: int

    random = _shared_by_key("random", 0)
    standard_normal = _shared_by_key("standard_normal", 0)
    exponential = _shared_by_key("exponential", 1)
    integers = _shared_by_key("integers", 2)
    uniform = _shared_by_key("uniform", 2)
    normal = _shared_by_key("normal", 2)
    gumbel = _shared_by_key("gumbel", 2)
    choice = _shared_by_key("choice", 1)


def generator_for(keys: Array) -> np.random.Generator:
    """Seeded by the keys. They repeat only where a search tries many bids on the same auctions in one batch."""
    distinct, groups = np.unique(keys, return_inverse=True)
    if len(distinct) == len(keys):
        return np.random.default_rng(keys[0])
    paired = _PairedGenerator(np.random.PCG64(keys[0]))
    paired.groups, paired.distinct = groups, len(distinct)
    return paired
