"""Gradient play: every agent perturbs its bids in each auction of a batch, and all step uphill at once."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Bools, Floats
from ..core.bid_functions import BidFunctions
from .game import Game

# How far each part of the bid functions moves, relative to a step's size. Parts that many auctions inform move first.
_LEVEL, _EACH_VALUE, _SHARED_LEAD, _EACH_LEAD = 0.5, 1.0, 1.0, 0.5
_VISCOSITY = 2e-4  # Damping is this times the cube of the number of segments in a line.
_FINEST_NOISE = 0.01  # Noise shrinks with the multiplier down to this, since a very low bid needs a fine search.
_COARSER_BELOW = 3  # The finest noise is up to this many times larger at low values.
_MEMORY = 0.95  # The running size of slopes keeps this share from one step to the next.
_UNIT_WIDTH = np.sqrt(3)  # Uniform numbers within ± this have variance 1.


class GradientPlay:
    """`functions` are the bid functions so far."""

    def __init__(self, game: Game, start: BidFunctions, rng: np.random.Generator) -> None:
        self._game = game
        self._rng = rng
        self.functions = start
        self._moves = np.ones((game.spec.n_items, 1), dtype=bool)
        self._level, self._each_value, self._shared_lead, self._each_lead = (_Scaler() for _ in range(4))

    def keep_truthful(self, agents: Bools) -> None:
        """From now on, the agents that are marked bid their values, without noise."""
        self._moves = ~agents[self._game.spec.owners, None]
        self.functions = self.functions.truthful_but_for(self._moves)

    def step(self, pairs: int, size: float, noise: float) -> None:
        """Move each multiplier by about `size`, along slopes from that many pairs of perturbations of about `noise`."""
        functions = self.functions
        value_slopes, lead_slopes = self._slopes(pairs, noise)

        value_move = _LEVEL * self._level(value_slopes.sum(axis=1, keepdims=True))
        value_move = value_move + _EACH_VALUE * self._each_value(value_slopes)

        group_slopes = np.zeros((functions.groups.max() + 1, lead_slopes.shape[1]))
        np.add.at(group_slopes, functions.groups, lead_slopes)
        lead_move = _SHARED_LEAD * self._shared_lead(group_slopes)[functions.groups]
        lead_move += _EACH_LEAD * self._each_lead(lead_slopes)

        self.functions = replace(
            functions,
            by_value=_damped(functions.by_value + size * value_move, size),
            by_lead=functions.by_lead + size * lead_move * functions.has_lead[:, None],
        )

    def _slopes(self, pairs: int, noise: float) -> tuple[Floats, Floats]:
        """The slopes of each agent's utility in the heights of its own two lines."""
        functions, game = self.functions, self._game
        value_slopes, lead_slopes = np.zeros(functions.by_value.shape), np.zeros(functions.by_lead.shape)
        for draws in game.draws(pairs, self._rng):
            on_first, on_second = functions.places(draws.values)
            multipliers = functions.multipliers(on_first, on_second)
            nudges = self._rng.uniform(-_UNIT_WIDTH, _UNIT_WIDTH, multipliers.shape[::-1])
            least_scale = _finest_noise(functions, draws.values) / noise
            nudges *= self._moves * np.maximum(np.minimum(multipliers, 1), least_scale).T
            up, down = (
                game.utilities((draws.values * (multipliers + side * nudges.T)).clip(0, functions.max_bid), draws)
                for side in (noise, -noise)
            )
            slopes = (up - down).T[game.spec.owners] * nudges / (2 * noise * pairs)
            value_slopes += on_first.gather(slopes, value_slopes.shape)
            if on_second is not None:
                lead_slopes += on_second.gather(slopes, lead_slopes.shape)
        return value_slopes, lead_slopes


def _finest_noise(functions: BidFunctions, values: Floats) -> Floats:
    """(batch, items). Noise biases the highest bids, which have no rivals above them. Lower ones can bear more."""
    heights = values / np.maximum(functions.value_knots[:, -1], np.finfo(float).tiny)
    return np.asarray(_FINEST_NOISE / heights.clip(1 / _COARSER_BELOW, 1))


def _damped(heights: Floats, step_size: float) -> Floats:
    """(items, knots) heights with a little of their zigzag removed. A parabola stays as it is.

    Left alone, gradient play in a first-price auction grows a sawtooth, however exact its slopes are.
    """
    strength = step_size * _VISCOSITY * (heights.shape[1] - 1) ** 3
    identity = np.eye(heights.shape[1])
    third_differences = np.diff(identity, 3)
    return np.asarray(heights @ np.linalg.inv(identity + strength * third_differences @ third_differences.T))


class _Scaler:
    """Divides slopes by their running root mean square, as RMSProp does. Where they agree it gives ±1, in any unit."""

    def __init__(self) -> None:
        self._squares: Floats | float = 0.0
        self._weight = 0.0

    def __call__(self, slopes: Floats) -> Floats:
        self._squares = _MEMORY * self._squares + slopes**2
        self._weight = _MEMORY * self._weight + 1
        sizes = np.sqrt(self._squares / self._weight)
        return slopes / np.where(sizes > 0, sizes, 1)
