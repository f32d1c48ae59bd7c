"""The game that a configuration asks for."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.domain import pairing_notes
from .campaign import Campaign
from .config import Config
from .game import Game
from .paired_campaign import PairedCampaign

_PILOT_SHADING = 0.5  # The least share of a value that the pilot bids.
_MOST_PILOT_AUCTIONS = 48


def make_game(config: Config, batch: int) -> Game:
    """For an environment. It warns if the paired reward cannot be what it promises."""
    if config.reward.kind == "paired":
        for note in pairing_notes(config.scenario.domain):
            warnings.warn(note, stacklevel=2)
    return _game(with_scale(config), batch)


def started(config: Config, batch: int, rng: np.random.Generator, chosen_budgets: Floats | None = None) -> Game:
    """With its first episodes under way."""
    game = _game(with_scale(config), batch)
    game.begin(rng, None, None, chosen_budgets)
    return game


def with_scale(config: Config) -> Config:
    """Settles `reward_scale="auto"` on a pilot in which the players shade their bids. Its seed is always the same."""
    if config.reward.scale is not None:
        return config
    rng = np.random.default_rng(0)
    size = typical_reward(config, lambda values: values * rng.uniform(_PILOT_SHADING, 1, values.shape), rng)
    return replace(config, reward=config.reward._replace(scale=1 / (size or config.spec.money_scale)))


def typical_reward(config: Config, bids_for: Callable[[Floats], Floats], rng: np.random.Generator) -> float:
    """The root mean square of a step's reward in money, when each player's bids are that function of its values."""
    players = config.scenario.players
    auctions = min(config.scenario.campaign.auctions if config.scenario.campaign else 1, _MOST_PILOT_AUCTIONS)
    episodes = budgets.REWARD_PILOT.episodes(auctions * len(players) * config.spec.cost.paired)
    game = started(replace(config, reward=config.reward._replace(scale=1.0), render_mode=None), episodes, rng)
    rewards = []
    for _ in range(auctions):
        running = ~game.finished
        steps = game.play([bids_for(game.own_values(agent)) for agent in players])
        rewards += [step.reward[running[:, agent]] for agent, step in zip(players, steps, strict=True)]
    return float(np.sqrt(np.mean(np.concatenate(rewards) ** 2)))


def _game(config: Config, batch: int) -> Game:
    if config.scenario.campaign is None:
        return Game(config, batch)
    needs_twins = config.reward.kind == "paired" and config.scenario.campaign.carries_over
    return (PairedCampaign if needs_twins else Campaign)(config, batch, config.scenario.campaign)
