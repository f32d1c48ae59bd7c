"""From the advertisers' entries to the chance that each ad gets each slot.

An entry lands as many slots below its place as there are rivals' entries above it. One sweep down the sorted scores
keeps the law of that count for each advertiser, in the leaves of a binary tree. Each other node has the law of its
children's sum.
"""

import math

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.compiling import compiled, short_spans
from ...setting import Setting
from .entries import BLANK, Entries, Layout, layout_of

_NEGLIGIBLE = 1e-18  # Far below the rounding of a chance near 1.
_LEVEL_COST = 12  # Nominal nanoseconds for an entry at one level of the sort or of the tree, for each slot.


def table_cost(setting: Setting) -> float:
    """Nominal nanoseconds for one auction."""
    levels = 1 + math.log2(setting.n_advertisers)
    return _LEVEL_COST * len(layout_of(setting).ads) * levels * (1 + setting.n_slots**2 / 9)


def table_of(own: Entries, rivals: Entries, setting: Setting) -> Floats:
    """(batch, ads, slots) chances, where each ad's owner hands in `own` and the others hand in `rivals`."""
    batch = len(own.scores)
    table = np.zeros((batch, setting.n_ads, setting.n_slots))
    kernel = compiled(_fill_table, count_entry, add_counts)
    for first, last in short_spans(0, batch, batch * table_cost(setting)):
        rows = slice(first, last)
        own_order = best_first(own.scores[rows])
        rival_order = own_order if rivals is own else best_first(rivals.scores[rows])
        own_part = (own.scores[rows], own.chances[rows], own_order)
        kernel(*own_part, rivals.scores[rows], rivals.chances[rows], rival_order, own.layout, table[rows])
    return table


def best_first(scores: Floats) -> Ints:
    return np.argsort(-scores, axis=1, kind="stable")  # Tied entries stay in the layout's order.


def _fill_table(
    own_scores: Floats,
    own_chances: Floats,
    own_order: Ints,
    rival_scores: Floats,
    rival_chances: Floats,
    rival_order: Ints,
    layout: Layout,
    table: Floats,
) -> None:
    """Row 1 of `laws` is the tree's root, and the children of a node are twice it and the next. Row 0 is scratch."""
    advertisers = len(layout.starts) - 1
    slots = table.shape[2]
    laws = np.empty((2 * advertisers, slots))  # The chance of each count below `slots`.
    is_out = np.empty(advertisers, dtype=np.bool_)  # Its rivals have filled the slots above all its later entries.
    for row in range(len(table)):
        is_out[:] = False
        laws[:] = 0
        laws[:, 0] = 1
        passed = 0
        for entry in own_order[row]:
            ad = layout.ads[entry]
            score = own_scores[row, entry]
            if ad == BLANK or is_out[layout.owners[entry]]:
                continue

            # Count the entries that come before this one.
            while passed < rival_order.shape[1]:
                rival = rival_order[row, passed]
                if rival_scores[row, rival] < score or (rival_scores[row, rival] == score and rival >= entry):
                    break
                count_entry(laws, layout, rival, rival_chances[row, rival])
                passed += 1

            # The siblings on the way from its owner to the root cover all its rivals.
            laws[0] = 0
            laws[0, 0] = 1
            node = advertisers + layout.owners[entry]
            while node > 1:
                add_counts(laws, 0, node ^ 1, 0)
                node //= 2
            is_out[layout.owners[entry]] = laws[0].sum() < _NEGLIGIBLE
            for above in range(slots - layout.places[entry]):
                table[row, ad, layout.places[entry] + above] += own_chances[row, entry] * laws[0, above]


def count_entry(laws: Floats, layout: Layout, entry: int, chance: float) -> None:
    """With that chance, the entry's owner has one more entry above the sweep. Updates its leaf and the nodes above."""
    node = len(laws) // 2 + layout.owners[entry]
    place = layout.places[entry]
    laws[node, place] = max(0.0, laws[node, place] - chance)
    if place + 1 < laws.shape[1]:
        laws[node, place + 1] += chance
    while node > 1:
        add_counts(laws, node, node ^ 1, node // 2)
        node //= 2


def add_counts(laws: Floats, one: int, other: int, total: int) -> None:
    """The law of the sum of two independent counts. It works from the top down, so `total` may be `one`."""
    for count in range(laws.shape[1] - 1, -1, -1):
        chance = 0.0
        for part in range(count + 1):
            chance += laws[one, part] * laws[other, count - part]
        laws[total, count] = chance
