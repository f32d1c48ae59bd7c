import itertools
import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .blueprint import Blueprint

_EDGES = ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2))
_COSTS = (0.3, 0.7, 0.5, 0.4, 0.6)
_OWNERS = (0, 0, 1, 1, 2)
_MOST_SETS = 20_000  # Each set of edges takes a determinant, and every auction compares all the trees.


def spanning_tree(
    *,
    edges: ArrayLike = _EDGES,
    values: ArrayLike = _COSTS,
    owners: ArrayLike | None = None,
    epsilon: float = 4.0,
    max_bid: float = 1.0,
) -> Blueprint:
    """Buy a spanning tree from the edges' owners by the exponential mechanism, which favours cheap trees.

    M_δ needs values, not costs. So let the buyer pay `max_bid` for every edge in advance, and auction the right not
    to build: an item is an edge, its amount is 1 if the tree leaves it out, and its value is the cost that this saves.
    """
    ends = checks.floats("edges", edges)
    if ends.ndim != 2 or ends.shape[1] != 2 or not ends.size or not np.isfinite(ends).all():
        raise checks.refuse("edges", edges, "a list of pairs of node numbers")
    if owners is None and edges is _EDGES:
        owners = _OWNERS
    left_out = 1 - _trees(ends)
    sharpness = checks.number("epsilon", epsilon) / checks.number("max_bid", max_bid, above=True)
    return Blueprint(
        function=partial(_exponential_mechanism, left_out, sharpness),
        values=checks.vector("values", values, size=len(ends), per="edge"),
        owners=owners,
        max_bid=max_bid,
        item_names=[f"edge {one:g}-{other:g}" for one, other in ends],
        batched=True,
        row_cost=25 * (len(ends) + len(left_out)),
    )


def _trees(ends: Floats) -> Floats:
    """(trees, edges) zeros and ones. Edges form a tree if the determinant of their incidence matrix is ±1."""
    nodes = np.unique(ends)
    if math.comb(len(ends), len(nodes) - 1) > _MOST_SETS:
        raise InputError(
            f"spanning-tree lists every tree, and would have to try more than {_MOST_SETS:,} sets of edges"
        )
    incidence = (ends[:, :1] == nodes[1:]).astype(float) - (ends[:, 1:] == nodes[1:])
    sets = map(list, itertools.combinations(range(len(ends)), len(nodes) - 1))
    trees = [np.isin(range(len(ends)), chosen) for chosen in sets if abs(np.linalg.det(incidence[chosen])) > 0.5]
    if not trees:
        raise InputError("edges must connect all of their nodes")
    return np.array(trees, dtype=float)


def _exponential_mechanism(left_out: Floats, sharpness: float, bids: Floats, rng: np.random.Generator) -> Floats:
    """A tree's chance is in proportion to exp(sharpness × the cost that it saves). Gumbel noise draws just that."""
    noise = rng.gumbel(size=(len(bids), len(left_out)))
    return np.asarray(left_out[np.argmax(sharpness * bids @ left_out.T + noise, axis=1)])
