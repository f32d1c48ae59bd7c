"""The game that a configuration asks for."""

import warnings

import numpy as np

from ..core.domain import pairing_notes
from .campaign import Campaign
from .config import Config
from .game import Game
from .paired_campaign import PairedCampaign


def make_game(config: Config, batch: int) -> Game:
    """For an environment. It warns if the paired reward cannot be what it promises."""
    if config.reward.kind == "paired":
        for note in pairing_notes(config.scenario.domain):
            warnings.warn(note, stacklevel=2)
    return _game(config, batch)


def started(config: Config, batch: int, rng: np.random.Generator) -> Game:
    """With its first episodes under way."""
    game = _game(config, batch)
    game.begin(rng)
    return game


def _game(config: Config, batch: int) -> Game:
    if config.scenario.campaign is None:
        return Game(config, batch)
    needs_twins = config.reward.kind == "paired" and config.scenario.campaign.carries_over
    return (PairedCampaign if needs_twins else Campaign)(config, batch, config.scenario.campaign)
