"""One advertiser's mean table as its bids shrink by M_δ's factor, with far less noise than one draw of the factor has.

Its entries are computed at a few factors. A polynomial through those gives many more points, which are joined by
straight lines. Against the rivals' fixed entries the lines can be integrated exactly. One random factor then corrects
what they get wrong, so the estimate is unbiased.
"""

import functools

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.compiling import compiled, short_spans
from ....core.m_delta import shrink_factor
from ...setting import Setting
from .entries import BLANK, Entries, Layout, entries_cost
from .table import add_counts, best_first, count_entry, table_cost

FACTORS = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
"""Chebyshev's points from 0 to 1, at which the entries are computed."""

_PIECES = 32  # Straight lines of equal length in γ. The correction's variance falls with their square.
_LINES_COST = 3  # What drawing and adding the lines costs, in computations of the entries.
_TIE_LIFT = 2.0**-50  # Far less than the relative gap between two rounded scores.


def ray_cost(own: Setting, everyone: Setting) -> float:
    """Nominal nanoseconds for one auction, with its entries."""
    return (len(FACTORS) + 1 + _LINES_COST) * entries_cost(own) + entries_cost(everyone) + table_cost(everyone)


def tables_along_ray(
    own: Entries, everyone: Entries, advertiser: int, delta: float, gammas: Floats, setting: Setting
) -> Floats:
    """(2, batch, own ads, slots): the table at the bids themselves, and an estimate of its mean over γ.

    Args:
        own: the advertiser's entries alone. Each auction has a row for each of `FACTORS`, and then one for its γ.
        gammas: (batch,) uniform numbers.
    """
    batch = len(gammas)
    tables = np.zeros((batch, 2, own.layout.ads.max() + 1, setting.n_slots))
    scores, chances = (part.reshape(batch, len(FACTORS) + 1, -1) for part in (own.scores, own.chances))
    kernel = compiled(_fill_tables, _list_steps, _draw_lines, _add_lines, _add_point, count_entry, add_counts)
    for first, last in short_spans(0, batch, batch * 4 * table_cost(setting)):
        rows = slice(first, last)
        mine = (scores[rows], chances[rows], own.layout, _interpolation(delta), np.array(gammas[rows]))
        rivals = (everyone.scores[rows], everyone.chances[rows], best_first(everyone.scores[rows]), everyone.layout)
        kernel(*mine, *rivals, advertiser, tables[rows])
    return tables.swapaxes(0, 1)


@functools.lru_cache(maxsize=16)
def _interpolation(delta: float) -> Floats:
    """(factors, ends of lines) the weights that give the polynomial's value at each end."""
    ends = shrink_factor(np.linspace(0, 1, _PIECES + 1), delta)
    return np.linalg.solve(np.vander(FACTORS).T, np.vander(ends, len(FACTORS)).T)


def _fill_tables(
    own_scores: Floats,
    own_chances: Floats,
    own: Layout,
    weights: Floats,
    gammas: Floats,
    scores: Floats,
    chances: Floats,
    order: Ints,
    layout: Layout,
    advertiser: int,
    tables: Floats,
) -> None:
    slots = tables.shape[3]
    tree = np.empty((2 * (len(layout.starts) - 1), slots))
    steps = np.empty(len(layout.ads) + 1)
    laws = np.empty((len(layout.ads) + 1, slots))
    score_lines = np.empty(_PIECES + 1)
    chance_lines = np.empty(_PIECES + 1)
    for row in range(len(tables)):
        _list_steps(scores[row], chances[row], order[row], layout, advertiser, tree, steps, laws)
        piece = min(int(gammas[row] * _PIECES), _PIECES - 1)
        along = gammas[row] * _PIECES - piece
        for entry in range(len(own.ads)):
            ad = own.ads[entry]
            place = own.places[entry]
            if ad == BLANK:
                continue
            score = own_scores[row, :, entry]
            chance = own_chances[row, :, entry]
            kept = tables[row, 0, ad, place:]
            shrunk = tables[row, 1, ad, place:]
            _add_point(kept, score[-2], chance[-2], steps, laws)

            _draw_lines(score, weights, score_lines)
            _draw_lines(chance, weights, chance_lines)
            for end in range(_PIECES):  # A score never falls as the bids grow, though its polynomial may.
                score_lines[end + 1] = max(score_lines[end + 1], score_lines[end])
            _add_lines(shrunk, score_lines, chance_lines, steps, laws)

            # The correction: what the entry really gets at the random γ, less what its lines say there.
            score_on_line = score_lines[piece] + along * (score_lines[piece + 1] - score_lines[piece])
            chance_on_line = chance_lines[piece] + along * (chance_lines[piece + 1] - chance_lines[piece])
            _add_point(shrunk, score[-1], chance[-1], steps, laws)
            _add_point(shrunk, score_on_line, -chance_on_line, steps, laws)


def _list_steps(
    scores: Floats,
    chances: Floats,
    order: Ints,
    layout: Layout,
    advertiser: int,
    tree: Floats,
    steps: Floats,
    laws: Floats,
) -> None:
    """Fills `steps` with the rivals' scores from the top down, and a last one that any score beats.

    A score below the first n steps has the law `laws[n]` for the number of rivals' entries above it.
    """
    tree[:] = 0
    tree[:, 0] = 1
    laws[0] = 0
    laws[0, 0] = 1
    listed = 0
    for entry in order:
        if layout.owners[entry] != advertiser:
            # A rival that wins ties is lifted just above them.
            steps[listed] = scores[entry] * (1 + _TIE_LIFT * (layout.owners[entry] < advertiser))
            count_entry(tree, layout, entry, chances[entry])
            listed += 1
            for count in range(laws.shape[1]):
                laws[listed, count] = tree[1, count]
    steps[listed] = -np.inf


def _draw_lines(known: Floats, weights: Floats, lines: Floats) -> None:
    """Fills `lines` from the values at `FACTORS`. Working from the first keeps a constant exact, and so its ties."""
    lines[:] = known[0]
    for factor in range(1, len(weights)):
        rise = known[factor] - known[0]
        for end in range(len(lines)):
            lines[end] += weights[factor, end] * rise


def _add_point(slots: Floats, score: float, chance: float, steps: Floats, laws: Floats) -> None:
    """Adds an entry's chances of landing in `slots`, which begin at its place."""
    step = 0
    while steps[step] > score:
        step += 1
    for above in range(len(slots)):
        slots[above] += chance * laws[step, above]


def _add_lines(slots: Floats, scores: Floats, chances: Floats, steps: Floats, laws: Floats) -> None:
    """Adds the mean of an entry's chances along its straight lines, from γ = 1 down."""
    step = 0
    for piece in range(_PIECES - 1, -1, -1):
        low, high = scores[piece], scores[piece + 1]
        end = 1.0  # The share of this piece that is still to be added.
        while end > 0:
            start = 0.0
            if steps[step] > low:
                start = 1.0 if steps[step] >= high else (steps[step] - low) / (high - low)
            area = (end - start) * (chances[piece] + (start + end) / 2 * (chances[piece + 1] - chances[piece]))
            for above in range(len(slots)):
                slots[above] += area / _PIECES * laws[step, above]
            step += start > 0
            end = start
