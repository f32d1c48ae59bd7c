"""Karp's minimum mean cycle."""

import numpy as np

from .._base.arrays import Floats


def minimum_mean_cycle(weights: Floats) -> list[int]:
    """The nodes, in order, of a cycle of least mean weight in a complete graph of two or more nodes. No loops."""
    nodes = len(weights)
    arriving = np.where(np.eye(nodes, dtype=bool), np.inf, weights.T)
    lightest = np.zeros((nodes + 1, nodes))  # The least weight of a walk, by its number of edges and its last node.
    previous = np.zeros((nodes + 1, nodes), dtype=int)
    for edges in range(1, nodes + 1):
        extended = arriving + lightest[edges - 1]
        previous[edges] = extended.argmin(axis=1)
        lightest[edges] = extended[np.arange(nodes), previous[edges]]
    means = ((lightest[-1] - lightest[:-1]) / np.arange(nodes, 0, -1)[:, None]).max(axis=0)

    # Every cycle on the lightest walk to the best node has the least mean (Chaturvedi and McConnell).
    walk, edges = [int(means.argmin())], nodes
    while (node := int(previous[edges, walk[-1]])) not in walk:
        walk.append(node)
        edges -= 1
    return walk[walk.index(node) :][::-1]
