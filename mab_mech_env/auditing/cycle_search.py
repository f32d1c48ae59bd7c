"""The search for a negative cycle of bids."""

import itertools

import numpy as np

from .._base.arrays import Floats
from .estimator import Estimator
from .karp import minimum_mean_cycle
from .lies import Lies

# A node is a vector of own bids. Karp's algorithm takes time as the cube of their number, which sets these sizes.
FIRST_NODES, _LATER_NODES = 256, 96
_ROUNDS = 6  # Each looks around the best cycle so far.
_RAY_NODES, _RING_NODES = 13, 12
_RING_ITEMS = 4  # Each pair of the leading items gets a ring.
_RING_RADIUS = 0.71  # Times max_bid. It reaches the corners of the square of bids, whose edges then clip it.
_LIE_NODES = 48  # Simple lies, and as many others at random.


def steps(cycle: Floats) -> Floats:
    """Σ b_k · (C_k − C_(k+1)) is Σ (b_k − b_(k−1)) · C_k: these are the differences."""
    return cycle - np.roll(cycle, 1, axis=0)


def search_cycle(
    estimator: Estimator, episodes: int, rng: np.random.Generator, leads: Floats | None = None, rounds: int = _ROUNDS
) -> tuple[Floats, float] | None:
    """The (length, own items) cycle of least mean weight that it finds, and an estimate of that mean."""
    lies = Lies(estimator, estimator.spec.values[estimator.items])
    nodes, found = _first_nodes(estimator, lies, rng, leads), None
    for round_number in range(rounds):
        share = episodes // rounds
        if len(nodes := nodes[:share]) < 2:
            break
        amounts = estimator.mean_amounts(nodes, share // len(nodes), rng)
        value_of = nodes @ amounts.T
        order = minimum_mean_cycle(value_of.diagonal()[:, None] - value_of)
        found = nodes[order], float(np.sum(steps(nodes[order]) * amounts[order]) / len(order))
        later = _LATER_NODES if round_number < rounds - 2 else max(16, 2 * len(order))  # Fewer nodes, less noise.
        nodes = lies.within_bounds(found[0], _neighbours(found[0], later, estimator.spec.max_bid, rng))
    return found


def _first_nodes(estimator: Estimator, lies: Lies, rng: np.random.Generator, leads: Floats | None) -> Floats:
    values, max_bid = estimator.spec.values[estimator.items], estimator.spec.max_bid
    groups = [values[None]]
    if leads is not None:  # Under M_δ, a lie closes a negative cycle with the truth, along their rays to 0.
        groups += [np.outer(np.linspace(1, 0, _RAY_NODES), bids) for bids in leads]
    turns = np.linspace(0, 2 * np.pi, _RING_NODES, endpoint=False)
    # If one item's bid moves another's amount more than the reverse, a ring of their bids is negative one way round.
    for pair in itertools.combinations(lies.moved[:_RING_ITEMS], 2):
        ring = np.tile(values, (len(turns), 1))
        ring[:, pair] = max_bid * (0.5 + _RING_RADIUS * np.column_stack([np.cos(turns), np.sin(turns)]))
        groups.append(ring)
    structured = rng.permutation(lies.structured())[:_LIE_NODES]
    return lies.within_bounds(*groups, lies.simple()[:_LIE_NODES], structured, lies.spread(FIRST_NODES, rng))[
        :FIRST_NODES
    ]


def _neighbours(cycle: Floats, count: int, max_bid: float, rng: np.random.Generator) -> Floats:
    """Nodes nudged, midpoints, and the whole cycle stretched or flattened along some items."""
    length, items = cycle.shape
    size = np.maximum(np.ptp(cycle, axis=0), 0.02 * cycle.max() or max_bid)
    picked = cycle[rng.integers(length, size=count // 2)]
    nudged = picked + size * rng.normal(size=picked.shape) * rng.choice([0.02, 0.1, 0.4], (len(picked), 1))
    nudged = np.where(rng.random(picked.shape) < max(0.5, 1 / items), nudged, picked)
    centre = cycle.mean(axis=0)
    stretches = rng.choice([0, 0.7, 1, 1.5], (max(1, count // 2 // length), 1, items))
    reshaped = (centre + (cycle - centre) * stretches).reshape(-1, items)
    return np.vstack([nudged, reshaped, cycle - steps(cycle) / 2])
