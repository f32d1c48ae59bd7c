"""Exact means of a score rule with independent weights, at any size.

An advertiser's ads are all scaled by one χ, so only its best score matters. Under M_δ, γ = χ^(1−δ) is uniform; so
on the scale u = score^(1−δ), the chance that a rival falls short is piecewise linear, and the chance that all do is
a piecewise polynomial, which is integrated over the advertiser's own γ.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._base.arrays import Floats, Ints
from ..ranking import TIE
from .weight_laws import Atoms, ranking, top_chances


class Entrant:
    """One advertiser's atoms at (rows, all ads) bids. Bids and the reserve are fractions of `max_bid`."""

    def __init__(self, atoms: Atoms, bids: Floats, reserve: float, delta: float) -> None:
        self.atoms = atoms
        self._bids = bids[:, atoms.ads]
        self._reserve = reserve
        self._delta = delta
        self.scores = self._bids * atoms.weights
        self._order = ranking(self.scores)
        self.tops = top_chances(atoms.hazards * (self._bids >= reserve), self._order)

    def stretches(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Each (rows, 1) range of γ in which the same ads meet the reserve, with its `tops`."""
        rows = len(self.scores)
        if not self._reserve:
            yield np.zeros((rows, 1)), np.ones((rows, 1)), self.tops
            return
        entries = (self._reserve / np.maximum(self._bids, self._reserve)) ** (1 - self._delta)
        firsts = np.unique(self.atoms.ads, return_index=True)[1]
        edges = np.column_stack([np.sort(entries[:, firsts], axis=1), np.ones(rows)])
        for low, high in zip(edges.T[:-1, :, None], edges.T[1:, :, None], strict=True):
            if np.any(high > low):
                yield low, high, top_chances(self.atoms.hazards * (entries <= low), self._order)


class Rival:
    """The law of a rival's best score after M_δ: points where it is kept, and ramps in u where it is resampled."""

    def __init__(self, entrant: Entrant, delta: float) -> None:
        scores = entrant.scores[0]
        masses = (1 - delta) * entrant.tops[0]
        heights = scores ** (1 - delta)
        resampled = 0.0
        knots = [np.zeros(1)]
        kinks = [np.zeros(1)]
        for low, high, tops in entrant.stretches() if delta else ():
            masses = masses + delta * (high - low)[0] * tops[0] * (scores == 0)
            ramp = (scores > 0) & (tops[0] > 0)
            slopes = delta * tops[0, ramp] / heights[ramp]
            knots += [heights[ramp] * high[0], heights[ramp] * low[0]]
            kinks += [slopes, -slopes]
            resampled += float(delta * (high - low)[0, 0] * tops[0, ramp].sum())
        self._knots, places = np.unique(np.concatenate(knots), return_inverse=True)
        slopes_before = np.cumsum(np.bincount(places, np.concatenate(kinks))[::-1])[::-1]
        self._ramps = np.append(0, np.cumsum(slopes_before[1:] * np.diff(self._knots)))

        order = np.argsort(scores, kind="stable")
        order = order[masses[order] > 0]
        self._scores = scores[order]
        self._heights = heights[order]
        self._ads = entrant.atoms.ads[order]
        self._masses = masses[order]
        absent = 1 - self._masses.sum() - resampled
        self._below = (absent if absent > TIE else 0.0) + np.append(0, np.cumsum(self._masses))

    @property
    def knots(self) -> Floats:
        return np.concatenate([self._knots, self._heights])

    def ramps(self, heights: Floats) -> Floats:
        return np.asarray(np.interp(heights, self._knots, self._ramps))

    def points_up_to(self, heights: Floats) -> Floats:
        return np.asarray(self._below[np.searchsorted(self._heights, heights, side="right")])

    def points_beaten(self, scores: Floats, ads: Ints) -> Floats:
        """The chance of a point that loses to each of those ads at that score, or of no entry at all."""
        first = np.searchsorted(self._scores, scores * (1 - TIE))
        after = np.searchsorted(self._scores, scores / (1 - TIE), side="right")
        beaten = self._below[first]
        tied = after > first
        if tied.any():
            points = first[tied, None] + np.arange(np.max(after - first))
            within = points < after[tied, None]
            points = np.where(within, points, 0)
            loses = within & (self._ads[points] > np.broadcast_to(ads, scores.shape)[tied, None])
            beaten[tied] += np.sum(self._masses[points] * loses, axis=1)
        return np.asarray(beaten)

    def second_prices(self, entrant: Entrant, reserve: float) -> Floats:
        """For each atom, the mean of its price per click if it wins, and of 0 if not. There must be no ramps."""
        scores = entrant.scores
        weights = entrant.atoms.weights
        first_tied = np.searchsorted(self._scores, scores * (1 - TIE))
        first_priced = np.minimum(np.searchsorted(self._scores, reserve * weights), first_tied)
        worths = np.append(0, np.cumsum(self._masses * self._scores))
        beaten = self.points_beaten(scores, entrant.atoms.ads)
        to_beat = worths[first_tied] - worths[first_priced] + scores * (beaten - self._below[first_tied])
        priced = reserve * self._below[first_priced] + to_beat / np.where(weights > 0, weights, 1)
        return np.where(weights > 0, priced, reserve * beaten)


class Contest:
    """What an advertiser wins against fixed rivals."""

    def __init__(self, rivals: list[Rival], delta: float) -> None:
        self.rivals = rivals
        self._delta = delta

    def wins(self, entrant: Entrant) -> tuple[Floats, Floats]:
        """(rows, atoms) chances of winning at each atom: if the advertiser is kept, and if it is resampled."""
        heights = entrant.scores ** (1 - self._delta)
        unbeaten = np.ones_like(entrant.scores)
        for rival in self.rivals:
            unbeaten *= rival.points_beaten(entrant.scores, entrant.atoms.ads) + rival.ramps(heights)
        resampled = np.zeros_like(unbeaten)
        for low, high, tops in entrant.stretches() if self._delta else ():
            area = self._area(high * heights) - (self._area(low * heights) if low.any() else 0)
            resampled += tops * np.divide(area, heights, out=(high - low) * unbeaten, where=heights > 0)
        return entrant.tops * unbeaten, resampled

    def _area(self, heights: Floats) -> Floats:
        """The integral from 0 of the chance that every rival falls short."""
        knots, areas, coefficients = self._pieces
        piece = np.minimum(np.searchsorted(knots, heights, side="right"), len(knots) - 1) - 1
        along = np.minimum((heights - knots[piece]) / (knots[piece + 1] - knots[piece]), 1)
        within = np.zeros_like(heights)
        for coefficient in coefficients[::-1]:
            within = (within + coefficient[piece]) * along
        return np.asarray(areas[piece] + within + np.maximum(heights - knots[-1], 0))

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """The knots, the integral up to each, and the coefficients of the integral within each piece."""
        knots = np.unique(np.concatenate([[0, 1], *(rival.knots for rival in self.rivals)]))
        coefficients = np.zeros((len(self.rivals) + 1, len(knots) - 1))
        coefficients[0] = 1
        for degree, rival in enumerate(self.rivals, start=1):
            ramps = rival.ramps(knots)
            raised = coefficients[:degree] * np.diff(ramps)
            coefficients[:degree] *= rival.points_up_to(knots[:-1]) + ramps[:-1]
            coefficients[1 : degree + 1] += raised
        coefficients *= np.diff(knots) / np.arange(1, len(coefficients) + 1)[:, None]
        return knots, np.append(0, np.cumsum(coefficients.sum(axis=0))), coefficients
