"""Dependent rounding (Gandhi, Khuller, Parthasarathy and Srinivasan) of a table of mean impressions."""

import numpy as np

from ..._base.arrays import Array, Floats, Ints
from ..._base.compiling import compiled
from ..._base.streams import uniform_at


def rounded_table(chances: Floats, rounds: int | Ints, keys: Array) -> Ints:
    """(batch, ads, slots) counts with mean `rounds` × `chances`, in which no ad or slot has more than `rounds`.

    `rounds` is a number, or (batch, 1, 1).
    """
    means = np.ascontiguousarray(rounds * chances)
    wholes = np.floor(means)
    fractions = means - wholes
    compiled(_round, _onward, _shift)(fractions, keys.copy())
    counts: Ints = (wholes + fractions).astype(np.int64)
    for axis in (1, 2):  # Floating point can leave a full ad or slot a hair above `rounds`, and so round it up.
        excess = np.maximum(np.einsum(counts, [0, 1, 2], [0, 3 - axis]) - np.reshape(rounds, (-1, 1)), 0)
        if excess.any():
            largest = counts.argmax(axis, keepdims=True)
            trimmed = np.take_along_axis(counts, largest, axis) - np.expand_dims(excess, axis)
            np.put_along_axis(counts, largest, trimmed, axis)
    return counts


def _round(tables: Floats, keys: Array) -> None:
    """Makes each entry 0 or 1. Ads and slots are the nodes of a graph, whose edges are the entries between 0 and 1.

    Each step finds a cycle or a path that cannot be extended, and moves its edges up and down by turns until one is
    whole. That changes no mean, and no node's sum except at a path's ends, which have no other fraction to round.
    """
    batch, ads, slots = tables.shape
    path = np.zeros(2 * slots + 2, dtype=np.int64)
    places = np.full(ads + slots, -1)
    firsts = np.zeros(slots, dtype=np.int64)  # Before these, each slot's entries are whole.
    for row in range(batch):
        table = tables[row]
        steps = 0
        firsts[:] = 0
        for slot in range(slots):
            while _onward(table, firsts, ads + slot, -1) >= 0:
                path[0] = ads + slot
                length = 1
                from_an_end = False
                places[path[0]] = 0
                while True:
                    node = _onward(table, firsts, path[length - 1], path[length - 2] if length > 1 else -1)
                    if node < 0 and not from_an_end:  # Turn back, to find the path's other end.
                        places[path[:length]] = -1
                        path[0] = path[length - 1]
                        length = 1
                        from_an_end = True
                        places[path[0]] = 0
                    elif node < 0 or places[node] >= 0:
                        break
                    else:
                        path[length] = node
                        places[node] = length
                        length += 1
                path[length] = node
                nodes = path[:length] if node < 0 else path[places[node] : length + 1]
                _shift(table, nodes, uniform_at(keys[row], steps))
                steps += 1
                for visited in path[:length]:
                    places[visited] = -1


def _onward(table: Floats, firsts: Ints, node: int, previous: int) -> int:
    """A neighbour of the node other than `previous`, or -1. The ads are nodes 0 … ads−1, and the slots follow."""
    ads, slots = table.shape
    if node < ads:
        for slot in range(slots):
            if 0 < table[node, slot] < 1 and ads + slot != previous:
                return int(ads + slot)
        return -1
    slot = node - ads
    for ad in range(firsts[slot], ads):
        if not 0 < table[ad, slot] < 1:
            firsts[slot] += ad == firsts[slot]
        elif ad != previous:
            return ad
    return -1


def _shift(table: Floats, nodes: Ints, uniform: float) -> None:
    ads = len(table)
    up = 1.0
    down = 1.0
    for edge in range(len(nodes) - 1):
        entry = table[min(nodes[edge], nodes[edge + 1]), max(nodes[edge], nodes[edge + 1]) - ads]
        up, down = (min(up, entry), min(down, 1 - entry)) if edge % 2 else (min(up, 1 - entry), min(down, entry))
    move = up if uniform * (up + down) < down else -down
    for edge in range(len(nodes) - 1):
        table[min(nodes[edge], nodes[edge + 1]), max(nodes[edge], nodes[edge + 1]) - ads] += -move if edge % 2 else move
