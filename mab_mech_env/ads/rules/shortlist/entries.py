"""What each advertiser hands in under `shortlist`. It depends on that advertiser's own bids and clicks alone."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.compiling import compiled, short_spans
from ...setting import Setting

BLANK = -1
"""The ad of an entry that leaves its slot empty."""

_PRIOR_CLICKS = 25  # For each ad. They keep the softmax gentle while an advertiser has few clicks.
_SCORE_BITS = 40  # Scores that differ by rounding alone must tie, and a tolerance would not be transitive.
_LEAST_SHARPNESS = 1e-6  # Scores are divided by it. The softmax is already flat here, to a millionth.
_ENTRY_COST = 40  # Nominal nanoseconds, for each slot.


class Layout(NamedTuple):
    """Every entry that can be handed in: by advertiser, then by place, and within a place the own ads and a blank.

    That is also the order in which ties are broken.
    """

    owners: Ints  # (entries,)
    places: Ints  # (entries,) counted from 0.
    ads: Ints  # (entries,)
    starts: Ints  # (advertisers + 1,) where each advertiser's entries begin.


class Entries(NamedTuple):
    """The (batch, entries) scores, and the chances that each entry is handed in."""

    layout: Layout
    scores: Floats
    chances: Floats


_layouts: WeakKeyDictionary[Setting, Layout] = WeakKeyDictionary()


def layout_of(setting: Setting) -> Layout:
    if setting not in _layouts:
        ads_of = np.split(np.argsort(setting.owners, kind="stable"), np.bincount(setting.owners).cumsum()[:-1])
        listed = [
            (owner, place, ad)
            for owner, own in enumerate(ads_of)
            for place in range(min(len(own), setting.n_slots))
            for ad in (*own, BLANK)
        ]
        owners, places, ads = np.array(listed, dtype=np.int64).T.copy()
        _layouts[setting] = Layout(owners, places, ads, np.searchsorted(owners, np.arange(len(ads_of) + 1)))
    return _layouts[setting]


def entries_cost(setting: Setting) -> float:
    """Nominal nanoseconds for one auction."""
    return _ENTRY_COST * len(layout_of(setting).ads) * (1 + setting.n_slots / 4)


def entries_of(bids: Floats, clicks: Ints, sharpness: float, setting: Setting, *, extra_clicks: float = 1) -> Entries:
    """From (batch, ads) bids as fractions of `max_bid`, and the exploration's clicks in the top slot.

    Each ad is judged as if it had `extra_clicks` more. The rule is CMON only with exactly one.
    """
    layout = layout_of(setting)
    given = [np.array(np.broadcast_to(array, bids.shape), dtype=float, order="C") for array in (bids, clicks)]
    scores, chances = np.empty((2, len(bids), len(layout.ads)))
    kernel = compiled(_fill_entries, _symmetric_sums, _log_sum, _inclusion, _rounded)
    for first, last in short_spans(0, len(bids), len(bids) * entries_cost(setting)):
        rows = [array[first:last] for array in (*given, scores, chances)]
        kernel(*rows, layout, max(sharpness, _LEAST_SHARPNESS), float(extra_clicks), setting.n_slots)
    return Entries(layout, scores, chances)


def _fill_entries(
    bids: Floats,
    clicks: Floats,
    scores: Floats,
    chances: Floats,
    layout: Layout,
    sharpness: float,
    extra_clicks: float,
    slots: int,
) -> None:
    most = bids.shape[1]
    logs = np.empty(most)
    rises = np.empty(most)
    included = np.empty(most)
    gains = np.empty(most)
    before = np.empty((most + 1, slots + 1))
    after = np.empty((most + 1, slots + 1))
    for row in range(len(bids)):
        for owner in range(len(layout.starts) - 1):
            start = layout.starts[owner]
            end = layout.starts[owner + 1]
            places = layout.places[end - 1] + 1
            k = (end - start) // places - 1
            own = layout.ads[start : start + k]

            # Step 1: the steepness c, and the logs of the weights w. They are taken relative to the highest.
            own_clicks = top = 0.0
            for ad in own:
                own_clicks += clicks[row, ad]
                top = max(top, bids[row, ad] * clicks[row, ad])
            c = sharpness * math.sqrt(k / (own_clicks + 1 + _PRIOR_CLICKS * k))
            for j in range(k):
                logs[j] = c * (bids[row, own[j]] * clicks[row, own[j]] - top)
                rises[j] = math.expm1(c * bids[row, own[j]] * extra_clicks)  # The weight is multiplied by 1 + this.
            _symmetric_sums(logs, k, places, before, after)

            # Steps 2 and 3: the score of each place, and the entries for it.
            shrink = 1 / k + (1 - 1 / k) * math.exp(-c)
            included[:k] = 0
            ceiling = math.inf
            handed_in = 0.0
            for place in range(places):
                first = start + place * (k + 1)
                log_ratio = before[k, place + 1] - before[k, place] + math.log((place + 1) / (k - place))
                score = min(top + log_ratio / c - place, ceiling)  # Rounding must not put it above an earlier place.
                total = all_gains = 0.0
                for j in range(k):
                    gains[j] = max(0.0, _inclusion(logs, j, k, place + 1, before, after) - included[j])
                    all_gains += gains[j]
                for j in range(k):
                    rise = rises[j]
                    fewer = included[j]
                    included[j] += gains[j] / max(1.0, all_gains)  # They sum to 1, but for rounding in huge logs.
                    added = (1 + rise) * (included[j] - fewer) / ((1 + rise * included[j]) * (1 + rise * fewer))
                    lift = math.log((1 + rise * included[j]) / (1 + rise * fewer)) / c
                    scores[row, first + j] = _rounded(min(score + lift, ceiling), slots)
                    chances[row, first + j] = shrink * added
                    total += shrink * added
                scores[row, first + k] = _rounded(score, slots)
                chances[row, first + k] = total
                ceiling = score
                handed_in = max(handed_in, total)

            # Step 4: blanks bring every place up to the same chance.
            for blank in range(start + k, end, k + 1):
                chances[row, blank] = handed_in - chances[row, blank]


def _symmetric_sums(logs: Floats, k: int, most: int, before: Floats, after: Floats) -> None:
    """Fills `before[j, t]` with ln e_t of the first j weights for t ≤ `most`, and `after` likewise from the end."""
    for size in range(most + 1):
        before[0, size] = after[0, size] = -math.inf if size else 0.0
    for j in range(k):
        before[j + 1, 0] = after[j + 1, 0] = 0.0
        for size in range(1, most + 1):
            before[j + 1, size] = _log_sum(before[j, size], logs[j] + before[j, size - 1])
        for size in range(1, most):
            after[j + 1, size] = _log_sum(after[j, size], logs[k - 1 - j] + after[j, size - 1])


def _log_sum(one: float, other: float) -> float:
    high = max(one, other)
    low = min(one, other)
    return high if low == -math.inf else high + math.log(1 + math.exp(low - high))


def _inclusion(logs: Floats, j: int, k: int, size: int, before: Floats, after: Floats) -> float:
    """p_j(size): the chance that ad j is in a set of that size, drawn by the product of the weights."""
    if size == k:
        return 1.0
    chance = 0.0
    for earlier in range(size):  # How many of the set's other ads come before j.
        chance += math.exp(logs[j] + before[j, earlier] + after[k - 1 - j, size - 1 - earlier] - before[k, size])
    return min(chance, 1.0)


def _rounded(score: float, slots: int) -> float:
    """The score, shifted to be at least 1, to `_SCORE_BITS` significant bits. This is Veltkamp's splitting."""
    shifted = score + slots + 1
    scaled = shifted * (2.0 ** (53 - _SCORE_BITS) + 1)
    return scaled - (scaled - shifted)
